// Package volume reads NIfTI, MetaImage and NRRD: a header, and an array of
// samples that may be compressed or lie in other files. The first two axes of
// the array are a frame's columns and rows, and the others count frames.
package volume

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/clip"
	"tilerun/internal/location"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/store"
)

// Format is one of NIfTI, MetaImage and NRRD.
type Format struct {
	name   string
	starts func(head []byte) bool
	parse  func(file *io.SectionReader) (*header, error)
}

// HeadBytes is how much of a file's start Recognise needs.
const HeadBytes = 4096

// Recognise reports whether a file that starts with head is a header in this format.
func (f Format) Recognise(head []byte) bool { return f.starts(head) }

// header is what any of the formats says.
type header struct {
	clip.Layout
	frames int
	// files hold equal shares of the samples. With none, the samples follow the header.
	files []string
	// pair says that they are in the .img file of the same name.
	pair bool
	// Before the samples of each file come start bytes, so many lines, and, once the rest is expanded, skip bytes.
	start, lines, skip int64
	encoding           encoding
}

// atEnd is the skip of samples that end their file.
const atEnd = -1

type encoding int

const (
	raw      encoding = iota
	deflated          // as gzip or zlib
	bzipped
	decimal
	hexadecimal
)

// Inspect reads the named header. It also returns the names of all the volume's files.
func (f Format) Inspect(ctx context.Context, name string) (c *clip.Clip, files []string, err error) {
	var h *header
	if err = store.Read(ctx, name, func(file *io.SectionReader) (err error) {
		h, err = f.parse(file)
		return err
	}); err != nil {
		return nil, nil, f.explain(err)
	}
	if err := h.locate(ctx, name); err != nil {
		return nil, nil, err
	}
	const buffers = 8 << 20 // bzip2's are the largest
	decode := func(ctx context.Context, w io.Writer, _ string) (clip.Layout, error) {
		for _, data := range h.files {
			if err := store.Read(ctx, data, func(file *io.SectionReader) error { return h.copy(w, file) }); err != nil {
				return h.Layout, within(name, data, f.explain(err))
			}
		}
		return h.Layout, nil
	}
	files = slices.Compact(append([]string{name}, h.files...))
	return &clip.Clip{Frames: h.frames, Memory: buffers, Decode: decode}, files, nil
}

// fault is something wrong with a file's contents.
type fault string

func (f fault) Error() string { return string(f) }

func faultf(format string, args ...any) error { return fault(fmt.Sprintf(format, args...)) }

const errCut = fault("it is cut short")

func (f Format) explain(err error) error {
	if _, is := errors.AsType[fault](err); is {
		return fmt.Errorf("cannot read it as %s: %w; get a fresh copy, or export it again", f.name, err)
	}
	return err
}

// within names a data file that is not the header's own.
func within(name, data string, err error) error {
	if data == name {
		return err
	}
	return fmt.Errorf("its data file %s: %w", data, err)
}

// locate gives the files their full names, and checks that they are there.
func (h *header) locate(ctx context.Context, name string) error {
	dir, _ := location.Split(name)
	for i, file := range h.files {
		// Otherwise a header could have any file or address read.
		h.files[i] = location.Join(dir, file)
		if !filepath.IsLocal(file) || location.IsVirtual(file) ||
			location.IsVirtual(h.files[i]) != location.IsVirtual(name) {
			return fmt.Errorf("its data file %q is not in or below the header's folder; "+
				"move it there, and correct the header", file)
		}
	}
	if h.pair {
		h.files, h.encoding = []string{partner(ctx, name, ".img")}, raw
		if strings.HasSuffix(h.files[0], ".gz") {
			h.encoding = deflated
		}
	} else if h.files == nil {
		h.files = []string{name}
	}
	if h.bytes()%int64(len(h.files)*h.Type.Bytes) != 0 {
		return fmt.Errorf("its %d data files cannot hold equal shares of its samples; correct the header", len(h.files))
	}
	for _, file := range h.files {
		if _, err := store.Stat(ctx, file); err != nil {
			return within(name, file, fmt.Errorf("%w; put it beside the header", err))
		}
	}
	return nil
}

var dataName = regexp.MustCompile(`(?i)\.(z?raw|img|dat|bin)(\.gz|\.bz2)?$`)

// IsData reports whether a file's name makes it the samples of a MetaImage or NRRD header beside it,
// and of no other header.
func IsData(ctx context.Context, name string) bool {
	stem := dataName.ReplaceAllString(name, "")
	has := func(extension string) bool {
		_, err := store.Stat(ctx, stem+extension)
		return err == nil
	}
	return stem != name && (has(".mhd") || has(".nhdr")) && !has(".hdr")
}

func (h *header) bytes() int64 { return h.FrameBytes() * int64(h.frames) }

// shape takes the lengths of the array's axes, but for that of a pixel's samples.
func (h *header) shape(samples int64, axes []int64) error {
	axes = append(axes, 1, 1)
	frames := 1.0
	for _, n := range axes[2:] {
		frames *= float64(n)
	}
	switch {
	case min(samples, slices.Min(axes)) < 1:
		return fault("an axis has no length")
	case samples > raster.MaxBands || max(axes[0], axes[1]) > raster.MaxSide ||
		float64(samples*axes[0]*axes[1])*frames > 1<<50:
		return faultf("%d sample(s) on axes of %v pass the limits", samples, axes[:len(axes)-2])
	}
	h.Samples, h.frames = int(samples), int(frames)
	h.Info = raster.Info{Width: int(axes[0]), Height: int(axes[1]), Bands: h.Type.Bands(h.Samples)}
	return clip.CheckFrames(h.frames)
}
