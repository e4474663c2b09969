// Package dicom reads DICOM images and clips. It leaves JPEG, JPEG-LS and JPEG
// 2000 to GDCM, and MPEG to ffmpeg, each in a child process. Of the header it
// passes on only the geometry, the timing and the meaning of the values, except through InspectAsSource.
package dicom

import (
	"context"
	"fmt"
	"io"
	"os"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// File holds a file's decoded frames on scratch storage. Its frames may be read concurrently.
type File struct {
	count  int
	frames *clip.Frames
}

// Open checks and decodes a local file.
func Open(ctx context.Context, path, scratchDir string, nodata raster.Nodata) (*File, error) {
	c, err := Inspect(path)
	if err != nil {
		return nil, err
	}
	frames, err := c.Load(ctx, scratchDir, nodata)
	if err != nil {
		return nil, err
	}
	return &File{c.Frames, frames}, nil
}

// Close frees the scratch storage.
func (f *File) Close() { f.frames.Close() }

// Frames counts the frames.
func (f *File) Frames() int { return f.count }

// Frame returns a reader of one frame, counted from 0.
func (f *File) Frame(n int) raster.Reader { return f.frames.Frame(n) }

// Inspect checks a local file's structure, and leaves its decoding for later.
func Inspect(path string) (*clip.Clip, error) {
	h, err := withFile(path, readHeader)
	if err != nil {
		return nil, err
	}
	e, err := h.encoding()
	if err != nil {
		return nil, err
	}
	decode := func(ctx context.Context, w io.Writer, scratchDir string) (clip.Layout, error) {
		return withFile(path, func(file *io.SectionReader) (clip.Layout, error) {
			return e.decode(job{ctx, h, file, w, scratchDir})
		})
	}
	return &clip.Clip{Frames: h.frames, Memory: e.memory, Warnings: h.warnings(), Decode: decode}, nil
}

func withFile[T any](path string, use func(*io.SectionReader) (T, error)) (none T, err error) {
	f, err := os.Open(path)
	if err != nil {
		return none, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return none, err
	}
	return use(io.NewSectionReader(f, 0, info.Size()))
}

// encoding is one of the ways in which pixels are stored.
type encoding struct {
	memory int64
	decode func(job) (clip.Layout, error)
}

// job is the decoding of all a file's frames to out.
type job struct {
	ctx context.Context
	*header
	file       *io.SectionReader
	out        io.Writer
	scratchDir string
}

// encoding checks that the pixel data holds what the header says.
func (h *header) encoding() (encoding, error) {
	switch err := h.check(); {
	case err != nil:
		return encoding{}, err
	case h.pixels.length != undefinedLength:
		return h.native()
	case h.syntax == rleSyntax:
		return h.rle()
	case videoSyntax.MatchString(h.syntax):
		return h.video(), nil
	}
	return h.codestreams()
}

func (h *header) checkCount(found int) error {
	if found != h.frames {
		return fmt.Errorf("its header counts %d frame(s), but it holds %d; "+
			"get a fresh copy, or correct its Number of Frames", h.frames, found)
	}
	return nil
}
