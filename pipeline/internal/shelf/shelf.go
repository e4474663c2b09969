// Package shelf holds pieces of tiles until the rest of what they belong to
// arrives: in memory up to a budget, and on disk past it. It is why a scene's
// width and band count do not show in the memory a job takes.
package shelf

import (
	"maps"
	"slices"
	"sync"

	"tilerun/internal/pool"
	"tilerun/internal/scratch"
	"tilerun/tiling"
)

// Space says where a shelf may keep its pieces.
type Space struct {
	Memory  int64
	Scratch string
}

// Shelf is safe for concurrent use.
type Shelf struct {
	mu    sync.Mutex
	space Space
	piles map[tiling.Key][]piece
	file  *scratch.File
	end   int64
	holes map[int64][]int64 // free offsets, by size
}

type piece struct {
	tile    *tiling.Tile
	spilled []int64 // the offset of each plane, if they are on disk
}

// New returns an empty shelf. Close it when done.
func New(space Space) *Shelf {
	return &Shelf{space: space, piles: map[tiling.Key][]piece{}, holes: map[int64][]int64{}}
}

func planeBytes(t *tiling.Tile) int64 { return 4 * int64(t.Bounds.Dx()) * int64(t.Bounds.Dy()) }

// Put takes over t.
func (s *Shelf) Put(key tiling.Key, t *tiling.Tile) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.put(key, t)
}

// Take removes a pile and returns it in the order it was put.
func (s *Shelf) Take(key tiling.Key) ([]*tiling.Tile, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.take(key)
}

// Complete takes a pile if one more piece would make it the given size.
// Otherwise it adds the piece that cut returns. It drops that if the rest of the pile arrives meanwhile.
func (s *Shelf) Complete(key tiling.Key, size int,
	cut func() *tiling.Tile) (pile []*tiling.Tile, complete bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.piles[key])+1 < size {
		// Cutting copies pixels, for which every other worker would have to wait.
		s.mu.Unlock()
		t := cut()
		s.mu.Lock()
		if len(s.piles[key])+1 < size {
			return nil, false, s.put(key, t)
		}
	}
	pile, err = s.take(key)
	return pile, err == nil, err
}

// Drain empties the shelf, lending each piece. Nothing else may use the shelf meanwhile.
func (s *Shelf) Drain(each func(*tiling.Tile) error) error {
	for _, key := range slices.Collect(maps.Keys(s.piles)) {
		pile, err := s.Take(key)
		for i := 0; i < len(pile) && err == nil; i++ {
			err = each(pile[i])
			pile[i].Release()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Close discards what is left.
func (s *Shelf) Close() { s.file.Close() }

func (s *Shelf) put(key tiling.Key, t *tiling.Tile) (err error) {
	p := piece{tile: t}
	if size := planeBytes(t) * int64(len(t.Planes)); size <= s.space.Memory {
		s.space.Memory -= size
	} else if p.spilled, err = s.spill(t); err != nil {
		return err
	}
	s.piles[key] = append(s.piles[key], p)
	return nil
}

func (s *Shelf) spill(t *tiling.Tile) (offsets []int64, err error) {
	defer t.Release()
	if s.file == nil {
		if s.file, err = scratch.New(s.space.Scratch); err != nil {
			return nil, err
		}
	}
	size := planeBytes(t)
	for _, plane := range t.Planes {
		at := s.end
		if free := s.holes[size]; len(free) > 0 {
			at, s.holes[size] = free[len(free)-1], free[:len(free)-1]
		} else {
			s.end += size
		}
		if _, err := s.file.WriteAt(pool.Bytes(plane), at); err != nil {
			return nil, err
		}
		offsets = append(offsets, at)
	}
	return offsets, nil
}

func (s *Shelf) take(key tiling.Key) ([]*tiling.Tile, error) {
	var pile []*tiling.Tile
	for _, p := range s.piles[key] {
		size := planeBytes(p.tile)
		s.space.Memory += size * int64(len(p.tile.Planes))
		p.tile.Grow(len(p.spilled))
		for i, at := range p.spilled {
			if _, err := s.file.ReadAt(pool.Bytes(p.tile.Planes[i]), at); err != nil {
				return nil, err
			}
			s.holes[size] = append(s.holes[size], at)
		}
		pile = append(pile, p.tile)
	}
	delete(s.piles, key)
	return pile, nil
}
