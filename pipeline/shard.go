package pipeline

import (
	"context"
	"io"

	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/shard"
)

// ErrPlan matches, by errors.Is, the error for a plan that cannot be used.
var ErrPlan = shard.ErrPlan

// Plan divides the work of Run into shards, and writes the plan to w. A single
// scene is calibrated and divided by tiles; anything more is divided by files.
func Plan(ctx context.Context, inputs []string, dir string, shards int, w io.Writer, o Options) error {
	if shards < 1 || shards > shard.MostShards {
		return request.Usage("--shards: give 1 to %d", shard.MostShards)
	}
	return withJob(ctx, dir, o, func(j job) error {
		items, err := j.Find(ctx, inputs)
		if err != nil {
			return err
		}
		p, err := shard.Divide(ctx, items, shards, j.Opener, j.folder)
		if err != nil {
			return err
		}
		return set.WriteJSON(w, p)
	})
}

// Work does one shard, counted from 0, of a plan that Plan wrote. It skips a
// shard that is finished, so it can be retried, or run twice at once.
func Work(ctx context.Context, plan []byte, shard int, o Options) error {
	return doTask(ctx, plan, o, func(t *task) error { return t.Work(ctx, shard) })
}

// Merge checks that every shard of a plan is finished, joins a scene's shards
// into its layers, and removes the shards. It can be run again.
func Merge(ctx context.Context, plan []byte, o Options) error {
	return doTask(ctx, plan, o, func(t *task) error { return t.Merge(ctx) })
}

type task = shard.Task

func doTask(ctx context.Context, plan []byte, o Options, do func(*task) error) error {
	return withJob(ctx, noDestination, o.withoutRequest(), func(j job) error {
		p, err := shard.Read(plan, j.Store)
		if err != nil {
			return err
		}
		t := p.Task(j.Opener, j.folder, o.Input, j.progress)
		if err := t.Opener.OpenCut(ctx); err != nil {
			return err
		}
		defer t.Opener.Cut.Close()
		return do(t)
	})
}
