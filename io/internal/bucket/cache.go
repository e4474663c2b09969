package bucket

import (
	"io"
	"sync"
	"sync/atomic"

	"tilerun/internal/scratch"
)

const (
	blockSize = 1 << 20
	// The cache grows to mostSlots blocks for objects that are open, and keeps spareSlots for any.
	mostSlots, spareSlots = 512, 128
	// mostAhead bounds the blocks that are being fetched before anyone needs them.
	mostAhead = 32
)

// cache keeps blocks of objects in a scratch file, where they take none of the process's memory.
type cache struct {
	mu       sync.Mutex
	files    map[string]*scratch.File // by folder: a job may learn of its own only after its first reads
	file     *scratch.File            // for new blocks
	slots    []*block
	blocks   map[blockID]*block
	sources  map[version]*source
	unzipped []*source // that have a file of their own, oldest first
	ahead    int
	clock    int
	fetches  sync.WaitGroup
}

type blockID struct {
	*source
	index int64
}

type block struct {
	blockID
	file  *scratch.File
	slot  int64
	ready chan struct{}
	err   error

	users  atomic.Int32 // the fetch and the reads that are under way
	used   int          // the cache's clock at its last use
	wanted bool         // by a reader, and not only fetched ahead
}

// open returns the one source for all readers of an object.
func (c *cache) open(o object, e Entry) *source {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := version{o.name(), e.Size, e.ETag}
	if c.sources[v] == nil {
		c.sources[v] = &source{object: o, version: v}
	}
	c.sources[v].readers.Add(1)
	return c.sources[v]
}

// take returns a block, which may still be on its way. It stays in its slot until the caller counts itself out of
// its users.
func (c *cache) take(s *Session, id blockID) (*block, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	folder := s.scratchFolder()
	if c.files[folder] == nil {
		file, err := scratch.New(folder)
		if err != nil {
			return nil, err
		}
		c.files[folder] = file
	}
	c.file = c.files[folder]
	b := c.blocks[id]
	if b == nil {
		b = c.fetch(s, id, c.vacancy(true))
	}
	c.clock++
	b.users.Add(1)
	b.used, b.wanted = c.clock, true
	c.readAhead(s, id)
	return b, nil
}

// readAhead fetches further ahead the more blocks lie just behind, as Linux does. So it follows any
// number of readers through any format, and wastes little on one that only looks here and there.
func (c *cache) readAhead(s *Session, id blockID) {
	if id.index == 0 {
		return // it may be only the header that is wanted
	}
	reach := int64(2)
	for i := max(0, id.index-mostAhead/2); i < id.index; i++ {
		if c.blocks[blockID{id.source, i}] != nil {
			reach += 2
		}
	}
	for i := id.index + 1; i <= min(id.index+reach, id.blockAt(id.size-1)) && c.ahead < mostAhead; i++ {
		if next := (blockID{id.source, i}); c.blocks[next] == nil {
			slot := c.vacancy(false)
			if slot < 0 {
				return
			}
			c.fetch(s, next, slot)
		}
	}
}

// vacancy returns a slot to fill. Only an urgent need takes the slot of a block that was fetched ahead and has not
// been read yet. Any other gets -1 when no other slot is left.
func (c *cache) vacancy(urgent bool) int {
	var oldest *block
	for _, b := range c.slots {
		free := b.users.Load() == 0 && (urgent || b.wanted || b.readers.Load() == 0)
		if free && (oldest == nil || b.used < oldest.used) {
			oldest = b
		}
	}
	switch n := len(c.slots); {
	case oldest != nil && (n >= mostSlots || n >= spareSlots && oldest.readers.Load() == 0):
		if c.blocks[oldest.blockID] == oldest {
			delete(c.blocks, oldest.blockID)
		}
		return int(oldest.slot)
	case n >= mostSlots && !urgent:
		return -1
	}
	c.slots = append(c.slots, nil)
	return len(c.slots) - 1
}

func (c *cache) fetch(s *Session, id blockID, slot int) *block {
	b := &block{blockID: id, file: c.file, slot: int64(slot), ready: make(chan struct{}), used: c.clock}
	b.users.Add(1)
	c.slots[slot], c.blocks[id] = b, b
	c.ahead++
	c.fetches.Go(func() {
		defer close(b.ready)
		b.err = id.get(s.ctx, id.start(id.index), id.start(id.index+1), func(body io.Reader) error {
			_, err := io.Copy(io.NewOffsetWriter(b.file, b.slot*blockSize), body)
			return err
		})
		c.mu.Lock()
		defer c.mu.Unlock()
		c.ahead--
		b.users.Add(-1)
		if b.err != nil {
			delete(c.blocks, id)
		}
	})
	return b
}
