// Package store is the way to files: on disks, in buckets, and wherever else GDAL can reach.
//
// A job has one Store, which turns each name into a Place. A look-up there has three outcomes: the file is there,
// it is certainly absent (fs.ErrNotExist), or the store gave no answer (Unanswered).
package store

import (
	"context"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"tilerun/io/gdal"
	"tilerun/io/internal/bucket"
	"tilerun/io/internal/location"
)

// AtOnce is how many small requests are worth sending side by side.
const AtOnce = 32

// Store remembers what buckets have told a job, and the blocks that it has fetched. It is safe for concurrent use.
type Store struct{ reach }

// reach is what a store shares with its places, so that one place leads to the others.
type reach struct {
	session *bucket.Session
	facts   *sync.Map // see remembered
}

// New returns a store that keeps data on its way in a scratch folder, which may be empty. Close it when done.
func New(ctx context.Context, scratch string) *Store {
	s := &Store{reach{bucket.NewSession(ctx), &sync.Map{}}}
	s.session.UseScratch(scratch)
	return s
}

// Close frees the scratch storage.
func (s *Store) Close() { s.session.Close() }

// At parses a path, a URL or one of GDAL's names. It makes no request.
func (r reach) At(name string) Place {
	p := Place{reach: r, name: name, path: location.GDAL(name), back: disk{}}
	p.remote = location.IsRemote(name) // as a subdataset may be, although its name looks like a local path
	p.fetched = p.remote && !location.InBucket(name)
	if location.IsBucket(name) {
		p.back = buckets{r.session}
	} else if location.IsVirtual(name) {
		p.back = virtual{}
	}
	return p
}

// A backend reaches one kind of place.
type backend interface {
	stat(ctx context.Context, p Place) (gdal.Entry, error)
	etag(ctx context.Context, p Place) (string, error)
	list(ctx context.Context, folder Place) ([]string, error)
	open(ctx context.Context, p Place) (file, error)
	readAll(ctx context.Context, p Place) ([]byte, error)
}

// A writable backend can publish files too.
type writable interface {
	backend
	// prepare creates a folder, if the backend has such things.
	prepare(folder Place) error
	// names lists what is directly in a folder, in order.
	names(ctx context.Context, folder Place) ([]string, error)
	// probe finds out early whether a file could be written.
	probe(p Place) error
	// lock keeps other processes from publishing under a name, if the backend can.
	lock(ctx context.Context, p Place, waiting func()) (unlock func(), err error)
	publish(ctx context.Context, c *Claim, stale []Place, files []File) error
	remove(ctx context.Context, p Place) error
	// tidy removes what a dead process's lock has left of a name, or the folder of that name if it is empty.
	tidy(p Place) error
}

// file is open for reading.
type file interface {
	io.ReaderAt
	Size() int64
	Close()
}

// each works on places side by side, and starts on no more after an error.
func each(ctx context.Context, places []Place, do func(Place) error) error {
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(AtOnce)
	for _, p := range places {
		group.Go(func() error {
			if err := failed.Err(); err != nil {
				return err
			}
			return do(p)
		})
	}
	return group.Wait()
}
