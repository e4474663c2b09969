// Package batch sends every scene of many inputs on its way, several at a time.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/message"
	"tilerun/io/input"
	"tilerun/io/store"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
	"tilerun/pipeline/internal/way"
)

// Report says what became of the inputs.
type Report struct {
	Written, Skipped []string
	Failed           []error
}

// batch is the state of Run.
type batch struct {
	opener scene.Opener
	folder set.Folder
	// opening and making bound the inputs being opened, and the sets being made.
	opening, making chan struct{}

	mu     sync.Mutex
	report Report
}

// Run makes the sets of all the items. One that fails does not stop the others, unless nothing can be written.
func Run(ctx context.Context, items []input.Item, opener scene.Opener, folder set.Folder,
	done flow.Progress) (Report, error) {
	if err := cmp.Or(folder.Prepare(), folder.Expect(ctx, len(items))); err != nil {
		return Report{}, err
	}
	// More are in progress than there are workers, since some wait on a disk, and many more on a network.
	busy, waiting := 3*folder.Budget.Workers, 0
	isRemote := func(item input.Item) bool { return item.Place.IsRemote() }
	if folder.Place.IsRemote() || slices.ContainsFunc(items, isRemote) {
		waiting = min(store.AtOnce, int(folder.Budget.Available()/4/set.PublishBytes))
	}
	b := &batch{opener: opener, folder: folder,
		opening: make(chan struct{}, busy), making: make(chan struct{}, busy+waiting)}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	failures := make([]error, len(items))
	var group errgroup.Group
	group.SetLimit(cap(b.making))
	for i, item := range items {
		if ctx.Err() != nil {
			failures[i] = ctx.Err()
			break
		}
		group.Go(func() error {
			err := b.runInput(ctx, item, done.Part(len(items)))
			if errors.Is(err, store.ErrUnwritable) {
				stop(err)
			}
			failures[i] = message.About(item.Place.Name(), err)
			if err != nil && len(items) > 1 && ctx.Err() == nil {
				folder.Log.Error(failures[i].Error(), "input", item.Place.String(), "status", "failed")
			}
			return nil
		})
	}
	_ = group.Wait() // the failures are kept apart
	return b.conclude(ctx, failures)
}

// runInput tries every set of an input, and returns the first one's error.
func (b *batch) runInput(ctx context.Context, item input.Item, done flow.Progress) error {
	// The wait for a network comes first, so that it holds up no other input.
	item.Place.ReadAhead(ctx)
	b.opening <- struct{}{}
	in, err := b.opener.Open(ctx, item)
	<-b.opening
	if err != nil {
		done(1)
		return err
	}
	defer in.Close()
	in.TellMissed()
	if len(in.Scenes) == 0 {
		done(1)
		return nil
	}

	planner := calibrate.NewPlanner(in)
	firsts := in.Sets()
	failures := make([]error, len(in.Scenes))
	var sets sync.WaitGroup
	for _, n := range firsts {
		if failures[n] = ctx.Err(); failures[n] != nil {
			break
		}
		b.making <- struct{}{}
		sets.Go(func() {
			defer func() { <-b.making }()
			failures[n] = in.About(n, b.makeSet(ctx, planner, n, done.Part(len(firsts))))
		})
	}
	sets.Wait()
	if err := cmp.Or(failures...); err != nil {
		return err
	}
	return b.folder.Set(in.Origin(0)).RemoveOutdated(ctx, item.Stem)
}

// makeSet makes the set that starts with scene n, unless that is complete, and reports which.
func (b *batch) makeSet(ctx context.Context, planner *calibrate.Planner, n int, done flow.Progress) error {
	s := b.folder.Set(planner.Origin(n))
	err := way.Way{
		Start:    way.Scenes{Planner: planner, First: n, Load: way.Solve},
		End:      s.End(),
		Budget:   s.Budget,
		Frames:   s.FrameCount(),
		AtOnce:   cap(b.opening),
		Progress: done,
	}.Run(ctx)

	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case errors.Is(err, way.ErrDone):
		b.report.Skipped = append(b.report.Skipped, s.Record().Name())
		done(1)
		return nil
	case err == nil:
		b.report.Written = append(b.report.Written, s.Record().Name())
	}
	return err
}

// conclude sums up the inputs' outcomes.
func (b *batch) conclude(ctx context.Context, failures []error) (Report, error) {
	report, inputs := b.report, len(failures)
	slices.Sort(report.Written)
	slices.Sort(report.Skipped)
	report.Failed = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	summary := fmt.Sprintf("%d sets written, %d skipped", len(report.Written), len(report.Skipped))
	switch {
	case len(report.Failed) > 0 && errors.Is(context.Cause(ctx), store.ErrUnwritable):
		return report, context.Cause(ctx)
	case len(report.Failed) > 0 && ctx.Err() != nil:
		return report, ctx.Err()
	case inputs == 1 && len(report.Failed) == 1:
		return report, report.Failed[0]
	case len(report.Failed) > 0:
		return report, fmt.Errorf("%d of %d inputs failed (%s); mend them and run the same command again",
			len(report.Failed), inputs, summary)
	case len(report.Written)+len(report.Skipped) == 0 && inputs > 0:
		b.folder.Log.Warn("nothing was written, since --area misses every input")
	case len(report.Written)+len(report.Skipped) > 1:
		b.folder.Log.Info(summary, "written", len(report.Written), "skipped", len(report.Skipped))
	}
	return report, nil
}
