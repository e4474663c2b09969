package pipeline

import (
	"context"

	"tilerun/internal/kernel"
	"tilerun/io/input"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// Layers splits pixels in memory, and returns each of Options.Layers by its name, with the bits that Run would write.
//
// Pixels and layers go band by band, and within a band row by row. NaN is nodata, and Options.Nodata may name another
// value. The pixels are only read. Options.Memory counts neither them nor the layers.
func Layers[T ~uint8 | ~int16 | ~uint16 | ~int32 | ~uint32 | ~float32 | ~float64](ctx context.Context,
	pixels []T, width, height int, o Options) (map[string][]float32, error) {
	if min(width, height) < 1 || len(pixels)/width < height || len(pixels)%(width*height) != 0 {
		return nil, request.Usage("%d pixels do not make whole bands of %d x %d", len(pixels), width, height)
	}
	name, takeBack := input.Lend(pixels, width, height)
	defer takeBack()
	end := &inMemory{}
	err := withJob(ctx, noDestination, o, func(j job) error {
		in, err := j.Open(ctx, input.Item{Place: j.Store.At(name)})
		if err != nil {
			return err
		}
		defer in.Close()
		in.Item.Place = j.Store.At("the pixels") // for messages
		start := way.Scenes{Planner: calibrate.NewPlanner(in), Load: way.Solve}
		err = way.Way{Start: start, End: end, Budget: j.Budget, Frames: 1, Progress: j.progress}.Run(ctx)
		if err == nil {
			end.plan.Warn(j.Log, end.plan.Warnings)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return end.layers, nil
}

// inMemory is the end of a way that keeps the layers as slices. It is its own sink.
type inMemory struct {
	*flow.Sink
	plan   *plan.Plan
	layers map[string][]float32
}

func (m *inMemory) NewSink(_ int, p *plan.Plan, room *budget.Room, t *flow.Tally) (way.Sink, error) {
	m.plan, m.layers = p, map[string][]float32{}
	for _, name := range p.Request.Layers {
		m.layers[name] = make([]float32, p.Output().Samples())
		kernel.Fill(m.layers[name], kernel.NaN)
	}
	m.Sink = flow.LayoutOf(p, t).NewUncodedSink(room.Shelf, m.paste)
	return m, nil
}

func (m *inMemory) paste(block *tiling.Tile) error {
	if block.Empty() {
		return nil
	}
	bounds := m.plan.Output().Bounds()
	for name, layer := range m.layers {
		band := &tiling.Tile{Bounds: bounds, Planes: [][]float32{layer[block.Band*bounds.Dx()*bounds.Dy():]}}
		_ = flow.Lend(block, request.PlaneOf(name), func(pixels []float32) error {
			band.Paste(&tiling.Tile{Bounds: block.Bounds, Planes: [][]float32{pixels}})
			return nil
		})
	}
	return nil
}

func (*inMemory) Claim(context.Context) error   { return nil }
func (*inMemory) Finish(context.Context) error  { return nil }
func (*inMemory) Publish(context.Context) error { return nil }
func (*inMemory) Release()                      {}
