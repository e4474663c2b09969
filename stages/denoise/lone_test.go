package denoise

import (
	"slices"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/testkit"
)

func TestRingsAreSortedWithTheirNodataLast(t *testing.T) {
	const stride = 64
	rng, plane := testkit.Rand(), make([]float32, stride*stride)
	var centres []int
	for i := range plane {
		plane[i] = []float32{rng.Float32(), rng.Float32(), 0.5, kernel.NaN}[rng.IntN(4)]
		if i > 8*stride && i < len(plane)-8*stride {
			centres = append(centres, i)
		}
	}
	var r rings
	r.gather(plane, centres, stride)
	for column, centre := range centres {
		var ring []float32
		for _, row := range r {
			ring = append(ring, row[column])
		}
		if v := plane[centre+kernel.Ring]; !slices.IsSorted(ring) || !kernel.IsNaN(v) && !slices.Contains(ring, v) {
			t.Fatalf("the ring round %d is %v", centre, ring)
		}
	}
}
