package stream

import (
	"bytes"
	"errors"
	"image"
	"math"
	"slices"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/testkit"
	"tilerun/tiling"
)

func written(compress bool, planes ...[]float32) []byte {
	var out bytes.Buffer
	t := &tiling.Tile{Bounds: image.Rect(0, 0, len(planes[0]), 1), Planes: planes}
	testkit.Check(NewWriter(&out, compress).Tile(t, t.Bounds, 0.25))
	return out.Bytes()
}

func readTile(data []byte) (*tiling.Tile, error) {
	r := NewReader(bytes.NewReader(data))
	if err := r.Expect(Tile); err != nil {
		return nil, err
	}
	return r.Tile(func(t *tiling.Tile, planes int) error {
		if planes > 4 || t.Bounds.Dx() > 9999 || t.Bounds.Dy() > 9 {
			return errors.New("too large")
		}
		return nil
	})
}

func same(a, b []float32) bool {
	return slices.EqualFunc(a, b, func(x, y float32) bool { return x == y || kernel.IsNaN(x) && kernel.IsNaN(y) })
}

func TestPlanesAreCompactOnlyWhereThatIsExact(t *testing.T) {
	for last, compact := range map[float32]int{5: 2, kernel.NaN: 2, -8192: 2, 8191.5: 1, 8191.75: 0, 65534: 1, 65535: 0,
		0.1: 0, 1e-30: 0, math.MaxFloat32: 0} {
		plane := append(slices.Repeat([]float32{7, 0, 300}, 1111), last)
		if got, want := len(written(false, plane, plane))-72, (8-2*compact)*len(plane); got != want {
			t.Errorf("planes that end in %v take %d bytes, want %d", last, got, want)
		}
		for _, compress := range []bool{false, true} {
			if got := testkit.Must(readTile(written(compress, plane, plane))); !same(got.Planes[0], plane) ||
				!same(got.Planes[1], plane) {
				t.Errorf("planes that end in %v came back changed", last)
			}
		}
	}
}

func TestEveryCutAndEveryChangedByteIsNoticed(t *testing.T) {
	for _, compress := range []bool{false, true} {
		good := written(compress, []float32{1, 2, 3}, []float32{0.1, 0.2, 0.3})
		for i := range good {
			changed := bytes.Clone(good)
			changed[i] ^= 0x41
			for what, data := range map[string][]byte{"cut": good[:i], "changed": changed} {
				if _, err := readTile(data); err == nil {
					t.Errorf("a stream %s at byte %d was accepted", what, i)
				}
			}
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(written(false, []float32{1, 2, 3}, []float32{0.1, 0.2, 0.3}))
	f.Add(written(true, make([]float32, 99)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if tile, err := readTile(data); err == nil && !tile.Empty() &&
			len(tile.Planes[0]) != tile.Bounds.Dx()*tile.Bounds.Dy() {
			t.Fatalf("a tile of %v has %d pixels", tile.Bounds, len(tile.Planes[0]))
		}
	})
}
