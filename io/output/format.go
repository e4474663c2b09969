// Package output turns finished layers into files. Each format is a file of this package, and a row in its table.
package output

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/store"
)

// formats is the table. The first is the default.
var formats = []*Format{cogFormat, pngFormat, mp4Format, dicomFormat, niftiFormat}

// Format is one way to store a layer.
type Format struct {
	// Name is the word for --format.
	Name      string
	Extension string
	// Identifies says that it carries the patient's identity, and the input's stored values with their meaning.
	Identifies bool
	mediaType  string

	// What it can hold. A zero means no limit.
	bits  int   // in an integer; with a limit it holds nothing but integers
	bands []int // how many
	side  int   // in pixels
	holds extent
	// still, if set, is the format that a single picture gets in this one's place.
	still *Format
	// refuse, if set, objects to a scene for any other reason.
	refuse func(scene raster.Info) error

	// memory, if set, is what finishing a layer takes outside Go's heap. It is only for a format that holds clips.
	memory func(scene raster.Info) int64
	// paces says that finishing a layer takes its own turns on the CPUs.
	paces bool
	// isOurs reports whether tilerun wrote a file.
	isOurs func(*io.SectionReader) bool
	// start returns the encoder for one set.
	start func(*Writer) (encoder, error)
}

// extent is how much of an input one file holds. The zero value is one frame.
type extent int

const (
	clips  extent = 1 + iota // a clip, or one slice of a series of volumes
	series                   // all the frames
)

// An encoder adds a set's files to its writer. A still is a set of one frame.
type encoder interface {
	// add takes the frames concurrently, in any order. It may use the memory that solving the frame took.
	add(ctx context.Context, f Frame) error
	// finish follows the last frame.
	finish(ctx context.Context) error
}

// Formats lists the formats, the default first.
func Formats() []*Format { return slices.Clone(formats) }

// Names lists the formats for a message.
func Names() string {
	var names []string
	for _, f := range formats {
		names = append(names, f.Name)
	}
	return strings.Join(names, ", ")
}

// Find returns the named format, or nil.
func Find(name string) *Format {
	if i := slices.IndexFunc(formats, func(f *Format) bool { return f.Name == name }); i >= 0 {
		return formats[i]
	}
	return nil
}

// HoldsClips reports whether one file holds all the frames of a clip.
func (f *Format) HoldsClips() bool { return f.holds >= clips }

// HoldsSeries reports whether it holds all the slices of a series of volumes, too.
func (f *Format) HoldsSeries() bool { return f.holds == series }

// HasOverviews reports whether its files hold reduced copies of the picture.
func (f *Format) HasOverviews() bool { return f == cogFormat }

// OnlyIntegers reports whether the format holds no other values.
func (f *Format) OnlyIntegers() bool { return f.bits > 0 }

// ForStills returns the format that a scene gets if it is not a frame of a clip.
func (f *Format) ForStills() *Format { return cmp.Or(f.still, f) }

// Memory is what finishing a layer of the scene takes, once its frames are solved and hold none.
func (f *Format) Memory(scene raster.Info) int64 {
	if f.memory == nil {
		return 0
	}
	return f.memory(scene)
}

// Check refuses a scene that the format cannot hold.
func (f *Format) Check(scene raster.Info) error {
	if f.refuse != nil {
		if err := f.refuse(scene); err != nil {
			return err
		}
	}
	bits, _ := scene.IntegerType()
	switch {
	case f.OnlyIntegers() && !isShown(scene) && (!scene.IsInteger() || bits > f.bits):
		return fmt.Errorf("--format %s holds 8- and %d-bit integers, and its values are of another type; "+
			"use --format cog", f.Name, f.bits)
	case f.bands != nil && !slices.Contains(f.bands, len(scene.Bands)):
		counts := strings.ReplaceAll(strings.Trim(fmt.Sprint(f.bands), "[]"), " ", " or ")
		return fmt.Errorf("--format %s holds %s bands, and it has %d; choose them with --bands, or use --format cog",
			f.Name, counts, len(scene.Bands))
	case f.side > 0 && max(scene.Width, scene.Height) > f.side:
		return fmt.Errorf("--format %s holds %d pixels a side, and it has %d x %d; "+
			"take a --window, or use --format cog", f.Name, f.side, scene.Width, scene.Height)
	}
	return nil
}

// IsLayer reports whether tilerun wrote a file, in any format. It fails only if the store gives no answer.
func IsLayer(ctx context.Context, p store.Place) (is bool, err error) {
	i := slices.IndexFunc(formats, func(f *Format) bool { return strings.HasSuffix(p.Name(), f.Extension) })
	if i < 0 {
		return false, nil
	}
	err = p.Read(ctx, func(file *io.SectionReader) error {
		is = formats[i].isOurs(file)
		return nil
	})
	if store.Unanswered(err) {
		return false, err
	}
	return is, ctx.Err()
}

// signature marks pictures and clips as tilerun's. It ends in the version of the layers' format.
const signature = "tilerun layer format 1"

// isMarked reports whether a file has a mark at an offset. The mark ends in the signature, whose version may differ.
func isMarked(file *io.SectionReader, at int64, mark []byte) bool {
	found := make([]byte, len(mark)-1)
	_, _ = file.ReadAt(found, at) // a short file differs
	return bytes.HasPrefix(mark, found)
}
