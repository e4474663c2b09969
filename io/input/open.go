// Package input finds the files that a command names, and opens each as one or more scenes.
package input

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"slices"
	"strings"
	"sync"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/internal/product"
	"tilerun/io/store"
)

// Options say how to open an input.
type Options struct {
	gdal.Options
	// Classes lists the bands of classes, from 1. If it is nil, they are recognised.
	Classes []int
	// Anonymous passes on no metadata.
	Anonymous bool
	Parts     Globs
	// WholeClips keeps Parts from choosing among frames.
	WholeClips bool
	// WholeSeries keeps a series of volumes as one clip, too.
	WholeSeries bool
	// Identified passes on what a derived DICOM object needs of its source, which names the patient.
	Identified bool
	// Pictures says that the layers are to be looked at, and ManyBands that a band beyond the first is asked for.
	Pictures, ManyBands bool
	Scratch             string
	Stdin               io.Reader
	// Work runs a step when there is a CPU for it, and so much memory outside Go's heap.
	Work func(ctx context.Context, doing string, bytes int64, step func() error) error

	asset *asset // what a STAC Item says of the file
}

// File is an open input.
type File struct {
	Scenes []Scene
	// Identity changes when the input does.
	Identity string
	// IsClip says that the scenes are frames of one clip.
	IsClip bool
	// Slices, if it is more than 1, counts the frames at each time in a series of volumes. The scenes run through
	// the slices first, but under WholeClips through the times, so that each slice's clip is in one piece.
	Slices   int
	Warnings []string
	// Missed says which of its scenes an area has left out, if any.
	Missed string

	// Frames are all those of a clip, in the file's order, whatever Parts chose.
	Frames []Scene
	// Depth counts the slices of each volume, and is 0 if the frames follow each other only in time.
	Depth int

	place   store.Place
	options Options
	id      identity
	watched watched
	// sound checks, once, the archives that hold the input.
	sound   func() error
	closers []func()
}

// Scene is one raster of a file: the whole of it, a page, a variable or a frame.
type Scene struct {
	Suffix string // for the names of its outputs
	Label  string // what --parts can match; empty for a whole file
	Frame  int    // its place among a clip's frames
	Open   func() (raster.Reader, error)
	// Stored, if it is set, returns one pixel before it is rounded to Float32. The scene must have been opened.
	Stored func(band int, at image.Point) (float64, error)
	// Area, if it is set, is the only part that is wanted.
	Area *raster.Area

	dataset store.Place // GDAL's name for it, if it has one
	array   string      // the file's name for it, if GDAL's lacks that
}

// Close releases the file, after all its scenes' readers.
func (f *File) Close() {
	for _, closer := range f.closers {
		closer()
	}
}

// Open opens a path, URL, subdataset or standard input. Close the result when done.
func Open(ctx context.Context, place store.Place, o Options) (*File, error) {
	f := &File{options: o, id: identity{sha256.New(), mostHashed}, watched: watched{}}
	open := f.open
	if IsStream(place) {
		open = f.openStream
	}
	if err := open(ctx, place); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// openStream opens a copy of all that a stream holds. Only its whole content can identify it.
func (f *File) openStream(ctx context.Context, stream store.Place) error {
	f.id.allowance = math.MaxInt64
	copied, err := f.onDisk(ctx, stream)
	if err != nil {
		return err
	}
	err = f.open(ctx, copied)
	if err != nil && strings.Contains(err.Error(), copied.Name()) {
		return errors.New(strings.ReplaceAll(err.Error(), copied.Name(), "the data"))
	}
	return err
}

func (f *File) open(ctx context.Context, place store.Place) error {
	f.place = place
	f.watched.watch(ctx, place)
	format, err := recognise(ctx, place)
	if err != nil {
		return err
	}
	if err := refusal(ctx, place, f.options); err != nil {
		return err
	}
	// Waiting for a network takes no CPU. A local file does: it is hashed, and a video is listed by a child process.
	if place.IsRemote() {
		return f.read(ctx, place, format)
	}
	return f.options.Work(ctx, "opening", format.memory, func() error { return f.read(ctx, place, format) })
}

// read finds the scenes that are asked for, and the file's identity.
func (f *File) read(ctx context.Context, place store.Place, format *format) error {
	files, err := format.open(f, ctx, place)
	if err == nil {
		err = f.chooseScenes(place)
	}
	if err != nil {
		return err
	}
	for i, s := range f.Scenes {
		f.Scenes[i].Label = cmp.Or(s.array, strings.TrimPrefix(s.Suffix, "_"), memberName(place))
		f.Scenes[i].Open = func() (raster.Reader, error) { return f.describe(ctx, s) }
	}
	f.watched.watch(ctx, files...)
	f.sound = sync.OnceValue(func() error { return f.verify(ctx, append(files, place)) })
	for i, s := range f.Frames {
		f.Frames[i].Open = func() (raster.Reader, error) { return f.describe(ctx, s) }
	}
	f.Identity, err = f.id.finish(ctx, files)
	return err
}

// chooseScenes applies Parts, which cannot divide a clip that is written whole.
func (f *File) chooseScenes(place store.Place) error {
	chosen, err := f.options.Parts.choose(place, f.Scenes)
	if !f.IsClip || !f.options.WholeClips {
		f.Scenes = chosen
		return err
	}
	if len(chosen) == len(f.Scenes) {
		return nil
	}
	const text = "--parts cannot choose frames for a format that holds the whole clip; " +
		"drop it, or use --format png or cog"
	if f.options.Identified || f.options.WholeSeries {
		return errors.New(text)
	}
	f.Warnings = append(slices.Clip(f.Warnings), "every frame is written: "+text) // MP4 has always accepted it
	return nil
}

// describe opens a scene with a reader that also tells what its product means.
func (f *File) describe(ctx context.Context, s Scene) (raster.Reader, error) {
	if err := f.sound(); err != nil {
		return nil, undecoded{err}
	}
	r, err := s.Open()
	if err != nil {
		return nil, err
	}
	if a := f.options.asset; a != nil {
		r = redescribed{r, a.Describe(r.Info())}
	}
	o := product.Options{GivenNodata: f.options.Nodata.Override, Classes: f.options.Classes,
		Anonymous: f.options.Anonymous}
	described, err := product.Describe(ctx, r, s.dataset, s.array, o)
	if err != nil {
		_ = r.Close()
	}
	return described, err
}

// About names the scene that an error concerns, if its file has others.
func (s Scene) About(err error) error {
	if _, whole := errors.AsType[undecoded](err); whole || s.Suffix == "" {
		return err
	}
	if errors.Is(err, raster.ErrNoBand) {
		err = fmt.Errorf("%w, or leave this part out with --parts", err)
	}
	return message.About("part "+s.Suffix[1:], err)
}
