package store

import (
	"context"
	"fmt"

	"tilerun/io/gdal"
	"tilerun/io/internal/bucket"
)

// buckets is the backend for S3, Google Cloud Storage and Azure. upload.go has how it publishes.
type buckets struct{ *bucket.Session }

func (b buckets) stat(ctx context.Context, p Place) (gdal.Entry, error) {
	object, err := b.Stat(ctx, p.path)
	return gdal.Entry{Size: object.Size, Modified: object.Modified, Folder: err == nil && object.Folder()}, err
}

func (b buckets) etag(ctx context.Context, p Place) (string, error) {
	object, err := b.Stat(ctx, p.path)
	return object.ETag, err
}

func (b buckets) list(ctx context.Context, folder Place) ([]string, error) {
	return b.List(ctx, folder.path, true)
}

func (b buckets) open(ctx context.Context, p Place) (file, error) { return b.Open(ctx, p.path) }

func (b buckets) readAll(ctx context.Context, p Place) ([]byte, error) { return b.ReadAll(ctx, p.path) }

func (b buckets) remove(ctx context.Context, p Place) error { return b.Delete(ctx, p.path) }

func (b buckets) probe(p Place) error {
	if err := b.CheckWrite(p.Folder().path); err != nil {
		return fmt.Errorf("%w %s: %w; %s", ErrUnwritable, p.Folder(), err, bucketRemedy)
	}
	return nil
}

// A bucket has neither folders nor locks.

func (buckets) prepare(Place) error { return nil }

func (buckets) lock(context.Context, Place, func()) (func(), error) { return func() {}, nil }

func (buckets) tidy(Place) error { return nil }
