package pipe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"tilerun/internal/message"
	"tilerun/internal/method"
	"tilerun/io/stream"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// incoming is a tile stream, as it is read. It is both the start of a way, and its current frame.
type incoming struct {
	reader *stream.Reader
	step   int // of the command that reads it

	header streamHeader // of the current scene
	solved int          // how many solvers its tiles have been through
	unread bool         // its tiles are still to come
}

func newIncoming(r io.Reader, step int) *incoming {
	return &incoming{reader: stream.NewReader(r), step: step, header: streamHeader{Following: 1}}
}

// more reports whether another scene follows.
func (in *incoming) more() bool { return in.header.Following > 0 }

var errStream = errors.New("the tile stream on standard input")

func badStream(err error) error {
	return fmt.Errorf("%w: %w; check the commands before this one", errStream, err)
}

// about names the input that an error concerns, unless the stream is to blame.
func (in *incoming) about(err error) error {
	if errors.Is(err, errStream) {
		return message.Redacted{Err: err}
	}
	return message.About(in.header.Plan.Input, err)
}

func (in *incoming) readHeader() error {
	in.header, in.unread = streamHeader{}, true
	if err := in.reader.Header(&in.header); err != nil {
		return badStream(err)
	}
	in.solved = slices.Index(commands[:stitchStep], in.header.Stage)
	if in.solved < 0 {
		return badStream(errors.New("it is a shard or some other file of frames, not a tile stream"))
	}
	if err := in.header.Plan.Check(); err != nil {
		return badStream(err)
	}
	// A command whose method is none may be left out.
	denoiser, decomposer := in.header.Plan.Request.Methods()
	methods := []method.Setting{Denoise: denoiser, Decompose: decomposer}
	isNeeded := func(s method.Setting) bool { return s.Method != method.None.Name }
	if in.solved >= in.step || slices.ContainsFunc(methods[in.solved+1:in.step], isNeeded) {
		return fmt.Errorf("%s cannot follow %s; the order is split | denoise | decompose | stitch",
			commands[in.step], in.header.Stage)
	}
	return nil
}

// Open takes the frames in order. The first one's header has been read.
func (in *incoming) Open(frame int) (way.Frame, error) {
	if frame == 0 {
		return in, nil
	}
	before := in.header
	before.Following--
	if err := in.readHeader(); err != nil {
		return nil, err
	}
	if in.header.shape() != before.shape() {
		return nil, badStream(errors.New("its frames do not make one clip"))
	}
	return in, nil
}

// shape spells out what a frame must share with the others of its clip, and its place among them.
func (h *streamHeader) shape() string {
	p := &h.Plan
	bits, signed := p.Scene.IntegerType()
	return fmt.Sprint(h.Following, p.Identity, p.Frames, p.Request.Layers, p.Kept(), len(p.Bands), bits, signed)
}

func (in *incoming) Plan(context.Context, *flow.Tally) (way.Load, error) {
	p := in.header.Plan // a copy, since the next frame's takes its place
	load := way.All(&p, sending(p.Solving()), flow.Solvers(&p)[in.solved:min(in.step, Decompose)]...)
	load.Need.Plane *= int64(p.PlanesAfter(in.solved)) // tiles wait for their stacks with the planes they came with
	if in.step == stitchStep {
		load.Need = p.Stitching()
	}
	return load, nil
}

func (in *incoming) Feed(way.Load, budget.Room, way.Sink, *flow.Tally) flow.Feed { return in.feed }

func (*incoming) Close() {}

// skip reads past what is left of the current set.
func (in *incoming) skip(ctx context.Context) (err error) {
	discard := func(t *tiling.Tile) error {
		t.Release()
		return ctx.Err()
	}
	for err == nil && in.unread {
		err = in.feed(ctx, discard)
		if err == nil && in.header.Following%in.header.Plan.FrameCount() > 0 {
			err = in.readHeader()
		}
	}
	return err
}

// feed reads the scene's tiles, and checks that each comes exactly once.
func (in *incoming) feed(_ context.Context, emit func(*tiling.Tile) error) error {
	in.unread = false
	seen := make([]bool, in.header.Plan.Grid.Len()*len(in.header.Plan.Bands)*in.header.frames())
	for count := 0; ; count++ {
		t, err := in.next(seen, count)
		if err != nil {
			return badStream(err)
		}
		if t == nil {
			return nil
		}
		if err := emit(t); err != nil {
			return err
		}
	}
}

// next returns nil at the end mark.
func (in *incoming) next(seen []bool, count int) (*tiling.Tile, error) {
	switch kind, err := in.reader.Next(); {
	case err != nil:
		return nil, err
	case kind == stream.End:
		all := in.header.Plan.Tiles() * in.header.frames()
		return nil, in.end(all-count, all)
	case kind != stream.Tile && kind != stream.Near:
		return nil, in.reader.Unexpected()
	}
	t, err := in.reader.Tile(in.admit)
	if err != nil {
		return nil, err
	}
	n := (t.Index*len(in.header.Plan.Bands)+t.Band)*in.header.frames() + t.Frame + in.header.neighbours()
	if seen[n] {
		return nil, fmt.Errorf("tile %d of band %d comes twice", t.Index, t.Band)
	}
	seen[n] = true
	return t, nil
}

func (in *incoming) end(missing, all int) error {
	if _, err := in.reader.Bytes(0); err != nil {
		return err
	}
	if missing > 0 {
		return fmt.Errorf("%d of its %d tiles are missing", missing, all)
	}
	if in.header.Following > 0 {
		return nil
	}
	return in.reader.Finish()
}

func (in *incoming) admit(t *tiling.Tile, planes int) error {
	p := &in.header.Plan
	if t.Index >= p.Grid.Len() || t.Band >= len(p.Bands) || t.Bounds != in.header.bounds(t.Index) ||
		max(t.Frame, -t.Frame) > in.header.neighbours() ||
		!p.Grid.Support(t.Index).Overlaps(p.Kept()) || planes != 0 && planes != p.PlanesAfter(in.solved) {
		return fmt.Errorf("it is corrupt: tile %d of band %d does not fit the header", t.Index, t.Band)
	}
	return nil
}
