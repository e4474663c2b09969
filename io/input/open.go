// Package input finds the files that a command names, and opens each as one or more scenes.
package input

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"strings"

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
	Scratch    string
	Stdin      io.Reader
	// Work runs a step when there is a CPU for it, and so much memory outside Go's heap.
	Work func(ctx context.Context, doing string, bytes int64, step func() error) error
}

// File is an open input.
type File struct {
	Scenes []Scene
	// Identity changes when the input does.
	Identity string
	// IsClip says that the parts are frames of one clip.
	IsClip   bool
	Warnings []string

	closers []func()
}

// Scene is one scene in a file: the whole of it, a page, a variable or a frame.
type Scene struct {
	Suffix string // for the names of its outputs
	Label  string // what --parts can match; empty for a whole file
	Open   func() (raster.Reader, error)

	dataset store.Place // GDAL's name for it, if it has one
	array   string      // the file's name for it, if GDAL's lacks that
}

// Close releases the file, after all its parts' readers.
func (f *File) Close() {
	for _, closer := range f.closers {
		closer()
	}
}

// Open opens a path, URL, subdataset or standard input. Close the result when done.
func Open(ctx context.Context, name store.Place, o Options) (f *File, err error) {
	// Waiting for a network or a pipe takes no CPU.
	if name.IsRemote() || IsStream(name) {
		return open(ctx, name, o)
	}
	// Opening a local file does: it is hashed, and a video is listed by a child process.
	var bytes int64
	if format, _, _ := recognise(ctx, name); format != nil { // open fails likewise
		bytes = format.inspectBytes
	}
	err = o.Work(ctx, "opening", bytes, func() (err error) {
		f, err = open(ctx, name, o)
		return err
	})
	if err != nil && f != nil {
		f.Close()
	}
	return f, err
}

func open(ctx context.Context, name store.Place, o Options) (*File, error) {
	f := &File{}
	if err := f.open(ctx, name, o); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *File) open(ctx context.Context, name store.Place, o Options) (err error) {
	spooled := IsStream(name)
	if spooled {
		if name, err = f.spoolStream(name, o); err != nil {
			return err
		}
	}
	if f.IsClip, err = isClip(ctx, name); err != nil {
		return err
	}
	if err := refusal(ctx, name, o); err != nil {
		return err
	}
	var files []store.Place
	id := newIdentity(spooled)
	if f.IsClip {
		files, err = f.openClip(ctx, name, o)
	} else {
		files, err = f.openGDAL(ctx, name, o, id)
	}
	if err != nil && spooled {
		return errors.New(strings.ReplaceAll(err.Error(), name.Name(), "the data"))
	} else if err != nil {
		return err
	}
	if !f.IsClip || !o.WholeClips {
		if f.Scenes, err = o.Parts.choose(name, f.Scenes); err != nil {
			return err
		}
	}
	for i := range f.Scenes {
		f.Scenes[i].Label = f.Scenes[i].label(name)
		f.Scenes[i].describe(ctx, product.Options{GivenNodata: o.Nodata.Override, Classes: o.Classes, Anonymous: o.Anonymous})
	}
	f.Identity, err = id.finish(ctx, files)
	return err
}

// describe makes a part's readers tell what its product means.
func (p *Scene) describe(ctx context.Context, o product.Options) {
	open, name, array := p.Open, p.dataset, p.array
	p.Open = func() (raster.Reader, error) {
		r, err := open()
		if err != nil {
			return nil, err
		}
		described, err := product.Describe(ctx, r, name, array, o)
		if err != nil {
			_ = r.Close()
		}
		return described, err
	}
}

// Stored returns one pixel of a scene that GDAL reads, before it is rounded to Float32.
func (p Scene) Stored(ctx context.Context, o Options, band int, at image.Point) (float64, error) {
	d, err := openDataset(ctx, p.dataset, o.Options)
	if err != nil {
		return 0, err
	}
	defer func() { _ = d.Close() }() // nothing was written
	return d.Stored(band, at)
}

// About names the scene that an error concerns, if its file has others.
func (p Scene) About(err error) error {
	if _, whole := errors.AsType[undecoded](err); whole || p.Suffix == "" {
		return err
	}
	if errors.Is(err, raster.ErrNoBand) {
		err = fmt.Errorf("%w, or leave this part out with --parts", err)
	}
	return message.About("part "+p.Suffix[1:], err)
}
