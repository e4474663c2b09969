package output

import (
	"bytes"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/raster"
	"tilerun/internal/scratch"
	"tilerun/io/cog"
	"tilerun/io/store"
)

// Sidecar ends the name of the file that holds what a layer's own format cannot.
const Sidecar = ".aux.xml"

// sidecarMark ends a sidecar, so that one which a killed job left can be told from a user's.
var sidecarMark = []byte("\n<!-- " + signature + " -->\n")

// IsOurSidecar reports whether a sidecar's text is as tilerun wrote it.
func IsOurSidecar(text []byte) bool { return bytes.HasSuffix(text, sidecarMark) }

// Writer makes the files of one set. Set its exported fields, and call Start.
type Writer struct {
	Format *Format
	Frames int
	// Scratch is the folder for files that await publishing.
	Scratch string
	Workers int
	// Work runs a step when there is a CPU for it, and so much memory outside Go's heap.
	// Hold waits only for the memory.
	Work, Hold func(ctx context.Context, doing string, bytes int64, step func() error) error

	encoder   encoder
	described []Layer // of the first frame
	files     []store.File
	warnings  []string
	closers   []func()
}

// Frame is the finished layers of a still, or of one frame of a clip.
type Frame struct {
	Number int // from 0
	Layers []Layer
	// Blocks holds all the bands of the first layer, then of the next, as Coding made them.
	Blocks *cog.Spool
	Coding Coding
	// Least and Most are the extremes of the cartoon and the other layers that are no differences, widened to 0.
	Least, Most float64
	// Grey says that the input's bands are known to be the same, and Holes that some of its pixels are nodata.
	Grey, Holes bool
	// Whole says that the layers were rounded to whole numbers.
	Whole bool
	// Recipe spells out all of the request that shows in a layer.
	Recipe string
	// Memory is what an encoder may use beyond one worker's share.
	Memory int64
}

// Layer is one layer of a frame.
type Layer struct {
	raster.Info
	Name  string
	Place store.Place
	// Difference says that the values vary about zero, and so are no picture of the scene.
	Difference bool
	// Largest is the greatest magnitude among the values.
	Largest float64
	// Statistics are by band, if they are known.
	Statistics []Statistics
	// WantsNodata says that a mask would serve badly for the holes of integers: all bands share it, and STAC has none.
	WantsNodata bool

	frame *Frame
	first int // among the bands of the frame's blocks
}

// Start fails if the format cannot be written here. Otherwise close the writer when its files are published.
func (w *Writer) Start() (err error) {
	w.encoder, err = w.Format.start(w)
	return err
}

// Add takes over a frame and its blocks. The frames of a clip may come concurrently, in any order.
func (w *Writer) Add(ctx context.Context, f Frame) error {
	if w.Format.HoldsClips() {
		defer f.Blocks.Close()
	} else {
		w.closers = append(w.closers, f.Blocks.Close) // a still's file may be written straight from them
	}
	first := 0
	for i := range f.Layers {
		f.Layers[i].frame, f.Layers[i].first = &f, first
		first += len(f.Layers[i].Bands)
	}
	if f.Number == 0 {
		w.described = f.Layers
	}
	return w.encoder.add(ctx, f)
}

// Finish returns the files, each sidecar before its layer, and what the user should know of them.
// For a clip it waits for memory, so the caller must hold none, or the two could wait for each other.
func (w *Writer) Finish(ctx context.Context) (files []store.File, warnings []string, err error) {
	err = w.encoder.finish(ctx)
	return w.files, w.warnings, err
}

// Close frees the scratch storage.
func (w *Writer) Close() {
	for _, closer := range w.closers {
		closer()
	}
}

// eachLayer is the encoder of a format for stills. It adds one layer's files.
type eachLayer func(ctx context.Context, l Layer) error

func (add eachLayer) add(ctx context.Context, f Frame) error {
	for _, l := range f.Layers {
		if err := add(ctx, l); err != nil {
			return err
		}
	}
	return nil
}

func (eachLayer) finish(context.Context) error { return nil }

// addSidecar gives no size, since viewers add statistics to a sidecar.
func (w *Writer) addSidecar(l Layer, text []byte) {
	if text != nil {
		w.files = append(w.files, l.Place.Plus(Sidecar).Holding(slices.Concat(text, sidecarMark)))
	}
}

// newScratch returns a file that lasts until the writer is closed.
func (w *Writer) newScratch() (*scratch.File, error) {
	file, err := scratch.New(w.Scratch)
	w.closers = append(w.closers, file.Close)
	return file, err
}

// addEncoded adds the layers' files. encode makes the i'th on scratch storage. It has a CPU of its own,
// unless the format paces itself.
func (w *Writer) addEncoded(ctx context.Context, layers []Layer,
	encode func(ctx context.Context, i int, file *scratch.File) error) error {
	made := make([]*scratch.File, len(layers))
	for i := range layers {
		var err error
		if made[i], err = w.newScratch(); err != nil {
			return err
		}
	}
	run := w.Work
	if w.Format.paces {
		run = w.Hold
	}
	encoders, ctx := errgroup.WithContext(ctx)
	for i, l := range layers {
		encoders.Go(func() error {
			return run(ctx, "encoding", w.Format.Memory(l.Info), func() error { return encode(ctx, i, made[i]) })
		})
	}
	if err := encoders.Wait(); err != nil {
		return err
	}
	for i, file := range made {
		size, err := file.Size()
		if err != nil {
			return err
		}
		w.files = append(w.files, store.File{Place: layers[i].Place, Write: file.CopyTo, Size: size})
	}
	return nil
}
