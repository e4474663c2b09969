package bucket

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"tilerun/internal/scratch"
)

// Session is what one job has learnt of its buckets, and fetched from them. It is safe for concurrent use.
type Session struct {
	// ctx bounds the requests that serve several callers, such as reading ahead.
	ctx      context.Context
	cancel   func()
	cache    cache
	writable sync.Map // each bucket's check
	scratch  atomic.Pointer[string]
	clock    atomic.Int64 // orders what is learnt

	mu    sync.Mutex
	known map[topic]knowledge
}

// NewSession returns a session that knows nothing. Close it if it has opened a file.
func NewSession(ctx context.Context) *Session {
	ctx, cancel := context.WithCancel(ctx)
	return &Session{
		ctx: ctx, cancel: cancel, known: map[topic]knowledge{},
		cache: cache{sources: map[version]*source{}, blocks: map[blockID]*block{}, files: map[string]*scratch.File{}},
	}
}

// Close stops the fetches, and frees their blocks.
func (s *Session) Close() {
	s.cancel()
	s.cache.fetches.Wait()
	for _, file := range s.cache.files {
		file.Close()
	}
	for _, source := range s.cache.unzipped {
		source.unzipped.file.Close()
	}
}

// UseScratch names a folder for data on its way to or from a store, unless the session has one.
// Until then the system's temporary folder serves.
func (s *Session) UseScratch(folder string) {
	if folder != "" {
		s.scratch.CompareAndSwap(nil, &folder)
	}
}

func (s *Session) scratchFolder() string { return *cmp.Or(s.scratch.Load(), new("")) }
