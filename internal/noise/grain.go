package noise

import (
	"cmp"
	"image"

	"tilerun/internal/field"
	"tilerun/internal/measure"
)

// MostGrain is the largest reduction that GrainSize asks for.
const MostGrain = 16

// GrainSize returns the factor by which windows of ultrasound must be reduced for the grain to be
// a pixel or two across where it is finest, and the windows so reduced. A size that is given is kept.
//
// Neighbouring slopes have the same sign only within a grain. Anatomy has detail of every size, so it ends the search.
func GrainSize(windows []measure.Image, given int) (size int, reduced []measure.Image) {
	// Real scans whose grain is just resolved score up to 0.65, and those of twice the size from 0.74.
	const smooth = 0.72
	isSmooth := func(size int) bool {
		reduced := reduce(windows, size)
		return min(steadiness(reduced, image.Pt(1, 0)), steadiness(reduced, image.Pt(0, 1))) > smooth
	}
	sizes := []int{1, 2, 3, 4, 6, 8, 12, MostGrain}
	// Rounding and compression roughen a coarse grain's slopes, so the next size is tried too.
	for given == 0 && len(sizes) > 1 && (isSmooth(sizes[0]) || isSmooth(sizes[1])) {
		sizes = sizes[1:]
	}
	size = cmp.Or(given, sizes[0])
	return size, reduce(windows, size)
}

func reduce(windows []measure.Image, size int) (reduced []measure.Image) {
	if size == 1 {
		return windows
	}
	for _, w := range windows {
		arena := field.New(w.Bounds)
		small := arena.Reduced(size)
		means := small.Mean(arena.Load(w.Pix))
		reduced = append(reduced, measure.Image{Bounds: small.Bounds, Pix: small.Pixels(means)})
		small.Release()
		arena.Release()
	}
	return reduced
}

// steadiness is the share of the slopes along a step that keep their sign for one more. It is 0 if there are few.
func steadiness(windows []measure.Image, step image.Point) float64 {
	const enough = 1000
	var same, all float64
	for _, w := range windows {
		for y := range w.Bounds.Dy() - 2*step.Y {
			for x := range w.Bounds.Dx() - 2*step.X {
				middle := w.At(x+step.X, y+step.Y)
				product := (middle - w.At(x, y)) * (w.At(x+2*step.X, y+2*step.Y) - middle)
				if product > 0 {
					same++
				}
				if product > 0 || product < 0 {
					all++
				}
			}
		}
	}
	if all < enough {
		return 0
	}
	return same / all
}
