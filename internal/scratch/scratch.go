// Package scratch makes temporary files that vanish with the process, however it ends.
package scratch

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"

	"tilerun/internal/message"

	"golang.org/x/sys/unix"
)

// File is a temporary file with no name. Its write errors say what to do.
type File struct {
	file *os.File
	dir  string
}

// New creates a file on the disk that holds dir, or the system's temporary folder if dir is empty.
func New(dir string) (*File, error) {
	f := &File{dir: cmp.Or(dir, os.TempDir())}
	var err error
	if f.file, err = os.OpenFile(f.dir, os.O_RDWR|unix.O_TMPFILE, 0o600); err == nil {
		return f, nil
	}
	// Network file systems have no nameless files.
	if f.file, err = os.CreateTemp(f.dir, ".tilerun-*"); err == nil {
		err = os.Remove(f.file.Name())
	}
	return f, f.explain(err)
}

func (f *File) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot keep scratch data in %s: %w; make room there, or choose another --scratch folder",
		f.dir, message.Cause(err))
}

// Write appends to what earlier calls to Write left.
func (f *File) Write(b []byte) (int, error) {
	n, err := f.file.Write(b)
	return n, f.explain(err)
}

// WriteAt is safe for concurrent use.
func (f *File) WriteAt(b []byte, at int64) (int, error) {
	n, err := f.file.WriteAt(b, at)
	return n, f.explain(err)
}

// ReadAt is safe for concurrent use.
func (f *File) ReadAt(b []byte, at int64) (int, error) { return f.file.ReadAt(b, at) }

// CopyTo copies the whole file.
func (f *File) CopyTo(w io.Writer) error {
	_, err := io.CopyBuffer(struct{ io.Writer }{w}, io.NewSectionReader(f.file, 0, 1<<62), make([]byte, 1<<20))
	return err
}

// Size is the file's length, whoever wrote it.
func (f *File) Size() (int64, error) { return f.file.Seek(0, io.SeekEnd) }

// Path opens the file, in this process or a child of it, until Close.
func (f *File) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), f.file.Fd()) }

// Close frees the space. Nothing can be lost by then, so it cannot fail.
func (f *File) Close() {
	if f != nil {
		_ = f.file.Close()
	}
}

// Interruptible returns a writer that fails once the context has ended.
func Interruptible(ctx context.Context, w io.Writer) io.Writer { return interruptible{ctx, w} }

type interruptible struct {
	ctx context.Context
	w   io.Writer
}

func (i interruptible) Write(b []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.w.Write(b)
}
