package source

import (
	"sync"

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

	mu    sync.Mutex
	kept  *shelf.Shelf
	bytes int
}

// keep takes over a chunk. One that finds no room is simply decoded again.
func (m *memo) keep(key tiling.Key, chunk *tiling.Tile, scratch string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.kept == nil {
		m.kept = shelf.New(shelf.Space{Scratch: scratch})
	}
	m.bytes += 4 * len(chunk.Planes[0])
	if m.bytes > mostKept {
		chunk.Release()
	} else if err := m.kept.Put(key, chunk); err != nil {
		m.bytes = mostKept
	}
}

// take removes a chunk, and returns nil if it was not kept.
func (m *memo) take(key tiling.Key) (*tiling.Tile, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.kept == nil {
		return nil, nil
	}
	pile, err := m.kept.Take(key)
	if len(pile) == 0 {
		return nil, err
	}
	return pile[0], nil
}

// discard frees the pixels that are left.
func (m *memo) discard() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.kept != nil {
		m.kept.Close()
	}
	m.kept, m.bytes = nil, 0
}
