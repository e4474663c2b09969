package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"tilerun/internal/message"
	"tilerun/io/input"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// Merge joins a scene's shards into its layers, or checks an archive's, and removes them.
func (t *Task) Merge(ctx context.Context) error {
	if err := cmp.Or(t.Folder.Prepare(), t.shardFolder().Join("").Expect(ctx, t.Shards)); err != nil {
		return err
	}
	var files []store.Place
	var absent []string
	for shard := range t.Shards {
		files = append(files, t.shardFile(shard))
		if _, err := files[shard].Stat(ctx); errors.Is(err, fs.ErrNotExist) {
			absent = append(absent, path.Base(files[shard].Name()))
		}
	}
	var lack error
	if len(absent) > 0 {
		lack = fmt.Errorf("%s lacks %d of its %d shards (%s); run tilerun work for each",
			t.shardFolder(), len(absent), t.Shards, message.List(absent, 8, "..."))
	}
	merge := t.mergeArchive
	if t.Scene != nil {
		merge = t.mergeScene
	}
	if err := merge(ctx, lack); err != nil {
		return err
	}
	return t.shardFolder().RemoveWith(ctx, files)
}

func (t *Task) badShard(shard int, err error) error {
	switch file := t.shardFile(shard); {
	case err == nil || errors.Is(err, context.Canceled):
		return err
	case store.Unanswered(err):
		return fmt.Errorf("%s: %w; check the credentials and the network, and run this again", file, err)
	case errors.Is(err, errForeign):
		return fmt.Errorf("%s: %w; run tilerun work with --shard %d --overwrite", file, err, shard)
	default:
		return fmt.Errorf("%s: %w; run tilerun work with --shard %d again", file, err, shard)
	}
}

// mergeScene fails with lack, the error for any shards that are absent, unless the set is complete.
func (t *Task) mergeScene(ctx context.Context, lack error) error {
	in, err := t.openScene(ctx)
	if err != nil {
		return message.About(t.Scene.Input, err)
	}
	in.Close()
	s := t.Folder.Set(t.Scene.Origin)
	if lack != nil {
		// An earlier merge may have done the job, and begun to clean up.
		done, err := t.isDone(ctx, s.Origin)
		if store.Unanswered(err) {
			return err
		}
		s.Overwrite = s.Overwrite && !done
	}
	err = way.Way{
		Start:    shards{t, lack},
		End:      s.End(),
		Budget:   s.Budget,
		Frames:   1,
		Progress: flow.Unreported,
	}.Run(ctx)
	if errors.Is(err, way.ErrDone) {
		return nil
	}
	return err
}

// shards is the start of a merge, and its one frame.
type shards struct {
	task *Task
	lack error
}

func (s shards) Open(int) (way.Frame, error) { return s, s.lack }

func (shards) Close() {}

func (s shards) Plan(context.Context, *flow.Tally) (way.Load, error) {
	p := s.task.Scene
	blocks := tiling.Grid{Width: p.Grid.Width, Height: p.Grid.Height, Tile: tiling.BlockSize}
	need := plan.Footprint(p.Scene, blocks, p.Request.Planes()+1)
	_, err := s.task.Folder.Budget.Fit(need, 1)
	return way.All(p, need), message.About(p.Input, err)
}

// Feed copies the shards' finished blocks straight to the sink, and feeds the pieces of the others.
func (s shards) Feed(_ way.Load, _ budget.Room, to way.Sink, tally *flow.Tally) flow.Feed {
	return func(ctx context.Context, emit func(*tiling.Tile) error) error {
		var local error // is no fault of the shard's
		keep := func(key tiling.Key, data []byte) error {
			local = to.(*set.Sink).Keep(key, data)
			return local
		}
		for shard := range s.task.Shards {
			summary, err := s.task.readShard(ctx, shard, shardVisitor{keep, emit})
			if err != nil {
				return cmp.Or(local, s.task.badShard(shard, err))
			}
			tally.Merge(cmp.Or(summary.Tally, &flow.Tally{}))
			s.task.Progress(1 / float64(s.task.Shards))
		}
		return nil
	}
}

// mergeArchive has nothing to join: the shards wrote whole sets.
func (t *Task) mergeArchive(ctx context.Context, lack error) error {
	items := t.items(ctx, slices.Concat(t.Archive.Items...))
	if lack != nil {
		// An earlier merge may have done the job, and begun to clean up.
		if done, err := t.allDone(ctx, items); done || store.Unanswered(err) {
			return err
		}
		return lack
	}
	failed := 0
	for shard := range t.Shards {
		summary, err := t.readShard(ctx, shard, discard)
		if err = cmp.Or(err, t.checkInputs(ctx, shard, summary)); err != nil {
			return t.badShard(shard, err)
		}
		failed += len(summary.Failed)
		for _, failure := range summary.Failed {
			t.Folder.Log.Error(fmt.Sprintf("shard %d: %s", shard, failure), "shard", shard, "status", "failed")
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d inputs failed; mend them, and run tilerun work for their shards again",
			failed, len(items))
	}
	t.Folder.Log.Info(fmt.Sprintf("all %d inputs are done, in %s", len(items), t.Output))
	return nil
}

// allDone reports whether every set of the items is complete.
func (t *Task) allDone(ctx context.Context, items []input.Item) (bool, error) {
	for _, item := range items {
		in, err := t.Opener.Open(ctx, item)
		if err != nil {
			return false, message.About(item.Place.Name(), err)
		}
		in.Close()
		for _, n := range in.Sets() {
			if done, err := t.isDone(ctx, in.Origin(n)); !done {
				return false, err
			}
		}
	}
	return true, nil
}

// isDone reports whether a set is complete, even if the plan would overwrite it.
func (t *Task) isDone(ctx context.Context, origin plan.Origin) (bool, error) {
	s := t.Folder.Set(origin)
	s.Overwrite = false
	return s.Complete(ctx)
}
