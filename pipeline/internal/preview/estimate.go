package preview

import (
	"cmp"
	"context"
	"image"
	"time"

	"tilerun/io/output"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/tiling"
)

// estimate scales up a trial. t holds the time that calibration took.
func estimate(ctx context.Context, b *budget.Budget, p *plan.Plan, src *source.Source, t *flow.Tally) (cost, error) {
	room, err := b.Fit(flow.Footprint(p).Reading(src), p.Tiles())
	if err != nil {
		return cost{}, err
	}
	tried := []int{firstMeasured(p)}
	view := richest(p, tried, 2*tiling.BlockSize)
	layers, err := try(ctx, b, p, src, view, tried, t)
	if err != nil {
		return cost{}, err
	}
	area := func(r image.Rectangle) float64 { return float64(r.Dx()) * float64(r.Dy()) }
	var solved float64
	for _, i := range p.Flowing() {
		if p.Needs(i) {
			solved += area(p.Grid.Extent(i))
		}
	}
	solvedInTrial := area(view.Inset(-p.Grid.Halo).Intersect(p.Scene.Bounds())) * float64(len(needed(p, tried)))
	seconds := (t.Seconds["denoise"] + t.Seconds["decompose"]) * solved / solvedInTrial

	block := &tiling.Tile{Bounds: image.Rect(0, 0, tiling.BlockSize, tiling.BlockSize).Add(view.Min)}
	block.GrowBlank(len(layers[0].Planes))
	block.Paste(layers[0])
	started := time.Now()
	bytes, err := blockBytes(p, block)
	if err != nil {
		return cost{}, err
	}
	// Overviews add a third more pixels, which compress less well.
	// Reading and stitching cost about what compressing does.
	blocks := 1.45 * area(p.Kept()) / area(block.Bounds.Intersect(view))
	seconds += 2 * time.Since(started).Seconds() * blocks
	bands := float64(len(p.Bands))
	// A clip is calibrated once, and its further frames share the workers.
	frames := float64(p.FrameCount())
	seconds *= bands / float64(room.Busy) * (1 + (frames-1)/float64(b.Workers))
	most := max(room.Bytes, p.Solving().After, calibrate.Footprint(p.Request, src).Bytes(1, 1))
	return cost{
		seconds: t.Seconds["calibrate"] + seconds,
		memory:  min(b.Memory, budget.TotalMiB(most)*budget.MiB),
		disk:    int64(float64(bytes) * blocks * bands * frames),
	}, nil
}

// blockBytes is what a finished block of the first band takes in all the layers' files.
func blockBytes(p *plan.Plan, block *tiling.Tile) (total int, err error) {
	coding := flow.LayoutOf(p, nil).Coding
	for _, name := range p.Request.Layers {
		err = cmp.Or(err, flow.Lend(block, request.PlaneOf(name), func(pixels []float32) error {
			size, err := coding.Estimate(output.Layer{Info: p.Scene, Difference: request.IsDifference(name)}, pixels)
			total += size
			return err
		}))
	}
	return total, err
}
