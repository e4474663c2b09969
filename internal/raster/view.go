package raster

import (
	"errors"
	"fmt"
	"image"
)

// ErrNoBand matches, by errors.Is, the errors of NoBand.
var ErrNoBand = errors.New("it has no data band")

// NoBand is the error for a flag that names band n of a scene with fewer.
func NoBand(flag string, n, bands int) error {
	return fmt.Errorf("%w %d; give %s from 1 to %d", ErrNoBand, n, flag, bands)
}

type view struct {
	Reader
	info   Info
	bands  []int
	origin image.Point
}

// Select returns the given bands, counted from 1, within a window. No bands
// means all, and an empty window the whole scene. Closing the result closes r.
func Select(r Reader, bands []int, window image.Rectangle) (Reader, error) {
	whole := r.Info()
	if window.Empty() {
		window = whole.Bounds()
	}
	if !window.In(whole.Bounds()) {
		return nil, fmt.Errorf("--window %d,%d,%d,%d reaches outside its %d x %d pixels; move or shrink the window",
			window.Min.X, window.Min.Y, window.Dx(), window.Dy(), whole.Width, whole.Height)
	}
	v := &view{r, whole, bands, window.Min}
	v.info.Width, v.info.Height = window.Dx(), window.Dy()
	v.info.Georef, v.info.Bands = whole.Georef.From(window.Min), nil
	v.info.Source = whole.Source.from(window.Min)
	if len(bands) > 0 {
		v.info.Metadata = whole.Metadata.Without(listsBands.MatchString)
	} else {
		for i := range whole.Bands {
			v.bands = append(v.bands, i+1)
		}
	}
	for _, n := range v.bands {
		if n > len(whole.Bands) {
			return nil, NoBand("--bands", n, len(whole.Bands))
		}
		v.info.Bands = append(v.info.Bands, whole.Bands[n-1])
	}
	return v, v.info.Check()
}

func (v *view) Info() Info { return v.info }

func (v *view) Storage() Storage {
	s := v.Reader.Storage()
	s.Block = s.Block.Sub(v.origin)
	return s
}

func (v *view) Read(band int, r image.Rectangle, dst []float32) error {
	return v.Reader.Read(v.bands[band]-1, r.Add(v.origin), dst)
}
