// Package flow sends tiles from a feed, through stages, to a sink. A run, each
// command of the pipe and a shard are this one flow with different ends.
package flow

import (
	"context"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"tilerun/pipeline/internal/budget"
	"tilerun/tiling"
)

// A Feed hands each of its tiles to emit, which blocks while the flow is full.
type Feed func(ctx context.Context, emit func(*tiling.Tile) error) error

// A Stage works on tiles in place.
type Stage struct {
	Name string
	Do   func(context.Context, Stack) error
	// Groups lists the bands that come to Do together, in that order. Any other band comes alone.
	Groups [][]int
	// Neighbours is how many frames before and after its own come with a tile. They are as the feed gave them.
	// The feed must give as many as any stage asks for, with empty tiles for those beyond a clip's ends.
	Neighbours int
}

// Each returns a stage that takes one band of a tile at a time.
func Each(name string, do func(context.Context, *tiling.Tile) error) Stage {
	return Stage{Name: name, Do: func(ctx context.Context, s Stack) error { return do(ctx, s[0]) }}
}

// Run joins the stages by channels. At most the room's lanes of tiles are under
// way, so a slow stage holds back the feed. The first error stops everything,
// and Run returns once all its goroutines have.
func Run(ctx context.Context, room budget.Room, timer budget.Timer, from Feed, stages ...Stage) error {
	group, ctx := errgroup.WithContext(ctx)
	lanes, busy := semaphore.NewWeighted(int64(room.Lanes)), make(chan struct{}, room.Busy)

	// Each channel has room for every tile under way, so only the feed ever blocks on a send.
	first, bundles := make(chan Stack, room.Lanes), bundlingFor(stages)
	group.Go(func() error {
		defer close(first)
		return bundles.gather(ctx, from, room.Stacks, func(s Stack) error {
			err := lanes.Acquire(ctx, int64(len(s)))
			if err == nil {
				first <- s
			}
			return err
		})
	})

	next := first
	for i, stage := range stages {
		in, out, work := next, make(chan Stack, room.Lanes), room.Work(ctx, timer, stage.Name)
		next = out
		serve(group, room.Busy, in, out, i >= bundles.until, func(bundle Stack) error {
			busy <- struct{}{}
			defer func() { <-busy }()
			return work(func() error { return stage.apply(ctx, bundle) })
		})
	}
	for s := range next {
		s[0].Release()
		lanes.Release(1)
	}
	return group.Wait()
}

// serve starts n goroutines that pass on what they have worked on, whole or apart, and closes out after them.
func serve(group *errgroup.Group, n int, in <-chan Stack, out chan<- Stack, apart bool, do func(Stack) error) {
	var serving atomic.Int64
	serving.Store(int64(n))
	for range n {
		group.Go(func() error {
			defer func() {
				if serving.Add(-1) == 0 {
					close(out)
				}
			}()
			for s := range in {
				if err := do(s); err != nil {
					return err
				}
				size := len(s)
				if apart {
					size = 1
				}
				for piece := range slices.Chunk(s, size) {
					out <- piece
				}
			}
			return nil
		})
	}
}

// Progress adds a fraction of some task to the work done.
type Progress func(fraction float64)

// Unreported is the progress of a task that nobody follows.
func Unreported(float64) {}

// Part is the progress of one of n equal parts of the task.
func (p Progress) Part(n int) Progress { return func(fraction float64) { p(fraction / float64(n)) } }
