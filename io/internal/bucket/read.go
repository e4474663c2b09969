package bucket

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"sync/atomic"
	"syscall"
)

type version struct {
	path string
	size int64
	etag string
}

// source is an object that must not change while it is read.
type source struct {
	object
	version
	served   atomic.Pointer[string] // the ETag of the first answer; some stores' listings give another
	unzipped unzipped
	readers  atomic.Int32 // the files that have it open
}

// head is the length of block 0. It is short unless it is the whole object, since many readers want only a header.
func (s *source) head() int64 {
	if s.size <= blockSize {
		return blockSize
	}
	return blockSize / 8
}

func (s *source) blockAt(offset int64) int64 { return (offset + blockSize - s.head()) / blockSize }

func (s *source) start(block int64) int64 {
	return min(max(0, (block-1)*blockSize+s.head()), s.size)
}

// get lends a range to use, again if its connection breaks.
func (s *source) get(ctx context.Context, from, to int64, use func(io.Reader) error) error {
	span := fmt.Sprintf("%d-%d", from, to-1)
	header := merged(s.asStored(), http.Header{"Range": {"bytes=" + span}})
	err := s.send(ctx, request{header: header}, func(r *http.Response) error {
		if s.isZipped(r) {
			return errZipped
		}
		etag := r.Header.Get("ETag")
		s.served.CompareAndSwap(nil, &etag)
		whole := r.StatusCode == http.StatusOK && to-from == s.size &&
			(r.ContentLength < 0 || r.ContentLength == s.size)
		switch {
		case r.StatusCode == http.StatusOK && to-from < s.size:
			return &Error{cause: errors.New("the store does not serve ranges of the object"), final: true}
		case etag != *s.served.Load(),
			!whole && r.Header.Get("Content-Range") != fmt.Sprintf("bytes %s/%d", span, s.size):
			return errChanged
		}
		body := &io.LimitedReader{R: r.Body, N: to - from}
		if err := use(body); err != nil || body.N == 0 {
			return err
		}
		return broken(io.ErrUnexpectedEOF)
	})
	if absent(err) || answered(err, http.StatusRequestedRangeNotSatisfiable) {
		return errChanged
	}
	return err
}

func (s *Session) statObject(ctx context.Context, name string) (object, Entry, error) {
	entry, err := s.Stat(ctx, name)
	if err != nil {
		return object{}, entry, err
	}
	if entry.Folder() {
		return object{}, entry, syscall.EISDIR
	}
	o, err := locate(name)
	return o, entry, err
}

// ReadAll returns a small object's contents.
func (s *Session) ReadAll(ctx context.Context, name string) (data []byte, err error) {
	o, entry, err := s.statObject(ctx, name)
	if err != nil || entry.Size == 0 {
		return nil, err
	}
	err = o.getWhole(ctx, func(body io.Reader) (err error) {
		data, err = io.ReadAll(body)
		return err
	})
	if absent(err) {
		return nil, fs.ErrNotExist
	}
	return data, err
}

// File is an object that is open for reading. It is safe for concurrent use.
type File struct {
	session *Session
	source  *source
	whole   *io.SectionReader // nil unless the object had to be unzipped
}

// Open needs no request if the object has been looked up, except where only the object itself can tell its size.
func (s *Session) Open(ctx context.Context, name string) (*File, error) {
	o, entry, err := s.statObject(ctx, name)
	if err != nil {
		return nil, err
	}
	f := &File{session: s, source: s.cache.open(o, entry)}
	if o.unzips && entry.Size > 0 {
		if f.whole, err = f.unzip(); err != nil {
			f.Close()
			return nil, err
		}
	}
	return f, nil
}

// Size is the object's length.
func (f *File) Size() int64 {
	if f.whole != nil {
		return f.whole.Size()
	}
	return f.source.size
}

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(b []byte, at int64) (n int, err error) {
	if f.whole != nil {
		return f.whole.ReadAt(b, at)
	}
	for n < len(b) && err == nil {
		if at+int64(n) >= f.Size() {
			return n, io.EOF
		}
		var more int
		more, err = f.readBlock(b[n:], at+int64(n))
		n += more
	}
	return n, err
}

// readBlock reads no further than the end of one block.
func (f *File) readBlock(b []byte, at int64) (int, error) {
	s := f.source
	block, err := f.session.cache.take(f.session, blockID{s, s.blockAt(at)})
	if err != nil {
		return 0, err
	}
	defer block.users.Add(-1)
	<-block.ready
	if block.err != nil {
		return 0, block.err
	}
	b = b[:min(int64(len(b)), s.start(block.index+1)-at)]
	return block.file.ReadAt(b, block.slot*blockSize+at-s.start(block.index))
}

// Close lets the object's blocks make way for others.
func (f *File) Close() { f.source.readers.Add(-1) }
