// Package calibrate makes a scene's plan from a sample of its windows.
package calibrate

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/source"
)

// calibrationBytes covers one band's windows and the trials on them.
const calibrationBytes = 32 * budget.MiB

// Planner plans the scenes of one input, concurrently.
type Planner struct {
	*scene.Input

	clip struct {
		sync.Mutex
		*plan.Calibration
		err error
	}
}

// NewPlanner returns a planner for an input's scenes.
func NewPlanner(in *scene.Input) *Planner { return &Planner{Input: in} }

// Plan makes every choice for the input's nth scene, whose source is src.
func (o *Planner) Plan(ctx context.Context, n int, src *source.Source, t budget.Timer) (*plan.Plan, error) {
	c, err := o.calibration(ctx, n, src, t)
	if err != nil {
		return nil, err
	}
	o.Notify(n, src.Info())
	p := &plan.Plan{Origin: o.Origin(n), Scene: src.Info(), Calibration: *c}
	p.Grid = gridFor(o.Budget, *p, src)
	p.Confine(o.Scenes[n].Area)
	if _, decomposer := p.Request.Methods(); decomposer.On("round") {
		err = o.findLevels(ctx, p, src, t)
	}
	return p, err
}

// findLevels reads the whole scene: a sample could miss a value.
func (o *Planner) findLevels(ctx context.Context, p *plan.Plan, src *source.Source, t budget.Timer) error {
	need := budget.Footprint{Fixed: source.LevelBytes(len(p.Bands)), Shelf: 4 * p.Scene.Samples()}
	room, err := o.Budget.Reserve(ctx, need.Reading(src), 1)
	if err != nil {
		return err
	}
	defer room.Release()
	p.Levels, err = src.Levels(room.Means(ctx, t, "calibrate"))
	return err
}

// calibration is shared by the frames of a clip, so that its layers do not flicker. So is its failure.
func (o *Planner) calibration(ctx context.Context, n int, src *source.Source,
	t budget.Timer) (*plan.Calibration, error) {
	in := o.Whole()
	if o.Request.Defaults < version.Third {
		in = o.Input // they sampled only the frames that --parts chose
	}
	if !o.IsClip || len(in.Scenes) == 1 {
		return o.calibrate(ctx, in, src, []int{n}, t)
	}
	o.clip.Lock()
	defer o.clip.Unlock()
	if o.clip.Calibration == nil && o.clip.err == nil {
		o.clip.Calibration, o.clip.err = o.calibrate(ctx, in, src, spread(source.Range(0, len(in.Scenes))), t)
	}
	return o.clip.Calibration, o.clip.err
}

// spread picks the frames to sample.
func spread(frames []int) []int {
	n := len(frames)
	return slices.Compact([]int{frames[n/8], frames[3*n/8], frames[5*n/8], frames[7*n/8]})
}

// calibrate samples the listed scenes. src is one of them, or like them.
func (o *Planner) calibrate(ctx context.Context, in *scene.Input, src *source.Source, scenes []int,
	t budget.Timer) (*plan.Calibration, error) {
	if err := o.Request.CheckBands(len(src.Info().Bands)); err != nil {
		return nil, err
	}
	if o.Request.FindsRegion(src.Info()) {
		return o.calibrateTissue(ctx, in, src, scenes, t)
	}
	if o.Request.Overlays == request.Blank {
		return nil, errors.New("--overlays blank takes three bands for colours, but one holds classes; " +
			"choose the others with --bands, or give --classes none")
	}
	stripes, err := o.findStripes(ctx, in, src.Info(), scenes, t)
	if err != nil {
		return nil, err
	}
	return o.calibrateBands(ctx, in.Source, src, scenes, stripes, t)
}

// Footprint is that of calibrating a scene's bands.
func Footprint(r request.Request, src *source.Source) budget.Footprint {
	info := src.Info()
	need := budget.Footprint{Worker: calibrationBytes, Shelf: 4 * min(info.Samples(), int64(len(info.Bands))<<20)}
	if cropSide(r, info, len(info.Bands)) > 0 {
		need.Fixed = 12 * min(info.Samples(), cropPixels) // the crops, their blocks and a component
	}
	need.Fixed += patchBytes(info)
	return need.Reading(src)
}

// calibrateBands is calibrate for scenes as open gives them, with any stripes that their bands have.
func (o *Planner) calibrateBands(ctx context.Context, open func(int) (*source.Source, error), src *source.Source,
	scenes []int, stripes []*noise.Stripes, t budget.Timer) (*plan.Calibration, error) {
	info := src.Info()
	room, err := o.Budget.Reserve(ctx, Footprint(o.Request, src), len(info.Bands))
	if err != nil {
		return nil, err
	}
	defer room.Release()
	sample := source.NewSample(len(info.Bands), room.Shelf)
	defer sample.Close()
	screen := o.newScreen(scenes[0], info)
	sample.Watch = screen.see
	for _, n := range scenes {
		from := src // which then remembers what it decoded
		if len(scenes) > 1 {
			if from, err = open(n); err != nil {
				return nil, err
			}
			defer from.Close()
		}
		if err := sample.Add(from, room.Means(ctx, t, "calibrate")); err != nil {
			return nil, err
		}
	}

	c := &plan.Calibration{}
	var doubts []doubt
	var seen []signs
	for batch := range batches(len(info.Bands)) {
		bands, err := o.calibrateBatch(ctx, info, batch, stripes, room, t, func(b *band) ([]measure.Image, error) {
			windows, err := sample.Take(b.index)
			b.findFaults(windows)
			return screen.pass(b.index, windows), err
		})
		if err != nil {
			return nil, err
		}
		err = room.Work(ctx, t, "calibrate")(func() error {
			c.Groups = append(c.Groups, relate(ctx, bands)...)
			c.Edges = append(c.Edges, shareEdges(ctx, bands)...)
			return nil
		})
		if err != nil {
			return nil, err
		}
		for _, b := range bands {
			c.Bands, doubts = append(c.Bands, b.Band), append(doubts, b.doubt())
			seen = append(seen, b.signs)
		}
	}
	c.Warnings, err = screen.warnings()
	advice := faultNotice(o.Request, c.Bands, seen)
	if advice == nil { // faults mislead the measuring of noise, so any doubt about that can wait
		advice = notice(doubts)
	}
	c.Warnings = slices.Concat(c.Warnings, advice, unjudgedWarning(o.Request, stripes))
	return c, err
}

// calibrateBatch calibrates a run of bands, each by itself.
func (o *Planner) calibrateBatch(ctx context.Context, scene raster.Info, batch []int, stripes []*noise.Stripes,
	room budget.Room, t budget.Timer, windowsOf func(*band) ([]measure.Image, error)) ([]band, error) {
	bands := make([]band, len(batch))
	group, bandCtx := errgroup.WithContext(ctx)
	group.SetLimit(room.Busy)
	for i, n := range batch {
		bands[i] = band{request: o.Request, side: min(scene.Width, scene.Height), index: n, info: scene.Bands[n]}
		if stripes != nil {
			bands[i].Noise.Stripes = stripes[n]
		}
		if o.Request.Joint == request.Auto {
			bands[i].grain.Frames = o.Axis()
		}
		group.Go(func() error {
			return room.Work(bandCtx, t, "calibrate")(func() error {
				windows, err := windowsOf(&bands[i])
				bands[i].calibrate(bandCtx, windows, cropSide(o.Request, scene, len(batch)))
				return err
			})
		})
	}
	return bands, group.Wait()
}
