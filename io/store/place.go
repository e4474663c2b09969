package store

import (
	"cmp"
	"context"
	"io"
	"path"
	"path/filepath"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/gdal"
)

// Place is a file or folder that may exist, or the start of several names.
type Place struct {
	reach
	name    string // as it was given
	path    string // as GDAL knows it
	back    backend
	remote  bool
	fetched bool // by GDAL's own client, which does not retry a broken connection
}

// Name is the place as it was given, with any secrets.
func (p Place) Name() string { return p.name }

// String is the place as messages and records give it.
func (p Place) String() string { return message.Shown(p.name) }

// Path is the name that GDAL takes, and for a local place the system too.
func (p Place) Path() string { return p.path }

// IsLocal reports whether the place is on a disk, and not inside an archive.
func (p Place) IsLocal() bool { return p.back == disk{} }

// IsRemote reports whether the place is reached over a network.
func (p Place) IsRemote() bool { return p.remote }

// IsBucket reports whether the place is in an object store, and not inside an archive.
func (p Place) IsBucket() bool { return p.back == buckets{p.session} }

// Join returns the place at a relative path below a folder. An empty path gives the start of all such names.
func (p Place) Join(below string) Place {
	if p.IsLocal() {
		return p.At(filepath.Join(p.path, below))
	}
	return p.At(strings.TrimRight(p.name, "/") + "/" + below)
}

// Plus returns the place whose name has an ending added.
func (p Place) Plus(ending string) Place { return p.At(p.name + ending) }

// Folder returns the folder that holds the place.
func (p Place) Folder() Place {
	folder, _ := path.Split(p.name)
	return p.At(cmp.Or(folder, "."))
}

// Absolute returns the place under a name that does not depend on the working directory.
func (p Place) Absolute() Place {
	if abs, err := filepath.Abs(p.path); err == nil && p.IsLocal() {
		return p.At(abs)
	}
	return p
}

// Stat describes a file or folder.
func (p Place) Stat(ctx context.Context) (gdal.Entry, error) { return p.back.stat(ctx, p) }

// ETag returns the server's fingerprint of a remote file, if it gives one.
func (p Place) ETag(ctx context.Context) (string, error) { return p.back.etag(ctx, p) }

// List returns the paths of the files below a folder, relative to it and in order.
// A bucket's listing is remembered: Forget the folder to see what has been written there since.
func (p Place) List(ctx context.Context) ([]string, error) { return p.back.list(ctx, p) }

// ReadAll returns a small file's contents.
func (p Place) ReadAll(ctx context.Context) ([]byte, error) { return p.back.readAll(ctx, p) }

// Read lends a file's contents to use. A failed read is the result, whatever use makes of it.
func (p Place) Read(ctx context.Context, use func(*io.SectionReader) error) error {
	f, err := p.back.open(ctx, p)
	if err != nil {
		return err
	}
	defer f.Close()
	r := &watchedReader{ReaderAt: f}
	err = use(io.NewSectionReader(r, 0, f.Size()))
	return cmp.Or(r.failure, err)
}

type watchedReader struct {
	io.ReaderAt
	failure error
}

func (r *watchedReader) ReadAt(b []byte, at int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(b, at)
	if err != nil && err != io.EOF {
		r.failure = message.Cause(err)
	}
	return n, err
}
