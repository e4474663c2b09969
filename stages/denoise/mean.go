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

// keepMean gives the denoised image the input's local mean. With a thermal floor no one
// lift will do: the signal is a small difference of large numbers, and may be clipped.
func keepMean(t *tiling.Tile, r working.Range) {
	const cell, reach, mostRatio = 4, noise.MeanReach / 3.0, 8
	found, denoised, share := t.Planes[tiling.Noise], pool.Get(len(t.Planes[0])), pool.Get(len(t.Planes[0]))
	defer pool.Put(denoised, share)
	kernel.Difference(denoised, t.Planes[tiling.Input], found, 1)
	kernel.Affine(denoised, denoised, 1, float32(r.Floor))
	kernel.Divide(share, found, denoised)
	kernel.Rescale(share, share, 0, 1, mostRatio)

	cells, shares := noise.Repeat{Size: [2]int{cell, cell}}, measure.Image{Bounds: t.Bounds, Pix: share}
	small := cells.Shrink(shares)
	defer pool.Put(small.Pix)
	arena := field.New(small.Bounds)
	defer arena.Release()
	mean := arena.Load(small.Pix)
	solve.Blur(arena, mean, reach/cell)
	store(arena, small.Pix, mean)
	cells.Grow(shares, small)

	kernel.Reciprocal(denoised)
	kernel.Divide(share, share, denoised)
	kernel.Blank(share, kernel.NaN, 0)
	kernel.Difference(found, found, share, 1)
}
