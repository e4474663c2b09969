package source

import (
	"sync"
	"sync/atomic"

	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

// mostKept bounds the scratch storage that a memo takes, in bytes.
const mostKept = 256 << 20

// memo remembers chunks from one pass to the next, so that they are not decoded
// twice. No budget covers it meanwhile, so it keeps pixels on scratch storage
// alone. It is safe for concurrent use.
type memo struct {
	empty sync.Map // has the keys of the chunks that hold no data
	kept  *shelf.Shelf
	bytes atomic.Int64
}

// keep takes over a chunk. One that finds no room is simply decoded again.
func (m *memo) keep(key tiling.Key, chunk *tiling.Tile) {
	if m.bytes.Add(4*int64(len(chunk.Planes[0]))) > mostKept {
		chunk.Release()
	} else if err := m.kept.Put(key, chunk); err != nil {
		m.bytes.Store(mostKept)
	}
}

// take removes a chunk, and returns nil if it was not kept.
func (m *memo) take(key tiling.Key) (*tiling.Tile, error) {
	pile, err := m.kept.Take(key)
	if len(pile) == 0 {
		return nil, err
	}
	return pile[0], nil
}

// discard frees the pixels that are left. No pass may be under way.
func (m *memo) discard() {
	if m.kept != nil {
		m.kept.Close()
	}
	m.kept = nil
	m.bytes.Store(0)
}
