package pipeline

import (
	"context"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/io/input"
	"tilerun/io/output"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/sample"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// Sample writes a generated, georeferenced scene to path. If truth names a
// folder, the scene's true layers go there, named as Run would name them.
func Sample(ctx context.Context, path string, width, height int, truth string, o Options) error {
	return withJob(ctx, path, o, func(j job) error {
		info := raster.Info{Width: width, Height: height, Bands: []raster.Band{{Scale: 1}},
			Georef: raster.Georef{CRS: "EPSG:32631", Transform: []float64{500_000, 0.5, 0, 5_400_000, 0, -0.5}}}
		if info.Check() != nil {
			return request.Usage("--size: %dx%d is out of range; give 1 to %d pixels a side",
				width, height, raster.MaxSide)
		}
		grid := tiling.Grid{Width: width, Height: height, Tile: tiling.BlockSize}
		layout := flow.Layout{Grid: grid, Bands: 1, Planes: []int{scenePlane},
			Coding: output.Coding{Compression: j.Request.Compress}, Finish: separateScene}
		end := &set.Loose{Folder: j.folder, Files: []output.Layer{{Info: info, Place: j.folder.Place}},
			Layout: func(*plan.Plan) flow.Layout { return layout }}
		if truth != "" {
			if err := request.CheckDestination(j.Store.At(truth)); err != nil {
				return err
			}
			for plane, layer := range request.LayerNames[:scenePlane] {
				layout.Planes = append(layout.Planes, plane)
				place := j.Store.At(truth).Join(input.Stem(path) + "_" + layer + ".tif")
				end.Files = append(end.Files, output.Layer{Info: info, Place: place})
			}
		}
		p := &plan.Plan{Scene: info, Grid: grid, Calibration: plan.Calibration{Bands: []plan.Band{{}}}}
		return way.Way{
			Start:    generator{p},
			End:      end,
			Budget:   j.Budget,
			Frames:   1,
			Progress: j.progress,
		}.Run(ctx)
	})
}

// scenePlane holds the generated scene itself, after its true layers.
const scenePlane = tiling.Texture + 1

// separateScene moves a block's input to the scene's plane, and leaves the cartoon in its place.
func separateScene(block *tiling.Tile) {
	block.Grow(scenePlane + 1)
	copy(block.Planes[scenePlane], block.Planes[tiling.Input])
	kernel.Settle(block.Planes[tiling.Input], block.Planes[tiling.Noise], block.Planes[tiling.Texture], 1, 1)
}

// generator is the start of a generated scene, and its one frame. It feeds empty tiles to a stage that fills them.
type generator struct{ plan *plan.Plan }

func (g generator) Open(int) (way.Frame, error) { return g, nil }

func (generator) Close() {}

func (g generator) Plan(context.Context, *flow.Tally) (way.Load, error) {
	fill := flow.Each("generate", func(_ context.Context, t *tiling.Tile) error {
		sample.Fill(t)
		return nil
	})
	return way.All(g.plan, plan.Footprint(g.plan.Scene, g.plan.Grid, scenePlane+1), fill), nil
}

func (g generator) Feed(way.Load, budget.Room, way.Sink, *flow.Tally) flow.Feed {
	return func(_ context.Context, emit func(*tiling.Tile) error) (err error) {
		for i := 0; i < g.plan.Grid.Len() && err == nil; i++ {
			err = emit(&tiling.Tile{Index: i, Bounds: g.plan.Grid.Extent(i)})
		}
		return err
	}
}
