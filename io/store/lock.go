package store

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// On a disk a claim is a hidden folder beside the files, with a lock that dies with its process.
// Unfinished files stay in that folder, so the next claimant can sweep up after a crash.

const lockName = "lock"

func lockFolder(p Place) string {
	parent, base := filepath.Split(p.path)
	return filepath.Join(parent, "."+base+".tilerun")
}

func (disk) lock(ctx context.Context, p Place, waiting func()) (unlock func(), err error) {
	dir := lockFolder(p)
	waiting = sync.OnceFunc(waiting)
	for {
		lock := flock.New(filepath.Join(dir, lockName),
			flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))
		held, err := tryLock(dir, lock)
		if err != nil {
			return nil, unwritable("to "+filepath.Dir(dir), err)
		}
		if held {
			return func() { release(dir, lock) }, nil
		}
		waiting()
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func tryLock(dir string, lock *flock.Flock) (held bool, err error) {
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return false, err
	}
	if err := os.Mkdir(dir, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return false, err
	}
	held, err = lock.TryLock()
	switch {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK):
		return true, nil // files are still renamed into place whole
	case errors.Is(err, fs.ErrNotExist):
		return false, nil // the last holder has just removed the folder
	case !held:
		return false, err
	}
	locked, _ := lock.Stat()
	if current, err := os.Stat(lock.Path()); err != nil || !os.SameFile(locked, current) {
		return false, lock.Close()
	}
	leftovers, _ := os.ReadDir(dir)
	for _, e := range leftovers {
		if e.Name() != lockName {
			_ = os.Remove(filepath.Join(dir, e.Name()))
		}
	}
	return true, nil
}

// release leaves to the next claimant whatever it fails to remove.
func release(dir string, lock *flock.Flock) {
	_ = os.Remove(lock.Path())
	_ = os.Remove(dir)
	_ = lock.Close()
}
