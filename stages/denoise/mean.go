package denoise

import (
	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/pool"
	"tilerun/internal/working"
	"tilerun/stages/internal/solve"
	"tilerun/tiling"
)

// mostRatio keeps one bright pixel from deciding a local mean.
const mostRatio = 8

// keepMean gives the denoised image the input's local mean. With a thermal floor no one
// lift will do: the signal is a small difference of large numbers, and may be clipped.
func keepMean(t *tiling.Tile, r working.Range) {
	found, denoised, share := t.Planes[tiling.Noise], pool.Get(len(t.Planes[0])), pool.Get(len(t.Planes[0]))
	defer pool.Put(denoised, share)
	kernel.Difference(denoised, t.Planes[tiling.Input], found, 1)
	kernel.Affine(denoised, denoised, 1, float32(r.Floor))
	kernel.Divide(share, found, denoised)
	kernel.Rescale(share, share, 0, 1, mostRatio)
	averageNear(measure.Image{Bounds: t.Bounds, Pix: share})

	kernel.Reciprocal(denoised)
	kernel.Divide(share, share, denoised)
	kernel.Blank(share, kernel.NaN, 0)
	kernel.Difference(found, found, share, 1)
}

// keepIntensity gives the denoised image the input's local mean of exp(k·working value).
// Where the looks change, so does the logarithm's bias, and any one lift would leave a step between swaths.
func keepIntensity(t *tiling.Tile, r working.Range, k float64) {
	input, found := t.Planes[tiling.Input], t.Planes[tiling.Noise]
	denoised, ratio, weight := pool.Get(len(input)), pool.Get(len(input)), pool.Get(len(input))
	defer pool.Put(denoised, ratio, weight)
	// over sets dst to the intensity of a over that of b, up to a bound.
	over := func(dst, a, b []float32, most float32) {
		kernel.Difference(dst, a, b, float32(k))
		kernel.Rescale(dst, dst, 0, 1, 30)
		kernel.Exp(dst, dst)
		kernel.Rescale(dst, dst, 0, 1, most)
	}
	kernel.Difference(denoised, input, found, 1)
	r.Forward(denoised, denoised)
	r.Forward(ratio, input)
	over(ratio, ratio, denoised, 2*mostRatio)

	// A mean counts bright pixels for more, but a town must not decide for the fields round it.
	copy(weight, denoised)
	averageNear(measure.Image{Bounds: t.Bounds, Pix: weight})
	over(weight, denoised, weight, mostRatio/2)
	kernel.Reciprocal(ratio)
	kernel.Divide(ratio, weight, ratio)
	averageNear(measure.Image{Bounds: t.Bounds, Pix: ratio})
	averageNear(measure.Image{Bounds: t.Bounds, Pix: weight})
	kernel.Divide(ratio, ratio, weight)

	kernel.Log(ratio, ratio, 1e-6)
	kernel.Blank(ratio, kernel.NaN, 0)
	kernel.Mix(denoised, 1, denoised, float32(1/k), ratio)
	r.Backward(denoised, denoised)
	kernel.Difference(denoised, input, denoised, 1)
	// A value so wild that it overflows keeps the noise that it had.
	kernel.MaskLike(denoised, denoised, denoised)
	kernel.Fallback(denoised, found)
	copy(found, denoised)
}

// averageNear replaces each pixel by the mean of those within about noise.MeanReach.
func averageNear(shares measure.Image) {
	const cell, reach = 4, noise.MeanReach / 3.0
	cells := noise.Repeat{Size: [2]int{cell, cell}}
	small := cells.Shrink(shares)
	defer pool.Put(small.Pix)
	arena := field.New(small.Bounds)
	defer arena.Release()
	mean := arena.Load(small.Pix)
	solve.Blur(arena, mean, reach/cell)
	store(arena, small.Pix, mean)
	cells.Grow(shares, small)
}
