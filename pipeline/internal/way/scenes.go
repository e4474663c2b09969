package way

import (
	"cmp"
	"context"

	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/source"
	"tilerun/tiling"
)

// Scenes is the start for tiles that are read from an input.
type Scenes struct {
	*calibrate.Planner
	// First is the scene that is frame 0.
	First int
	// Planned, if set, takes the place of calibration.
	Planned *plan.Plan
	// Load says what is to flow of a planned scene. Solve is the usual answer.
	Load func(*plan.Plan, *source.Source) (Load, error)
}

// Solve denoises and decomposes all the tiles.
func Solve(p *plan.Plan, src *source.Source) (Load, error) {
	return All(p, p.Solving().Reading(src), flow.Solvers(p)...), nil
}

// Open implements Start.
func (s Scenes) Open(frame int) (Frame, error) {
	src, err := s.Source(s.First + frame)
	return &openScene{Source: src, from: s, number: s.First + frame}, err
}

type openScene struct {
	*source.Source
	from   Scenes
	number int
}

func (s *openScene) Plan(ctx context.Context, t *flow.Tally) (_ Load, err error) {
	p := s.from.Planned
	if p == nil {
		if p, err = s.from.Plan(ctx, s.number, s.Source, t); err != nil {
			return Load{}, err
		}
	}
	return s.from.Load(p, s.Source)
}

func (s *openScene) Feed(load Load, room budget.Room, _ Sink, t *flow.Tally) flow.Feed {
	return func(ctx context.Context, emit func(*tiling.Tile) error) error {
		means := room.Means(ctx, t, "read")
		means.Halos = load.Plan.SpansGaps()
		withNeighbours := func(tile *tiling.Tile) error {
			if err := s.Neighbours(*tile, load.Plan.Neighbours(), means.Work, emit); err != nil {
				return err
			}
			return emit(tile)
		}
		tiles, err := passEmpty(load, withNeighbours)
		if err != nil {
			return err
		}
		err = s.Gather(load.Plan.Grid, tiles, means, withNeighbours)
		// A change may also be the true cause of a failure to read.
		return cmp.Or(s.from.Unchanged(ctx), err)
	}
}

// passEmpty emits, as empty, the tiles that lie between the parts of an area. It returns those that must be read.
func passEmpty(load Load, emit func(*tiling.Tile) error) (needed []int, err error) {
	for _, index := range load.Tiles {
		if load.Plan.Needs(index) {
			needed = append(needed, index)
			continue
		}
		for band := range load.Plan.Bands {
			if err := emit(&tiling.Tile{Index: index, Band: band, Bounds: load.Plan.Grid.Extent(index)}); err != nil {
				return nil, err
			}
		}
	}
	return needed, nil
}
