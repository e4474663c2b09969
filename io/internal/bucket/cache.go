package bucket

import (
	"io"
	"sync"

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
	mu      sync.Mutex
	files   map[string]*scratch.File // by folder: a job may learn of its own only after its first reads
	file    *scratch.File            // for new blocks
	slots   []*block
	blocks  map[blockID]*block
	sources map[version]*source
	ahead   int
	clock   int
	fetches sync.WaitGroup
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

	users  int // the fetch, and readers
	used   int // when last
	wanted bool
}

// open returns the one source for all readers of an object.
func (c *cache) open(o object, e Entry) *source {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sources == nil {
		c.sources, c.blocks, c.files = map[version]*source{}, map[blockID]*block{}, map[string]*scratch.File{}
	}
	v := version{o.name(), e.Size, e.ETag}
	if c.sources[v] == nil {
		c.sources[v] = &source{object: o, version: v}
	}
	c.sources[v].readers++
	return c.sources[v]
}

func (c *cache) release(s *source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.readers--
}

// take returns a block, which may still be on its way. It stays in its slot until it is given back.
func (c *cache) take(s *Session, id blockID) (b *block, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	folder := s.scratchFolder()
	if c.file = c.files[folder]; c.file == nil {
		if c.file, err = scratch.New(folder); err != nil {
			return nil, err
		}
		c.files[folder] = c.file
	}
	if b = c.blocks[id]; b == nil {
		b = c.fetch(s, id, c.vacancy(true))
	}
	c.clock++
	b.users, b.used = b.users+1, c.clock
	b.wanted = true
	c.readAhead(s, id)
	return b, nil
}

func (c *cache) giveBack(b *block) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b.users--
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

// vacancy returns a slot to fill. Unless the need is urgent, it is -1 rather than that of a block which awaits its reader.
func (c *cache) vacancy(urgent bool) int {
	var oldest *block
	for _, b := range c.slots {
		if b.users == 0 && (urgent || b.wanted || b.readers == 0) && (oldest == nil || b.used < oldest.used) {
			oldest = b
		}
	}
	switch n := len(c.slots); {
	case oldest != nil && (n >= mostSlots || n >= spareSlots && oldest.readers == 0):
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
	b := &block{blockID: id, file: c.file, slot: int64(slot), ready: make(chan struct{}), users: 1, used: c.clock}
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
		if b.users--; b.err != nil {
			delete(c.blocks, id)
		}
	})
	return b
}

// close waits for the fetches, which the session has cancelled.
func (c *cache) close() {
	c.fetches.Wait()
	for _, file := range c.files {
		file.Close()
	}
}
