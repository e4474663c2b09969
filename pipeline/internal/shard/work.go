package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"tilerun/internal/message"
	"tilerun/io/store"
	"tilerun/pipeline/internal/batch"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/pipeline/internal/way"
)

// Work does one shard, unless it is finished.
func (t *Task) Work(ctx context.Context, shard int) error {
	if shard < 0 || shard >= t.Shards {
		return request.Usage("there is no shard %d; the plan has shards 0 to %d", shard, t.Shards-1)
	}
	if err := t.Folder.Prepare(); err != nil {
		return err
	}
	end, work := &shardEnd{Task: t, shard: shard}, t.workFiles
	if t.Scene != nil {
		work = t.workTiles
	}
	merged, err := t.isMerged(ctx)
	if !merged && !store.Unanswered(err) {
		err = work(ctx, end)
		// A merge may have cleared the folder under a second copy of this shard.
		if err != nil && !errors.Is(err, way.ErrDone) {
			t.Folder.Place.Forget()
			merged, _ = t.isMerged(ctx)
		}
	}
	tell := func(status, text string) {
		t.Folder.Log.Info(fmt.Sprintf("shard %d: %s", shard, text), "shard", shard, "status", status)
	}
	switch {
	case merged:
		tell("skipped", "skipped; the plan is merged")
	case errors.Is(err, way.ErrDone):
		tell("skipped", fmt.Sprintf("skipped; %s is complete", t.shardFile(shard)))
	case err == nil:
		tell("written", fmt.Sprint("wrote ", t.shardFile(shard)))
	default:
		return err
	}
	return nil
}

func (t *Task) isMerged(ctx context.Context) (bool, error) {
	if t.Scene == nil {
		return false, nil
	}
	return t.Folder.Set(t.Scene.Origin).Complete(ctx)
}

// workTiles solves a shard's share of the scene.
func (t *Task) workTiles(ctx context.Context, end *shardEnd) error {
	in, err := t.openScene(ctx)
	if err != nil {
		return message.About(t.Scene.Input, err)
	}
	defer in.Close()
	share := func(p *plan.Plan, src *source.Source) (way.Load, error) {
		if src.Info().Bounds() != p.Scene.Bounds() || len(src.Info().Bands) != len(p.Bands) {
			return way.Load{}, errChanged
		}
		load, err := way.Solve(p, src)
		load.Tiles = load.Tiles[len(load.Tiles)*end.shard/t.Shards : len(load.Tiles)*(end.shard+1)/t.Shards]
		return load, err
	}
	return message.About(t.Scene.Input, way.Way{
		Start:    way.Scenes{Planner: calibrate.NewPlanner(in), Planned: t.Scene, Load: share},
		End:      end,
		Budget:   t.Folder.Budget,
		Frames:   1,
		Progress: t.Progress,
	}.Run(ctx))
}

// workFiles makes the sets of a shard's share of an archive. Its file only says how that went, for merge to tell.
func (t *Task) workFiles(ctx context.Context, end *shardEnd) (err error) {
	defer end.Release()
	if err := end.Claim(ctx); err != nil {
		return err
	}
	items := t.items(ctx, t.Archive.Items[end.shard])
	if end.summary.Inputs, err = stamps(ctx, items); err != nil {
		return err
	}
	report, failure := batch.Run(ctx, items, t.Opener, t.Folder, t.Progress)
	if failure != nil && report.Failed == nil {
		report.Failed = []error{failure}
	}
	for _, err := range report.Failed {
		end.summary.Failed = append(end.summary.Failed, err.Error())
	}
	return cmp.Or(end.Publish(ctx), failure)
}
