package preview

import (
	"context"
	"image"
	"slices"

	"tilerun/internal/raster"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/source"
	"tilerun/tiling"
)

// firstMeasured is the first band that does not hold classes, if there is one.
func firstMeasured(p *plan.Plan) int {
	return max(0, slices.IndexFunc(p.Scene.Bands, func(b raster.Band) bool { return !b.Classes }))
}

// needed returns some bands with those that they are solved with.
func needed(p *plan.Plan, bands []int) (all []int) {
	for _, band := range bands {
		all = append(all, flow.Bundle(flow.Solvers(p), band)...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// richest returns a square of about the given side, round the richest window of the first band's sample.
func richest(p *plan.Plan, bands []int, side int) image.Rectangle {
	// The run's tile is known to fit in memory, however large the group.
	if len(needed(p, bands)) > 3 {
		side = min(side, p.Grid.Tile)
	}
	kept := p.Kept()
	last := kept.Max.Sub(image.Pt(side, side))
	corner := kept.Min.Add(last).Div(2)
	if probes := p.Bands[bands[0]].Probes; len(probes) > 0 {
		margin := (tiling.BlockSize - side) / 2
		corner = image.Pt(probes[0][0]+margin, probes[0][1]+margin)
	}
	corner = image.Pt(max(kept.Min.X, min(corner.X, last.X)), max(kept.Min.Y, min(corner.Y, last.Y)))
	return image.Rect(0, 0, side, side).Add(corner).Intersect(kept)
}

// try returns the finished layers of one part of each listed band, as a run would make them.
func try(ctx context.Context, b *budget.Budget, p *plan.Plan, src *source.Source,
	view image.Rectangle, bands []int, t *flow.Tally) ([]*tiling.Tile, error) {
	trial, solved := *p, needed(p, bands)
	trial.Grid.Tile = max(view.Dx(), view.Dy())
	need := flow.Footprint(&trial).Reading(src)
	need.After = 0 // a trial is not encoded
	room, err := b.Reserve(ctx, need, len(solved))
	if err != nil {
		return nil, err
	}
	defer room.Release()
	read := func(_ context.Context, emit func(*tiling.Tile) error) error {
		for _, band := range solved {
			tile, err := src.Read(band, view.Inset(-p.Grid.Halo))
			if err == nil {
				err = src.Neighbours(*tile, p.Neighbours(), room.Work(ctx, t, "read"), emit)
			}
			if err == nil {
				err = emit(tile)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	layers, finish := make([]*tiling.Tile, len(bands)), flow.Finisher(p, t)
	keep := flow.Each("stitch", func(_ context.Context, tile *tiling.Tile) error {
		if i := slices.Index(bands, tile.Band); i >= 0 {
			layers[i] = tile.Cut(view)
			finish(layers[i])
		}
		return nil
	})
	return layers, flow.Run(ctx, room, t, read, append(flow.Solvers(p), keep)...)
}
