package solve

import (
	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// MostLevels is the deepest Haar transform whose blocks fit in an arena's padding.
const MostLevels = 3

// ClipHaar returns a step that projects w, which must be finite everywhere,
// onto the images whose Haar details of the given levels are within ±bound and
// whose coarser part is zero. The blocks are anchored to the scene. The next
// step must lag by 1<<levels rows.
func ClipHaar(arena *field.Arena, w field.Plane, levels int, bound float64) field.Step {
	rows := 1 << levels
	size, scratch := rows*arena.Stride, arena.Buffer(2*rows*arena.Stride)
	first := arena.Lo - arena.Bounds.Min.Y%rows*arena.Stride - arena.Bounds.Min.X%rows
	return field.Step{Do: func(_, lo, hi int) {
		// Each strip of rows is done when the front passes its end.
		end := first + ((lo-first)/size+1)*size
		for ; end <= hi || hi == arena.Hi && end-size < hi-arena.Stride+arena.W; end += size {
			clipStrip(w[end-size:end], scratch, rows, float32(bound))
		}
	}}
}

func clipStrip(strip, scratch []float32, rows int, bound float32) {
	if rows == 1 {
		clear(strip)
		return
	}
	half, s := len(strip)/2, len(strip)/rows/2
	even, odd, coarse := scratch[:half], scratch[half:2*half], strip[:half/2]
	kernel.Unzip(even, odd, strip)
	for y := range rows / 2 {
		kernel.SplitHaar(0, s, s, coarse[y*s:], even[2*y*s:], odd[2*y*s:], bound)
	}
	clipStrip(coarse, scratch[2*half:], rows/2, bound)
	for y := range rows / 2 {
		kernel.JoinHaar(0, s, s, coarse[y*s:], even[2*y*s:], odd[2*y*s:])
	}
	kernel.Zip(strip, even, odd)
}
