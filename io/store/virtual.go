package store

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"

	"tilerun/io/gdal"
	"tilerun/io/internal/bucket"
)

// virtual is the backend for what only GDAL can reach, such as web addresses and the members of archives.
type virtual struct{}

// Call runs calls into GDAL that may reach a bucket.
// A request that fails meanwhile is the result, whatever they return.
func (r reach) Call(ctx context.Context, calls func() error) error {
	return gdal.Mount{Session: r.session}.Watch(ctx, calls)
}

// CallOpen is Call for calls that open a dataset. It may repeat them.
func (r reach) CallOpen(ctx context.Context, calls func() error) error {
	return gdal.Mount{Session: r.session}.WatchOpen(ctx, calls)
}

// Retry repeats a failed operation on a file that GDAL fetches by itself, such as one at a web address: GDAL
// retries a request that was turned away, but not one whose connection broke. A bucket's requests retry themselves.
func (p Place) Retry(ctx context.Context, operation func() error) error {
	if !p.fetched {
		return operation()
	}
	return bucket.Retry(ctx, p.name, func() (again bool, err error) {
		err = operation()
		if refusal, ok := errors.AsType[*bucket.Error](err); ok {
			return refusal.Passing(), err
		}
		return err != nil && !errors.Is(err, fs.ErrNotExist), err
	})
}

// fetch runs a call whose failure, on a server, can only be the server's.
func fetch(ctx context.Context, p Place, call func() error) error {
	err := p.Retry(ctx, func() error { return p.Call(ctx, call) })
	if err != nil && p.fetched && !errors.Is(err, fs.ErrNotExist) && ctx.Err() == nil {
		return serverError{err}
	}
	return err
}

func (virtual) stat(ctx context.Context, p Place) (entry gdal.Entry, err error) {
	err = fetch(ctx, p, func() (err error) {
		entry, err = gdal.Stat(p.path)
		return err
	})
	return entry, err
}

func (virtual) etag(ctx context.Context, p Place) (tag string, err error) {
	err = p.Call(ctx, func() error { // for an archive's member, GDAL may read the archive
		tag = gdal.ETag(p.path)
		return nil
	})
	return tag, err
}

func (virtual) list(ctx context.Context, folder Place) (names []string, err error) {
	err = folder.Call(ctx, func() error {
		names = slices.Sorted(slices.Values(gdal.List(folder.path)))
		return nil
	})
	return names, err
}

func (v virtual) open(ctx context.Context, p Place) (file, error) {
	entry, err := v.stat(ctx, p)
	return &virtualFile{ctx: ctx, place: p, size: entry.Size}, err
}

func (virtual) readAll(ctx context.Context, p Place) (data []byte, err error) {
	err = p.Read(ctx, func(r *io.SectionReader) error {
		data = make([]byte, r.Size())
		_, err := io.ReadFull(r, data)
		return err
	})
	return data, err
}

// virtualFile reopens its file after a failed read.
type virtualFile struct {
	ctx   context.Context
	place Place
	size  int64
	file  *gdal.File
}

func (f *virtualFile) Size() int64 { return f.size }

func (f *virtualFile) ReadAt(b []byte, at int64) (n int, err error) {
	err = fetch(f.ctx, f.place, func() (err error) {
		if f.file == nil {
			if f.file, err = gdal.OpenFile(f.place.path); err != nil {
				return err
			}
		}
		if n, err = f.file.ReadAt(b, at); err != nil {
			f.Close()
		}
		return err
	})
	return n, err
}

func (f *virtualFile) Close() {
	if f.file != nil {
		_ = f.file.Close()
		f.file = nil
	}
}
