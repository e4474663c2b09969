package pipe

import (
	"context"
	"fmt"

	"tilerun/internal/message"
	"tilerun/io/stream"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/way"
)

// outgoing is one scene of a tile stream, as it is written. It is both the end of a way, and that end's sink.
type outgoing struct {
	writer *stream.Writer
	header streamHeader
}

func (o *outgoing) way(from way.Start, b *budget.Budget) way.Way {
	return way.Way{Start: from, End: o, Budget: b, Frames: 1, Progress: flow.Unreported}
}

// sending makes room for a tile's coded and compressed copies. A worker does not solve meanwhile.
func sending(f budget.Footprint) budget.Footprint {
	f.Worker, f.After = max(f.Worker, 2*f.Tile), 0
	return f
}

func (o *outgoing) NewSink(_ int, p *plan.Plan, _ *budget.Room, _ *flow.Tally) (way.Sink, error) {
	o.header.Plan = *p
	return o, unsent(o.writer.JSON(stream.Head, o.header))
}

func (o *outgoing) Stage(flow.Progress) flow.Stage {
	return flow.Stage{Name: "send", Neighbours: o.header.neighbours(), Do: func(_ context.Context, s flow.Stack) error {
		for _, t := range s {
			if err := o.writer.Tile(t, o.header.bounds(t.Index), o.header.Plan.Bands[t.Band].Step); err != nil {
				return unsent(err)
			}
		}
		return nil
	}}
}

func (o *outgoing) Finish(context.Context) error { return unsent(o.writer.Frame(stream.End)) }

// A stream has nothing to claim, publish or free.

func (*outgoing) Claim(context.Context) error   { return nil }
func (*outgoing) Publish(context.Context) error { return nil }
func (*outgoing) Release()                      {}
func (*outgoing) Close()                        {}

// unsent explains an error, if there is one.
func unsent(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write the tile stream: %w; check the next command, or the disk", message.Cause(err))
}
