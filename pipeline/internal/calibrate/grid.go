package calibrate

import (
	"cmp"

	"tilerun/internal/field"
	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

func gridFor(b *budget.Budget, p plan.Plan, src *source.Source) tiling.Grid {
	denoiser, _ := p.Request.Methods()
	extent := denoise.Methods.Find(denoiser.Method).Extent
	return Grid(b, p.Scene, p.Request, p.Halo(), extent, func(grid tiling.Grid) budget.Footprint {
		p.Grid = grid
		return flow.Footprint(&p).Reading(src)
	})
}

// Grid fills in what the request leaves out. extent is a method's wish, or
// 0. It never looks at the worker count, since the tile size shows in the last
// bits of the pixels.
func Grid(b *budget.Budget, info raster.Info, r request.Request, halo, extent int,
	need func(tiling.Grid) budget.Footprint) tiling.Grid {
	g := tiling.Grid{Width: info.Width, Height: info.Height, Tile: r.Tile, Halo: min(halo, request.MostHalo)}
	if r.Halo != nil {
		g.Halo = *r.Halo
	}
	if g.Tile != 0 {
		return g
	}
	tooLarge := func(f budget.Footprint) bool { return f.Bytes(2*max(1, f.Stack)+1, 2) > b.Assured() }
	// Bands that are solved together lose more to the cache in a large tile than they save in halos.
	spills := func(f budget.Footprint, g tiling.Grid) bool {
		return f.Stack > 2 && g.Tile > 768 && g.Halo <= 96 && extent == 0 && r.Defaults >= version.Third
	}
	for _, g.Tile = range tileChoices(g, extent, r.Defaults) {
		if f := need(g); !tooLarge(f) && !spills(f, g) {
			break
		}
	}
	if extent == 0 && r.Defaults >= version.Third {
		g.Tile = lastResort(b, g, need)
	}
	if extent > 0 && max(g.Width, g.Height) > g.Tile {
		g.Tile = max(g.Tile-2*g.Halo, tiling.BlockSize/2)
	}
	return g
}

// lastResort returns a grid's tile, or a smaller one if only that fits at all. Such tiles are mostly halo, and slow.
func lastResort(b *budget.Budget, g tiling.Grid, need func(tiling.Grid) budget.Footprint) int {
	for small := g; small.Tile >= tiling.BlockSize/4; small.Tile /= 2 {
		if f := need(small); f.Bytes(max(1, f.Stack), 1) <= b.Assured() {
			return small.Tile
		}
	}
	return g.Tile
}

// tileChoices lists the sides that a grid's tiles may have, the best first.
func tileChoices(g tiling.Grid, extent int, defaults version.Defaults) (sides []int) {
	// Large tiles waste less on halos, but a small scene needs enough of them to share out.
	side, pixels := cmp.Or(extent, 1024), int64(g.Width)*int64(g.Height)
	if extent > 0 || defaults < version.Third {
		if extent == 0 && pixels < 3<<20 && g.Halo <= 96 {
			side = 512
		}
		for ; side > tiling.BlockSize; side /= 2 {
			sides = append(sides, side)
		}
		return append(sides, side)
	}
	// One that is done in a moment is not worth sharing: a batch or a clip keeps the other workers busy.
	if pixels > 1<<19 && pixels < 2<<20 && g.Halo <= 96 {
		side = 640
	}
	const unit = tiling.BlockSize / 2
	for ; side >= tiling.BlockSize; side -= unit {
		// The least side that takes no more tiles gives them more nearly equal sizes.
		even := func(length int) int { return ceiling(length, ceiling(length, side)) }
		sides = append(sides, max(field.RoundUp(max(even(g.Width), even(g.Height)), unit), tiling.BlockSize))
	}
	return sides
}

func ceiling(a, b int) int { return (a + b - 1) / b }
