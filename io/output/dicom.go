package output

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"tilerun/internal/raster"
	"tilerun/internal/scratch"
	"tilerun/io/internal/derived"
	"tilerun/io/store"
)

var dicomFormat = &Format{
	Name:       "dicom",
	Extension:  ".dcm",
	mediaType:  "application/dicom",
	Identifies: true,
	holds:      clips,
	bits:       16,
	bands:      []int{1, 3},
	side:       math.MaxUint16,
	refuse: func(scene raster.Info) error {
		if scene.Source == nil {
			return errors.New("--format dicom needs a DICOM input, whose patient and study it keeps; " +
				"use --format png, mp4 or nifti")
		}
		return derived.Check(scene)
	},
	isOurs: func(file *io.SectionReader) bool { return isMarked(file, 0, []byte(signature)) },
	start: func(w *Writer) (encoder, error) {
		pixels, err := w.newScratch()
		return &dicoms{Writer: w, pixels: pixels, sums: map[int][]byte{}}, err
	},
}

// dicoms makes an object of each layer. The frames wait on scratch storage, since its UID depends on them all.
type dicoms struct {
	*Writer
	pixels *scratch.File // frame by frame, within layer by layer

	mu      sync.Mutex
	frame   Frame          // the first
	sums    map[int][]byte // of each slot's pixels
	clipped []string       // the layers whose values do not all fit
}

func (d *dicoms) add(ctx context.Context, f Frame) error {
	return d.Work(ctx, "encoding", 0, func() error {
		for i, l := range f.Layers {
			p, slot, sum := newPainter(l), i*d.Frames+f.Number, sha256.New()
			at := io.NewOffsetWriter(d.pixels, int64(slot*p.bytes)*p.Samples())
			if err := writeLowFirst(io.MultiWriter(at, sum), p); err != nil {
				return err
			}
			d.mu.Lock()
			d.sums[slot] = sum.Sum(nil)
			if f.Number == 0 {
				d.frame = f
			}
			if l.Difference && l.Largest >= float64(p.middle) && !slices.Contains(d.clipped, l.Name) {
				d.clipped = append(d.clipped, l.Name)
			}
			d.mu.Unlock()
		}
		return nil
	})
}

// writeLowFirst writes a picture's samples with their low bytes first.
func writeLowFirst(to io.Writer, p *painter) error {
	w, row := bufio.NewWriterSize(to, 1<<18), make([]byte, p.Width*p.colours*p.bytes)
	for y := range p.Height {
		if err := p.paint(y, row); err != nil {
			return err
		}
		for i := 0; i < len(row) && p.bytes == 2; i += 2 {
			row[i], row[i+1] = row[i+1], row[i]
		}
		_, _ = w.Write(row) // Flush has the error
	}
	return w.Flush()
}

func (d *dicoms) finish(context.Context) error {
	for i, l := range d.frame.Layers {
		p := newPainter(l)
		object := derived.Object{Scene: l.Info, Frames: d.Frames, Bits: 8 * p.bytes, Difference: l.Difference,
			Layer: l.Name, Recipe: d.frame.Recipe, Preamble: signature}
		for n := range d.Frames {
			object.Digest = append(object.Digest, d.sums[i*d.Frames+n]...)
		}
		header, err := object.Header()
		if err != nil {
			return err
		}
		size := object.PixelBytes()
		padding := make([]byte, size%2)
		write := func(w io.Writer) error {
			_, err := w.Write(header)
			if err == nil {
				_, err = io.Copy(w, io.NewSectionReader(d.pixels, int64(i)*size, size))
			}
			if err == nil {
				_, err = w.Write(padding)
			}
			return err
		}
		total := int64(len(header)+len(padding)) + size
		d.files = append(d.files, store.File{Place: l.Place, Write: write, Size: total})
		if i == 0 && object.Bits > 8 {
			d.warnings = append(d.warnings, "an ultrasound object holds 8 bits, so its layers are Secondary Capture")
		}
		if slices.Contains(d.clipped, l.Name) {
			d.warnings = append(d.warnings, fmt.Sprintf("its %s passes ±%g, and is clipped there; "+
				"for layers that add up, use --format nifti or cog", l.Name, p.middle-1))
		}
	}
	return nil
}
