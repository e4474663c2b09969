package bucket

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"tilerun/internal/scratch"
)

// Google keeps an object with a Content-Encoding of gzip compressed, and lists it with that size, but the object is
// what the compressed data holds. No range of that can be asked for. So it is fetched whole, into a scratch file.

var errZipped = errors.New("the object is stored compressed")

// spareUnzipped is how many such files are kept for objects that are not open.
const spareUnzipped = 32

// unzipped is what is known of a source's encoding.
type unzipped struct {
	sync.Mutex
	known bool
	file  *scratch.File // nil for a plain object
	size  int64
}

// asStored is the header that asks for an object's stored bytes.
func (o object) asStored() http.Header {
	if !o.unzips {
		return nil
	}
	return http.Header{"Accept-Encoding": {"gzip"}}
}

// isZipped reports whether an answer is for such an object.
// One that is named as a gzip file is meant to be read as one.
func (o object) isZipped(r *http.Response) bool {
	encodings := []string{r.Header.Get("Content-Encoding"), r.Header.Get("X-Goog-Stored-Content-Encoding")}
	named := slices.Contains([]string{".gz", ".tgz"}, strings.ToLower(path.Ext(o.key)))
	return o.unzips && slices.Contains(encodings, "gzip") && !named
}

// getWhole lends all of an object to use, again if its connection breaks.
func (o object) getWhole(ctx context.Context, use func(io.Reader) error) error {
	return o.send(ctx, request{header: o.asStored()}, func(r *http.Response) error {
		if !o.isZipped(r) || r.Header.Get("Content-Encoding") != "gzip" {
			return use(r.Body)
		}
		body, err := gzip.NewReader(r.Body)
		if err != nil {
			return fmt.Errorf("its Content-Encoding says gzip: %w", err)
		}
		return use(body)
	})
}

// unzip returns the contents of an object that is stored compressed, and nil for any other.
func (f *File) unzip() (*io.SectionReader, error) {
	u := &f.source.unzipped
	u.Lock()
	defer u.Unlock()
	if !u.known {
		// The first block tells, and nearly every reader wants it anyway.
		_, err := f.readBlock(nil, 0)
		if errors.Is(err, errZipped) {
			err = f.fetchUnzipped(u)
		}
		if err != nil {
			return nil, err
		}
		u.known = true
	}
	if u.file == nil {
		return nil, nil
	}
	return io.NewSectionReader(u.file, 0, u.size), nil
}

func (f *File) fetchUnzipped(u *unzipped) error {
	file, err := scratch.New(f.session.scratchFolder())
	if err != nil {
		return err
	}
	err = f.source.getWhole(f.session.ctx, func(body io.Reader) (err error) {
		u.size, err = io.Copy(io.NewOffsetWriter(file, 0), body)
		return err
	})
	if err != nil {
		file.Close()
		return err
	}
	u.file = file
	f.session.cache.keepUnzipped(f.source)
	return nil
}

// keepUnzipped takes charge of a source's file, and frees the oldest of those that nobody is reading.
func (c *cache) keepUnzipped(s *source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unzipped = append(c.unzipped, s)
	idle := slices.IndexFunc(c.unzipped, func(s *source) bool { return s.readers.Load() == 0 })
	if len(c.unzipped) > spareUnzipped && idle >= 0 {
		c.unzipped[idle].unzipped.file.Close()
		delete(c.sources, c.unzipped[idle].version)
		c.unzipped = slices.Delete(c.unzipped, idle, idle+1)
	}
}
