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

	"gonum.org/v1/gonum/spatial/r3"

	"tilerun/io/internal/clip"
	"tilerun/io/store"
)

// Format is one of NIfTI, MetaImage and NRRD.
type Format struct {
	name string
	// Recognise reports whether a file that starts with head is a header in this format. It needs 4,096 bytes.
	Recognise func(head []byte) bool
	parse     func(file *io.SectionReader) (*header, error)
}

// header is what any of the formats says.
type header struct {
	clip.Layout
	frames, slices, depth int
	warnings              []string
	// origin is where the first voxel is.
	origin r3.Vec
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
func (f Format) Inspect(ctx context.Context, place store.Place) (c *clip.Clip, all []store.Place, err error) {
	var h *header
	if err = place.Read(ctx, func(file *io.SectionReader) (err error) {
		h, err = f.parse(file)
		return err
	}); err != nil {
		return nil, nil, f.explain(err)
	}
	files, err := h.locate(ctx, place)
	if err != nil {
		return nil, nil, err
	}
	const buffers = 8 << 20 // bzip2's are the largest
	decode := func(ctx context.Context, w io.Writer, _ string) (clip.Layout, error) {
		for _, data := range files {
			if err := data.Read(ctx, func(file *io.SectionReader) error { return h.copy(w, file) }); err != nil {
				return h.Layout, within(place, data, f.explain(err))
			}
		}
		return h.Layout, nil
	}
	all = slices.Compact(append([]store.Place{place}, files...))
	return &clip.Clip{Frames: h.frames, Slices: h.slices, Depth: h.depth,
		Memory: buffers, Warnings: h.warnings, Decode: decode}, all, nil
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
func within(place, data store.Place, err error) error {
	if data == place {
		return err
	}
	return fmt.Errorf("its data file %s: %w", data, err)
}

// locate finds the files that hold the samples, and checks that they are there.
func (h *header) locate(ctx context.Context, place store.Place) (files []store.Place, err error) {
	for _, file := range h.files {
		// Otherwise a header could have any file or address read.
		data := place.Folder().Join(file)
		if !filepath.IsLocal(file) || !place.At(file).IsLocal() || data.IsLocal() != place.IsLocal() {
			return nil, fmt.Errorf("its data file %q is not in or below the header's folder; "+
				"move it there, and correct the header", file)
		}
		files = append(files, data)
	}
	if h.pair {
		files, h.encoding = []store.Place{partner(ctx, place, ".img")}, raw
		if strings.HasSuffix(files[0].Name(), ".gz") {
			h.encoding = deflated
		}
	} else if files == nil {
		files = []store.Place{place}
	}
	if h.bytes()%int64(len(files)*h.Type.Bytes) != 0 {
		return nil, fmt.Errorf("its %d data files cannot hold equal shares of its samples; correct the header",
			len(files))
	}
	for _, file := range files {
		if _, err := file.Stat(ctx); err != nil {
			return nil, within(place, file, fmt.Errorf("%w; put it beside the header", err))
		}
	}
	return files, nil
}

var dataName = regexp.MustCompile(`(?i)\.(z?raw|img|dat|bin)(\.gz|\.bz2)?$`)

// IsData reports whether a file's name makes it the samples of a MetaImage or NRRD header beside it,
// and of no other header.
func IsData(ctx context.Context, place store.Place) bool {
	stem := place.At(dataName.ReplaceAllString(place.Name(), ""))
	has := func(extension string) bool {
		_, err := stem.Plus(extension).Stat(ctx)
		return err == nil
	}
	return stem != place && (has(".mhd") || has(".nhdr")) && !has(".hdr")
}

func (h *header) bytes() int64 { return h.FrameBytes() * int64(h.frames) }
