package flow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

func roomFor(workers, stack int) budget.Room {
	return testkit.Must(budget.New(workers, 1<<30, "").Fit(budget.Footprint{Stack: stack}, 1000))
}

func TestAFlowUsesAllItsWorkersNoMoreAndStopsAtAnError(t *testing.T) {
	const workers, last = 3, 200
	room := roomFor(workers, 0)
	var fed, busy, done atomic.Int64
	var together sync.WaitGroup
	together.Add(workers)
	failure := errors.New("the last tile")
	endless := func(_ context.Context, emit func(*tiling.Tile) error) (err error) {
		for i := 0; err == nil; i++ {
			fed.Add(1)
			err = emit(&tiling.Tile{Index: i})
		}
		return err
	}
	work := func(context.Context, *tiling.Tile) error {
		defer busy.Add(-1)
		if n := busy.Add(1); n > workers {
			t.Errorf("%d steps run at once", n)
		}
		runtime.Gosched()
		return nil
	}
	err := Run(t.Context(), room, nil, endless,
		Each("meet", func(_ context.Context, tile *tiling.Tile) error {
			if tile.Index < workers {
				together.Done()
				together.Wait() // for ever, unless that many run at once
			}
			return nil
		}),
		Each("a", work), Each("b", work),
		Each("end", func(_ context.Context, tile *tiling.Tile) error {
			if ahead := fed.Load() - done.Add(1); ahead > int64(room.Lanes) {
				t.Errorf("the feed is %d tiles ahead", ahead)
			}
			if tile.Index == last {
				return failure
			}
			return nil
		}))
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestAGroupsBandsMeetWhateverTheirOrder(t *testing.T) {
	const tiles, bands = 20, 6
	shuffled := func(_ context.Context, emit func(*tiling.Tile) error) error {
		for _, n := range testkit.Rand().Perm(tiles * bands) {
			tile := &tiling.Tile{Index: n / bands, Band: n % bands, Bounds: image.Rect(0, 0, 1, 1),
				Planes: [][]float32{{float32(n)}}}
			if err := emit(tile); err != nil {
				return err
			}
		}
		return nil
	}
	rotate := Stage{Name: "rotate", Groups: [][]int{{4, 0, 2}, {1, 5}}, Do: func(_ context.Context, s Stack) error {
		for i := range s[1:] {
			s[i].Planes, s[i+1].Planes = s[i+1].Planes, s[i].Planes
		}
		return nil
	}}
	var seen atomic.Int64
	testkit.Check(Run(t.Context(), roomFor(2, 3), nil, shuffled, rotate,
		Each("check", func(_ context.Context, tile *tiling.Tile) error {
			seen.Add(1)
			if want := tile.Index*bands + []int{2, 5, 4, 3, 0, 1}[tile.Band]; tile.Planes[0][0] != float32(want) {
				t.Errorf("band %d of tile %d holds %v, want %d", tile.Band, tile.Index, tile.Planes[0][0], want)
			}
			return nil
		})))
	testkit.Near(t, "the tiles that came through", float64(seen.Load()), tiles*bands, 0)
}

// Each stage notes its stacks. They must be as it asked, whatever the others ask.
func TestAnyStageGetsTheBandsAndFramesThatItAsksFor(t *testing.T) {
	const tiles, bands, frames = 7, 5, 5
	shuffled := func(_ context.Context, emit func(*tiling.Tile) error) (err error) {
		for _, n := range testkit.Rand().Perm(tiles * bands * frames) {
			err = cmp.Or(err,
				emit(&tiling.Tile{Index: n / frames / bands, Band: n / frames % bands, Frame: n%frames - 2}))
		}
		return err
	}
	cases := []struct {
		groups     [][]int
		neighbours int
		want       string // band/frame
	}{
		{nil, 0, "0/0; 1/0; 2/0; 3/0; 4/0"},
		{[][]int{{1, 0}}, 1, "1/-1 0/-1 1/0 0/0 1/1 0/1; 2/-1 2/0 2/1; 3/-1 3/0 3/1; 4/-1 4/0 4/1"},
		{nil, 0, "0/0; 1/0; 2/0; 3/0; 4/0"},
		{[][]int{{0, 1, 2, 3}}, 0, "0/0 1/0 2/0 3/0; 4/0"},
		{[][]int{{4, 3}}, 0, "0/0; 1/0; 2/0; 4/0 3/0"},
		{[][]int{{0, 1, 2, 3, 4}}, 2, ""},
		{nil, 0, "0/0; 1/0; 2/0; 3/0; 4/0"},
	}
	var mu sync.Mutex
	var stages []Stage
	seen := map[[2]int][]string{}
	for i, c := range cases {
		stages = append(stages,
			Stage{Groups: c.groups, Neighbours: c.neighbours, Do: func(_ context.Context, s Stack) error {
				var members []string
				for _, tile := range s {
					members = append(members, fmt.Sprint(tile.Band, "/", tile.Frame))
				}
				mu.Lock()
				defer mu.Unlock()
				seen[[2]int{i, s[0].Index}] = append(seen[[2]int{i, s[0].Index}], strings.Join(members, " "))
				return nil
			}})
	}
	for frame := -2; frame <= 2; frame++ {
		cases[5].want += fmt.Sprintf(" 0/%d 1/%[1]d 2/%[1]d 3/%[1]d 4/%[1]d", frame)
	}
	testkit.Near(t, "the depth", float64(Depth(stages)), bands*frames, 0)
	testkit.Check(Run(t.Context(), roomFor(2, Depth(stages)), nil, shuffled, stages...))
	for i, c := range cases {
		for index := range tiles {
			got := strings.Join(slices.Sorted(slices.Values(seen[[2]int{i, index}])), "; ")
			if got != strings.TrimSpace(c.want) {
				t.Errorf("stage %d got %q of tile %d", i, got, index)
			}
		}
	}
}

func TestAStackThatStaysIncompleteIsAnError(t *testing.T) {
	lone := func(_ context.Context, emit func(*tiling.Tile) error) error { return emit(&tiling.Tile{}) }
	err := bundlingFor([]Stage{{Neighbours: 1}}).gather(t.Context(), lone, shelf.Space{}, nil)
	if err == nil {
		t.Error("a tile was dropped in silence")
	}
}
