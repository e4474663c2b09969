package gdal

// #include "mount.h"
import "C"

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"runtime"
	"runtime/cgo"
	"syscall"

	"golang.org/x/sync/errgroup"

	"tilerun/io/internal/bucket"
)

// Mount lets GDAL reach buckets through a job's session. With none, nothing is remembered from one request to the next.
type Mount struct{ Session *bucket.Session }

// Watch is Mount.Watch without a session.
//
// Deprecated: Use store.Store.Call.
func Watch(ctx context.Context, calls func() error) error { return Mount{}.Watch(ctx, calls) }

// WatchOpen is Mount.WatchOpen without a session.
//
// Deprecated: Use store.Store.CallOpen.
func WatchOpen(ctx context.Context, calls func() error) error { return Mount{}.WatchOpen(ctx, calls) }

// Watch runs calls into this package that may reach a bucket. If a request fails
// meanwhile, its *fs.PathError is the result, whatever the calls return: GDAL
// takes a sidecar that it cannot read for one that is not there.
func (m Mount) Watch(ctx context.Context, calls func() error) error {
	return (&watch{Mount: m, ctx: ctx}).run(calls)
}

// WatchOpen is Watch for calls that open a dataset, and that can be repeated.
//
// Drivers ask for a dozen sidecars by names of their own, one after another. So a first run only
// collects the names that are not yet known. If there are any, they are looked up side by side for a second.
func (m Mount) WatchOpen(ctx context.Context, calls func() error) error {
	first := &watch{Mount: m, ctx: ctx, guessed: map[string][]string{}}
	err := first.run(calls)
	if first.failure != nil || len(first.guessed) == 0 {
		return err
	}
	var group errgroup.Group
	group.SetLimit(32)
	for _, names := range first.guessed {
		group.Go(func() error {
			for _, name := range names {
				if _, err := first.session().Stat(ctx, name); err != nil && !isAbsence(err) {
					return &fs.PathError{Op: "read", Path: name, Err: err}
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return m.Watch(ctx, calls)
}

// watch collects the failures of the requests that GDAL makes on one thread.
type watch struct {
	Mount
	ctx     context.Context
	guessed map[string][]string // by stem; nil unless guessing
	failure error
	hidden  error // the last look-up in a folder that may not be listed
	opened  string
}

func watchOf(handle C.uintptr_t) *watch {
	if handle == 0 {
		return &watch{ctx: context.Background()}
	}
	return cgo.Handle(handle).Value().(*watch)
}

func (w *watch) session() *bucket.Session {
	if w.Session == nil {
		return bucket.NewSession(w.ctx)
	}
	return w.Session
}

func (w *watch) run(calls func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	handle := cgo.NewHandle(w)
	defer handle.Delete()
	outer := C.swapWatch(C.uintptr_t(handle))
	defer C.swapWatch(outer)

	err := calls()
	// A store denies a missing name in a folder that may not be listed, but so it does any name once a login has
	// expired. The name counts as missing only if the file that was opened can still be reached.
	if w.hidden != nil && w.opened == "" {
		w.failure = cmp.Or(w.failure, w.hidden)
	} else if w.hidden != nil {
		w.try(w.opened, func() error { return bucket.Reachable(w.ctx, w.opened) })
	}
	return cmp.Or(w.failure, err)
}

// guessAbsent reports whether to tell GDAL that a name is missing without asking the store, and notes the name if so.
func (w *watch) guessAbsent(name string) bool {
	if w.guessed == nil || w.session().Known(name) {
		return false
	}
	stem := bucket.Stem(name)
	w.guessed[stem] = append(w.guessed[stem], name)
	return true
}

func isAbsence(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EISDIR) || bucket.Hidden(err)
}

// try reports whether an operation succeeded. After one failure it runs no more: each would wait through its retries.
func (w *watch) try(name string, operation func() error) bool {
	if w.failure != nil {
		return false
	}
	err := operation()
	if bucket.Hidden(err) {
		w.hidden = &fs.PathError{Op: "read", Path: name, Err: err}
	} else if err != nil && !isAbsence(err) {
		w.failure = &fs.PathError{Op: "read", Path: name, Err: err}
		C.raiseFailure(text(w.failure.Error()))
	}
	return err == nil
}
