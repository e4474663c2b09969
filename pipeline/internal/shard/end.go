package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"tilerun/internal/scratch"
	"tilerun/io/store"
	"tilerun/io/stream"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// shardEnd is a shard file in the making. It implements way.End.
type shardEnd struct {
	*Task
	shard   int
	summary shardSummary

	claim  *store.Claim
	file   *scratch.File
	writer *stream.Writer
}

// vacant gives way.ErrDone, or an error that says what is in the way, unless the shard is to be made.
func (e *shardEnd) vacant(ctx context.Context) error {
	old, err := e.readShard(ctx, e.shard, discard)
	if err == nil {
		err = e.checkInputs(ctx, e.shard, old)
	}
	switch {
	case err == nil && old.Failed == nil:
		return way.ErrDone
	case store.Unanswered(err):
		return e.badShard(e.shard, err)
	case errors.Is(err, errForeign) && !e.Folder.Overwrite:
		return fmt.Errorf("%s: %w; delete its folder, or add --overwrite", e.shardFile(e.shard), err)
	}
	return nil
}

func (e *shardEnd) Claim(ctx context.Context) (err error) {
	if e.claim, err = e.Folder.ClaimFile(ctx, e.shardFile(e.shard), e.vacant); err != nil {
		return err
	}
	if e.file, err = scratch.New(e.Folder.Budget.Scratch); err != nil {
		return err
	}
	e.writer = stream.NewWriter(e.file, true)
	return e.writer.JSON(stream.Head, shardHeader{e.id, e.shard})
}

func (e *shardEnd) NewSink(_ int, p *plan.Plan, room *budget.Room, t *flow.Tally) (way.Sink, error) {
	e.summary.Tally = t
	keep := func(key tiling.Key, data []byte) error { return writeBlock(e.writer, key, data) }
	return shardSink{flow.LayoutOf(p, t).NewSink(room.Shelf, t, keep), e}, nil
}

// shardSink writes the blocks that a shard's tiles complete, and then the pieces of those that they do not.
type shardSink struct {
	*flow.Sink
	end *shardEnd
}

func (s shardSink) Finish(context.Context) error {
	return s.Pieces.Drain(func(piece *tiling.Tile) error {
		return s.end.writer.Tile(piece, piece.Bounds, s.end.Scene.Bands[piece.Band].Step)
	})
}

func (e *shardEnd) Publish(ctx context.Context) error {
	if err := cmp.Or(ctx.Err(), e.writer.JSON(summaryFrame, e.summary), e.writer.Frame(stream.End)); err != nil {
		return err
	}
	err := e.claim.Publish(ctx, nil, store.File{Place: e.shardFile(e.shard), Write: e.file.CopyTo})
	if errors.Is(err, store.ErrTaken) {
		return cmp.Or(e.shardFile(e.shard).Await(ctx, e.vacant), err)
	}
	return err
}

func (e *shardEnd) Release() {
	e.file.Close()
	e.claim.Release()
}
