package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"tilerun/io/input"
	"tilerun/io/store"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
)

// Task is one process's part in a plan: a shard to work on, or the merge.
type Task struct {
	*Plan
	Opener   scene.Opener
	Folder   set.Folder
	Input    string // where the plan's scene is, if not where the plan says
	Progress flow.Progress
}

// Task returns a task that reads and writes as the plan says.
func (p *Plan) Task(opener scene.Opener, folder set.Folder, moved string, done flow.Progress) *Task {
	folder.Place = opener.Store.At(p.Output)
	folder.Overwrite = folder.Overwrite || p.Overwrite
	if p.Scene != nil {
		opener.Request = p.Scene.Request
		opener.Request.Area = "" // whose pixels the plan holds
	} else {
		opener.Request = p.Archive.Request
	}
	return &Task{p, opener, folder, moved, done}
}

func (t *Task) shardFolder() store.Place {
	if t.Scene == nil {
		return t.Folder.Place.Join("archive_" + t.id[:8] + "_shards")
	}
	return t.Folder.Place.Join(t.Scene.Stem + "_shards")
}

func (t *Task) shardFile(shard int) store.Place {
	return t.shardFolder().Join(fmt.Sprintf("%05d.shard", shard))
}

// items returns some of an archive's inputs, and looks them up ahead of their use.
func (t *Task) items(ctx context.Context, inputs []listed) (items []input.Item) {
	var places []store.Place
	for i, l := range inputs {
		places = append(places, t.Opener.Store.At(l.Path))
		items = append(items, input.Item{Place: places[i], Stem: l.Stem})
	}
	t.Opener.Store.LookAhead(ctx, places)
	return items
}

// openScene opens the plan's scene, and checks that it is still what was planned.
func (t *Task) openScene(ctx context.Context) (*scene.Input, error) {
	if t.Signed && t.Input == "" {
		return nil, request.Usage("the plan leaves out this URL's query and password; give the whole URL with --input")
	}
	item := input.Item{Place: t.Opener.Store.At(cmp.Or(t.Input, t.Scene.Input)), Stem: t.Scene.Stem}
	if t.Scene.Stack != nil {
		if t.Input != "" {
			return nil, request.Usage("--input names one file, and the plan is of a stack; make a new plan")
		}
		item.Stack = &input.Stack{Members: t.items(ctx, t.Scene.Stack)}
	}
	in, err := t.Opener.Open(ctx, item)
	if err == nil && in.Identity != t.Scene.Identity {
		in.Close()
		return nil, errChanged
	}
	return in, err
}

var errChanged = errors.New("it has changed since the plan was made; restore it, or make a new plan")

// stamps says how each of an archive's inputs looks now.
func stamps(ctx context.Context, items []input.Item) (all map[string]string, err error) {
	all = map[string]string{}
	for _, item := range items {
		if all[item.Place.Name()], err = input.Stamp(ctx, item.Place); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// checkInputs refuses an archive's shard whose inputs have changed since it ran.
func (t *Task) checkInputs(ctx context.Context, shard int, summary shardSummary) error {
	if t.Archive == nil {
		return nil
	}
	now, err := stamps(ctx, t.items(ctx, t.Archive.Items[shard]))
	for path, stamp := range now {
		if summary.Inputs[path] != stamp {
			return fmt.Errorf("its input %s has changed since", path)
		}
	}
	return err
}
