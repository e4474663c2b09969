package flow

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

// A Stack is the tiles of one place that a stage takes together: frame by frame, and in each the bands of a group.
type Stack = []*tiling.Tile

// apply works on each of the stage's stacks among tiles that travel together.
func (s Stage) apply(ctx context.Context, bundle Stack) error {
	for _, t := range bundle {
		group := groupOf(s.Groups, t.Band)
		if t.Frame != 0 || t.Band != group[0] {
			continue
		}
		stack := slices.DeleteFunc(slices.Clone(bundle), func(other *tiling.Tile) bool {
			return max(other.Frame, -other.Frame) > s.Neighbours || !slices.Contains(group, other.Band)
		})
		slices.SortFunc(stack, func(a, b *tiling.Tile) int {
			return cmp.Or(a.Frame-b.Frame, slices.Index(group, a.Band)-slices.Index(group, b.Band))
		})
		if err := s.Do(ctx, stack); err != nil {
			return err
		}
	}
	return nil
}

// groupOf returns the group that holds a band, or else that band alone.
func groupOf(groups [][]int, band int) []int {
	for _, group := range groups {
		if slices.Contains(group, band) {
			return group
		}
	}
	return []int{band}
}

// bundling says which tiles travel together, so that every stage finds its stacks among them.
// They are gathered before the first stage, since a tile that waited between stages would block a lane.
type bundling struct {
	groups        [][]int
	bands, frames int // in the largest bundle
	until         int // the last stage that asks for stacks
}

func bundlingFor(stages []Stage) bundling {
	b := bundling{bands: 1, frames: 1}
	for i, stage := range stages {
		if len(stage.Groups) > 0 || stage.Neighbours > 0 {
			b.frames, b.until = max(b.frames, 2*stage.Neighbours+1), i
		}
		for _, group := range stage.Groups {
			b.join(group)
		}
	}
	return b
}

// join adds a group, and merges it with any that share a band with it.
func (b *bundling) join(group []int) {
	var joined []int
	for _, band := range group {
		joined = append(joined, groupOf(b.groups, band)...)
	}
	b.groups = slices.DeleteFunc(b.groups, func(old []int) bool { return slices.Contains(joined, old[0]) })
	b.groups = append(b.groups, slices.Compact(slices.Sorted(slices.Values(joined))))
	b.bands = max(b.bands, len(b.groups[len(b.groups)-1]))
}

// Depth is the most tiles that travel together through the stages. A room must allow for it.
func Depth(stages []Stage) int {
	b := bundlingFor(stages)
	return b.bands * b.frames
}

// Bundle lists the bands that travel through the stages with a band, itself included.
func Bundle(stages []Stage, band int) []int { return groupOf(bundlingFor(stages).groups, band) }

// gather shelves a feed's tiles, which may come in any order, until their bundles are whole.
func (b bundling) gather(ctx context.Context, from Feed, space shelf.Space, emit func(Stack) error) error {
	waiting := shelf.New(space)
	defer waiting.Close()
	waiters := 0
	err := from(ctx, func(t *tiling.Tile) error {
		group := groupOf(b.groups, t.Band)
		key := tiling.Key{Index: t.Index, Band: group[0]}
		others, whole, err := waiting.Complete(key, len(group)*b.frames, func() *tiling.Tile { return t })
		if !whole {
			waiters++
			return err
		}
		waiters -= len(others)
		return emit(append(others, t))
	})
	if err == nil && waiters > 0 {
		return fmt.Errorf("%d tiles came without the bands or frames that they are solved with", waiters)
	}
	return err
}
