// Package pipe gives a way a tile stream for one end, or both.
package pipe

import (
	"context"
	"errors"
	"image"
	"io"

	"tilerun/io/input"
	"tilerun/io/stream"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/source"
	"tilerun/pipeline/internal/way"
)

// commands are the steps of a pipe. Step n is fed tiles that have been through n-1 solvers.
var commands = []string{"split", "denoise", "decompose", "stitch"}

// The steps.
const (
	splitStep = iota
	Denoise
	Decompose
	stitchStep
)

// streamHeader starts each scene in a tile stream.
type streamHeader struct {
	Stage string `json:"stage"` // the last command that the tiles went through
	// Following counts the scenes still to come: the other pages or frames of the input.
	Following int       `json:"scenes_following"`
	Plan      plan.Plan `json:"plan"`
}

// bounds is the part of a tile that the stream carries. Once it is solved, most of its halo is not needed.
func (h *streamHeader) bounds(tile int) image.Rectangle {
	if h.Stage == commands[Decompose] {
		return h.Plan.Grid.Support(tile)
	}
	return h.Plan.Grid.Extent(tile)
}

// neighbours is how many frames before and after its own the stream carries with a tile. Only the denoiser needs any.
func (h *streamHeader) neighbours() int {
	if h.Stage == commands[splitStep] {
		return h.Plan.Neighbours()
	}
	return 0
}

func (h *streamHeader) frames() int { return 2*h.neighbours() + 1 }

// Split calibrates each scene of an input, and writes it to out.
func Split(ctx context.Context, in *scene.Input, out *stream.Writer) error {
	planner := calibrate.NewPlanner(in)
	for n := range in.Scenes {
		from := way.Scenes{Planner: planner, First: n, Load: unsolved}
		to := &outgoing{out, streamHeader{Stage: commands[splitStep], Following: len(in.Scenes) - 1 - n}}
		if err := to.way(from, in.Budget).Run(ctx); err != nil {
			return err
		}
	}
	return nil
}

// unsolved passes a scene's tiles on as they are read.
func unsolved(p *plan.Plan, src *source.Source) (way.Load, error) {
	need := plan.Footprint(p.Scene, p.Grid, 1)
	if p.Neighbours() > 0 {
		need.Stack, need.Plane = 2*p.Neighbours()+1, need.Tile
	}
	return way.All(p, sending(need.Reading(src))), nil
}

// Filter applies the step Denoise or Decompose to a stream.
func Filter(ctx context.Context, step int, r io.Reader, out *stream.Writer, b *budget.Budget) error {
	for in := newIncoming(r, step); in.more(); {
		if err := in.readHeader(); err != nil {
			return err
		}
		to := &outgoing{out, streamHeader{Stage: commands[step], Following: in.header.Following}}
		if err := to.way(in, b).Run(ctx); err != nil {
			return in.about(err)
		}
	}
	return nil
}

// Stitch makes the sets of the scenes in a stream.
func Stitch(ctx context.Context, r io.Reader, folder set.Folder, done flow.Progress) error {
	scenes := 0 // in the whole stream
	for in := newIncoming(r, stitchStep); in.more(); {
		if err := in.readHeader(); err != nil {
			return err
		}
		if err := folder.Prepare(); err != nil {
			return err
		}
		s := folder.Set(in.header.Plan.Origin)
		scenes = max(scenes, in.header.Following+1)
		err := way.Way{
			Start:    in,
			End:      s.End(),
			Budget:   s.Budget,
			Frames:   s.FrameCount(),
			Progress: done.Part(max(1, scenes/s.FrameCount())),
		}.Run(ctx)
		if errors.Is(err, way.ErrDone) {
			// The commands upstream would fail if nobody read their tiles.
			err = in.skip(ctx)
		}
		if err == nil && !in.more() {
			err = s.RemoveOutdated(ctx, input.Stem(s.Input))
		}
		if err != nil {
			return in.about(err)
		}
	}
	return nil
}
