package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/method"
	"tilerun/io/output"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/source"
	"tilerun/pipeline/internal/way"
	"tilerun/stages/demosaic"
	"tilerun/tiling"
)

// Demosaic turns a Bayer mosaic into a red, green and blue COG at path. The
// pattern is that of the input's first two rows, such as "GRBG", and the method
// is "tv" or "sltv", with any parameters. The options' methods are not used.
func Demosaic(ctx context.Context, name, path, pattern, methodName string, o Options) error {
	o.Denoise, o.Decompose, o.Preset, o.Noise = method.None.Name, method.None.Name, "", request.Gaussian
	return withJob(ctx, path, o, func(j job) error {
		pattern = strings.ToUpper(pattern)
		if !slices.Contains(demosaic.Patterns, pattern) {
			return request.Usage("--pattern: %q is not a Bayer pattern; use one of %s",
				pattern, strings.Join(demosaic.Patterns, ", "))
		}
		s, err := demosaic.Methods.Parse(cmp.Or(methodName, demosaic.Methods[0].Name))
		if err != nil {
			return request.Usage("--method: %w", err)
		}
		m := mosaic{patternFrom(pattern, o.Window.Min), demosaic.Methods.Find(s.Method).Resolve(s, nil), j.Budget}
		in, err := j.OpenOne(ctx, name)
		if err != nil {
			return message.About(name, err)
		}
		defer in.Close()
		if len(in.Scenes) > 1 {
			err = fmt.Errorf("it holds %d images; name one of its subdatasets, as gdalinfo lists them", len(in.Scenes))
			return message.About(name, err)
		}
		end := &set.Loose{Folder: j.folder, Files: []output.Layer{{Place: j.folder.Place}}}
		end.Layout = func(p *plan.Plan) flow.Layout {
			end.Files[0].Info = p.Scene
			end.Files[0].Bands = p.Scene.Bands[0].RGB()
			return flow.Layout{Grid: p.Grid, Bands: 1, Planes: []int{0, 1, 2},
				Coding: output.Coding{Compression: p.Request.Compress}, Finish: func(*tiling.Tile) {}}
		}
		return message.About(name, way.Way{
			Start:    way.Scenes{Planner: calibrate.NewPlanner(in), Load: m.load},
			End:      end,
			Budget:   j.Budget,
			Frames:   1,
			Progress: j.progress,
		}.Run(ctx))
	})
}

// mosaic says how to demosaic a scene.
type mosaic struct {
	pattern string
	setting method.Setting
	budget  *budget.Budget
}

// load puts demosaicing in the solvers' place, on a grid of its own.
func (m mosaic) load(p *plan.Plan, src *source.Source) (way.Load, error) {
	if len(p.Bands) != 1 {
		return way.Load{}, fmt.Errorf("it has %d bands, and a mosaic has one; choose it with --bands", len(p.Bands))
	}
	solver := demosaic.Methods.Find(m.setting.Method)
	need := func(grid tiling.Grid) budget.Footprint {
		f := plan.Footprint(p.Scene, grid, 3).Reading(src)
		f.Worker += solver.Bytes(grid.Largest())
		return f
	}
	p.Grid = calibrate.Grid(m.budget, p.Scene, p.Request, solver.Halo(m.setting.Values), 0, need)
	stage := flow.Each("demosaic", func(ctx context.Context, t *tiling.Tile) error {
		if !t.Empty() {
			demosaic.Apply(ctx, t, m.pattern, p.Bands[0].Range, m.setting)
		}
		return nil
	})
	return way.All(p, need(p.Grid), stage), nil
}

// patternFrom returns the pattern as it reads from origin.
func patternFrom(pattern string, origin image.Point) string {
	shifted := make([]byte, 4)
	for i := range shifted {
		shifted[i] = pattern[i^(origin.Y&1*2+origin.X&1)]
	}
	return string(shifted)
}
