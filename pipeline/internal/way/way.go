// Package way takes a scene from where its tiles start to where they end.
// Runs, the commands of a pipe, shards and merges differ only in those two ends.
package way

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
)

// ErrDone is what an end says when it has been made already.
var ErrDone = errors.New("it is complete")

// Way is one set, one scene of a tile stream, or one shard, ready to be made.
type Way struct {
	Start  Start
	End    End
	Budget *budget.Budget
	// Frames is the number of frames, 1 for a still. At most AtOnce are made together; 0 means one.
	Frames, AtOnce int
	Progress       flow.Progress
}

// Run goes the whole way. The first frame to fail stops the others.
func (w Way) Run(ctx context.Context) error {
	defer w.End.Release()
	if err := w.End.Claim(ctx); err != nil {
		return err
	}

	frames, framesCtx := errgroup.WithContext(ctx)
	frames.SetLimit(max(1, w.AtOnce))
	for n := 0; n < w.Frames && framesCtx.Err() == nil; n++ {
		frames.Go(func() error {
			ctx, tally := framesCtx, flow.NewTally()
			frame, err := w.Start.Open(n)
			if err != nil {
				return err
			}
			defer frame.Close()

			load, err := frame.Plan(ctx, tally)
			if err != nil {
				return err
			}

			tiles := len(load.Tiles) * len(load.Plan.Bands)
			load.Need.Stack = max(load.Need.Stack, flow.Depth(load.Stages))
			room, err := w.Budget.Reserve(ctx, load.Need, tiles)
			if err != nil {
				return err
			}
			defer room.Release()

			sink, err := w.End.NewSink(n, load.Plan, &room, tally)
			if err != nil {
				return err
			}
			defer sink.Close()

			stages := append(load.Stages, sink.Stage(w.Progress.Part(w.Frames*tiles)))
			if err := flow.Run(ctx, room, tally, frame.Feed(load, room, sink, tally), stages...); err != nil {
				return err
			}
			return sink.Finish(ctx)
		})
	}
	if err := cmp.Or(frames.Wait(), ctx.Err()); err != nil {
		return err
	}

	return w.End.Publish(ctx)
}

// A Start is where tiles come from: an input, a tile stream, or the shards of a plan.
type Start interface {
	Open(frame int) (Frame, error)
}

// A Frame is open for reading.
type Frame interface {
	// Plan calibrates the frame, or returns the plan that came with it.
	Plan(ctx context.Context, t *flow.Tally) (Load, error)
	Feed(load Load, room budget.Room, to Sink, t *flow.Tally) flow.Feed
	Close()
}

// Load is the tiles of a frame that are to flow, with their stages and the memory that they need.
type Load struct {
	Plan   *plan.Plan
	Tiles  []int // of the plan's grid
	Stages []flow.Stage
	Need   budget.Footprint
}

// All is the load of all a plan's tiles.
func All(p *plan.Plan, need budget.Footprint, stages ...flow.Stage) Load {
	return Load{Plan: p, Tiles: p.Flowing(), Stages: stages, Need: need}
}

// An End is where tiles go: a set, a tile stream, or a shard.
type End interface {
	// Claim waits for the right to make the end. It and Publish may give ErrDone.
	Claim(ctx context.Context) error
	// NewSink may be called concurrently for the frames of a clip. It may keep a Room.Split until Release.
	NewSink(frame int, p *plan.Plan, room *budget.Room, t *flow.Tally) (Sink, error)
	Publish(ctx context.Context) error
	// Release frees all that the end holds, however far it came.
	Release()
}

// A Sink takes the tiles of one frame.
type Sink interface {
	// Stage is the flow's last. It reports each tile as one unit of progress.
	Stage(each flow.Progress) flow.Stage
	// Finish follows the last tile.
	Finish(ctx context.Context) error
	Close()
}
