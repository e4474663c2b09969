package bucket

import (
	"cmp"
	"context"
	"sync"
)

// Session is what one job has learnt of its buckets, and fetched from them. It is safe for concurrent use.
type Session struct {
	// ctx bounds the requests that serve several callers, such as reading ahead.
	ctx      context.Context
	cancel   func()
	cache    cache
	writable sync.Map // each bucket's check

	mu      sync.Mutex
	scratch string
	known   map[topic]knowledge
	clock   int
}

// NewSession returns a session that knows nothing. Close it if it has opened a file.
func NewSession(ctx context.Context) *Session {
	s := &Session{known: map[topic]knowledge{}}
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

// Close stops the fetches, and frees their blocks.
func (s *Session) Close() {
	s.cancel()
	s.cache.close()
}

// UseScratch names a folder for data on its way to or from a store, unless the session has one.
// Until then the system's temporary folder serves.
func (s *Session) UseScratch(folder string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scratch = cmp.Or(s.scratch, folder)
}

func (s *Session) scratchFolder() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.scratch
}
