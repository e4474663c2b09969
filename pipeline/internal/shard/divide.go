package shard

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"unicode/utf8"

	"tilerun/internal/message"
	"tilerun/internal/version"
	"tilerun/io/input"
	"tilerun/io/store"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
)

// Divide plans the items' work in so many shards.
func Divide(ctx context.Context, items []input.Item, shards int, opener scene.Opener,
	folder set.Folder) (p *Plan, err error) {
	if err := makePortable(items, len(items) > 1); err != nil {
		return nil, err
	}
	folder.Place = folder.Place.Absolute()
	if err := folder.Expect(ctx, 1); err != nil {
		return nil, err
	}
	p = &Plan{Format: format, Version: version.Number,
		Output: folder.Place.Name(), Overwrite: folder.Overwrite, Shards: shards}
	if len(items) == 1 {
		if err := p.planScene(ctx, items[0], opener, folder); err != nil {
			return nil, message.About(items[0].Place.Name(), err)
		}
	}
	if p.Scene == nil {
		p.Archive, err = deal(ctx, items, shards, opener.Request)
	}
	return p, err
}

// makePortable gives the items names that hold on any machine, or says why a plan cannot have them.
func makePortable(items []input.Item, several bool) error {
	for i, item := range items {
		items[i].Place = input.Absolute(item.Place)
		switch name := items[i].Place.Name(); {
		case input.IsStream(item.Place):
			return request.Usage("shards cannot share %s; save it to a file first", item.Place)
		case !utf8.ValidString(name):
			return request.Usage("a plan cannot hold the name %q, which is not UTF-8; rename it", name)
		case several && hasSecrets(item):
			return errSecrets(item)
		case item.Stack != nil:
			return makePortable(item.Stack.Members, true)
		}
	}
	return nil
}

func errSecrets(item input.Item) error {
	return request.Usage("%s: a plan of several scenes cannot hold a URL's query or password; "+
		"use s3://, gs:// or az:// with credentials in the environment", item.Place)
}

// planScene leaves the plan as it is if the item has several scenes.
func (p *Plan) planScene(ctx context.Context, item input.Item, opener scene.Opener, folder set.Folder) error {
	in, err := opener.Open(ctx, item)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := in.CheckMet(); err != nil || len(in.Scenes) > 1 {
		return err
	}
	if _, err := folder.Set(in.Origin(0)).Complete(ctx); err != nil {
		return err
	}
	src, err := in.Source(0)
	if err != nil {
		return err
	}
	defer src.Close()
	if p.Scene, err = calibrate.NewPlanner(in).Plan(ctx, 0, src, nil); err != nil {
		return err
	}
	p.Scene.Warn(opener.Log, p.Scene.Warnings)
	p.Signed = hasSecrets(item)
	if p.Signed {
		p.Scene.Warn(opener.Log, []string{"the plan leaves out the URL's query and password; " +
			"give the whole URL to work and merge with --input"})
	}
	return nil
}

func hasSecrets(item input.Item) bool { return item.Place.String() != item.Place.Name() }

// deal hands the files out, largest first, each to the shard with the least so far.
func deal(ctx context.Context, items []input.Item, shards int, r request.Request) (*archive, error) {
	sizes := map[input.Item]int64{}
	for _, item := range items {
		if hasSecrets(item) {
			return nil, errSecrets(item)
		}
		entry, err := item.Place.Stat(ctx)
		if store.Unanswered(err) { // a missing file fails in its shard
			err = fmt.Errorf("cannot look it up: %w; check the credentials and the network", err)
			return nil, message.About(item.Place.Name(), err)
		}
		sizes[item] = entry.Size + 1
	}
	slices.SortStableFunc(items, func(a, b input.Item) int { return cmp.Compare(sizes[b], sizes[a]) })
	a, loads := &archive{r, make([][]listed, shards)}, make([]int64, shards)
	for _, item := range items {
		least := slices.Index(loads, slices.Min(loads))
		a.Items[least] = append(a.Items[least], listed{Path: item.Place.Name(), Stem: item.Stem})
		loads[least] += sizes[item]
	}
	return a, ctx.Err()
}
