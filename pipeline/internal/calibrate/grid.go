package calibrate

import (
	"cmp"

	"tilerun/internal/raster"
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
	// Large tiles waste less on halos, but a small scene needs enough of them to share out.
	g.Tile = cmp.Or(extent, 1024)
	if extent == 0 && int64(g.Width)*int64(g.Height) < 3<<20 && g.Halo <= 96 {
		g.Tile = 512
	}
	tooLarge := func(f budget.Footprint) bool { return f.Bytes(2*max(1, f.Stack)+1, 2) > b.Assured() }
	for g.Tile > tiling.BlockSize && tooLarge(need(g)) {
		g.Tile /= 2
	}
	if extent > 0 && max(g.Width, g.Height) > g.Tile {
		g.Tile = max(g.Tile-2*g.Halo, tiling.BlockSize/2)
	}
	return g
}
