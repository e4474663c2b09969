package scene

import (
	"errors"
	"image"
	"math"
	"slices"
	"sync"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
)

// described is a reader with another description.
type described struct {
	raster.Reader
	info raster.Info
}

func (d described) Info() raster.Info { return d.info }

// shown settles how a scene's values become those of a picture, if its layers are to be pictures.
func (in *Input) shown(n int, r raster.Reader) (raster.Reader, error) {
	info, o := r.Info(), in.options()
	info.Bands = slices.Clone(info.Bands)
	if !o.Pictures || o.AsReleased {
		for i := range info.Bands {
			info.Bands[i].Display = nil
		}
		return described{r, info}, nil
	}
	for _, what := range info.Unshown {
		info.Warnings = append(slices.Clip(info.Warnings),
			"its pictures lack "+what+", so a viewer may show the input otherwise")
	}
	for i := range info.Bands {
		if err := in.show(n, r, &info.Bands[i], info.Georef); err != nil {
			return nil, err
		}
	}
	return described{r, info}, nil
}

var errNoRange = errors.New("a picture holds 8- and 16-bit integers, and its values are not such numbers; " +
	"give the values for black and white as --range LO:HI, or use --format cog")

func (in *Input) show(n int, r raster.Reader, b *raster.Band, place raster.Georef) error {
	inverted := b.Display != nil && b.Display.Black > b.Display.White
	fits, given := b.Bits > 0 && b.Bits <= 16, in.Request.Range
	switch {
	case !fits && given != [2]float64{}:
		b.Display = &raster.Display{Black: given[0], White: given[1]}
	case fits && b.Display == nil && b.Bits%8 != 0 && place.Transform == nil && place.GCPs == nil && place.RPC == nil:
		b.Display = new(b.FullRange()) // a map's values are for measuring, and stay as they are
	case fits || b.Display != nil && *b.Display != b.FullRange().Inverse():
		return nil
	default:
		whole, err := in.wholeType(n, r)
		if err != nil {
			return err
		}
		b.Bits, b.Signed, b.Wide, b.Nodata, b.Display = whole.Bits, whole.Signed, false, nil, nil
		if inverted {
			b.Display = new(b.FullRange())
		}
	}
	if inverted {
		*b.Display = b.Display.Inverse()
	}
	return nil
}

// wholeType returns the narrowest integers that hold a scene's values. A clip's frames share theirs.
func (in *Input) wholeType(n int, r raster.Reader) (raster.Band, error) {
	scan := func() (raster.Band, error) {
		var e extremes
		err := e.add(r)
		for other := 0; in.IsClip && other < len(in.Frames) && err == nil; other++ {
			err = in.Whole().withScene(other, e.add)
		}
		return e.narrowest(err)
	}
	if in.IsClip {
		n = 0
	}
	known, _ := in.wholeTypes.LoadOrStore(n, sync.OnceValues(scan))
	return known.(func() (raster.Band, error))()
}

func (in *Input) withScene(n int, use func(raster.Reader) error) error {
	r, err := in.selected(n)
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }() // nothing was written
	return use(r)
}

// extremes bound 0 and some whole numbers.
type extremes struct{ least, most float32 }

func (e *extremes) add(r raster.Reader) error {
	info := r.Info()
	rows := max(1, 1<<18/info.Width)
	pixels := make([]float32, info.Width*min(rows, info.Height))
	for y := 0; y < info.Height; y += rows {
		strip := image.Rect(0, y, info.Width, y+rows).Intersect(info.Bounds())
		for band := range info.Bands {
			if err := r.Read(band, strip, pixels); err != nil {
				return err
			}
			for _, v := range slices.DeleteFunc(pixels[:strip.Dx()*strip.Dy()], kernel.IsNaN) {
				if float64(v) != math.Trunc(float64(v)) {
					return errNoRange
				}
				e.least, e.most = min(e.least, v), max(e.most, v)
			}
		}
	}
	return nil
}

func (e *extremes) narrowest(err error) (raster.Band, error) {
	for _, b := range []raster.Band{{Bits: 8}, {Bits: 8, Signed: true}, {Bits: 16}, {Bits: 16, Signed: true}} {
		if err != nil || b.Holds(float64(e.least)) && b.Holds(float64(e.most)) {
			return b, err
		}
	}
	return raster.Band{}, errNoRange
}
