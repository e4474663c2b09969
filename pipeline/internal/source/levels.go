package source

import (
	"fmt"
	"maps"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/tiling"
)

const (
	// mostLevels is all that 16 bits can hold. A band with more is continuous, and has no levels.
	mostLevels = 1 << 16
	// mostInAll keeps a plan small enough to store.
	mostInAll = 16 * mostLevels
)

// LevelBytes is the memory that Levels takes.
func LevelBytes(bands int) int64 { return 24 * int64(min(bands*mostLevels, mostInAll)+2*mostLevels) }

// Levels lists each band's distinct values in ascending order, or none if it has too many.
func (s *Source) Levels(m Means) ([][]float32, error) {
	seen := make([]map[float32]struct{}, len(s.info.Bands))
	for band := range seen {
		seen[band] = map[float32]struct{}{}
	}
	cells, inAll := tiling.Grid{Width: s.info.Width, Height: s.info.Height, Tile: tiling.BlockSize}, 0
	err := s.Gather(cells, Range(0, cells.Len()), m, func(t *tiling.Tile) error {
		defer t.Release()
		values := seen[t.Band]
		if t.Empty() || values == nil {
			return nil
		}
		inAll -= len(values)
		for _, v := range t.Planes[0] {
			if !kernel.IsNaN(v) {
				values[v] = struct{}{}
			}
		}
		if len(values) > mostLevels {
			seen[t.Band] = nil
		}
		inAll += len(seen[t.Band])
		if inAll > mostInAll {
			return fmt.Errorf("its bands have over %d grey levels to round to; choose fewer with --bands", mostInAll)
		}
		return nil
	})
	levels := make([][]float32, len(seen))
	for band, values := range seen {
		levels[band] = slices.Sorted(maps.Keys(values))
	}
	return levels, err
}
