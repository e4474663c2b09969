package store

import (
	"errors"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"tilerun/internal/pool"
)

const (
	// gulp is how much of a large file goes to the disk at a time.
	gulp = 4 << 20
	// sip is the least that is worth a direct write, which waits for the disk.
	sip = 128 << 10
	// sector suits every disk's alignment.
	sector = 4096
)

// spout writes a new file from front to back. After the first sip it goes past the page cache
// where it can: filling that costs a tenth of a run's CPU, for a file that has to reach the disk at once anyway.
type spout struct {
	file    *os.File
	written int
	pooled  []float32
	waiting []byte // aligned within pooled, with room for a gulp
	direct  bool
}

func (s *spout) Write(b []byte) (n int, err error) {
	// A record or a sidecar then needs no buffer.
	if s.written < sip {
		n, err = s.file.Write(b[:min(len(b), sip-s.written)])
		s.written += n
	}
	for n < len(b) && err == nil {
		if s.pooled == nil {
			s.start()
		}
		taken := min(len(b)-n, gulp-len(s.waiting))
		s.waiting = append(s.waiting, b[n:n+taken]...)
		n += taken
		if len(s.waiting) == gulp {
			err = s.flush()
		}
	}
	return n, err
}

func (s *spout) start() {
	s.pooled = pool.Get((gulp + sector) / 4)
	skip := -uintptr(unsafe.Pointer(&s.pooled[0])) % sector
	s.waiting = pool.Bytes(s.pooled)[skip:skip]
	// A network file system needs the cache to hide its delays.
	var system unix.Statfs_t
	if unix.Fstatfs(int(s.file.Fd()), &system) == nil {
		s.setDirect(system.Type == unix.EXT4_SUPER_MAGIC || system.Type == unix.XFS_SUPER_MAGIC ||
			system.Type == unix.OVERLAYFS_SUPER_MAGIC)
	}
}

func (s *spout) setDirect(on bool) {
	flags := 0
	if on {
		flags = unix.O_DIRECT
	}
	_, err := unix.FcntlInt(s.file.Fd(), unix.F_SETFL, flags)
	s.direct = on && err == nil
}

func (s *spout) flush() error {
	n, err := s.file.Write(s.waiting)
	if s.direct && errors.Is(err, unix.EINVAL) {
		// The disk refuses direct writes after all, or a limit has cut this one short.
		s.setDirect(false)
		_, err = s.file.Write(s.waiting[n:])
	}
	s.waiting = s.waiting[:0]
	if !s.direct {
		// This only starts the writing, so that sync has little to wait for.
		_ = unix.SyncFileRange(int(s.file.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE)
	}
	return err
}

// sync puts all that was written on the disk.
func (s *spout) sync() error {
	if whole := len(s.waiting) / sector * sector; whole >= sip {
		tail := s.waiting[whole:]
		s.waiting = s.waiting[:whole]
		if err := s.flush(); err != nil {
			return err
		}
		s.waiting = tail
	}
	if len(s.waiting) > 0 {
		s.setDirect(false)
		if _, err := s.file.Write(s.waiting); err != nil {
			return err
		}
	}
	return s.file.Sync()
}

func (s *spout) release() { pool.Put(s.pooled) }
