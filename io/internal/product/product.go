// Package product knows what satellite products say about their pixels beyond
// what GDAL reports: which are nodata, which are classes, and what the bands are called.
package product

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/io/store"
)

// Options are what the user has said instead.
type Options struct {
	// GivenNodata sets aside the nodata that a product declares.
	GivenNodata bool
	// Classes lists the bands of classes, from 1. If it is nil, they are recognised.
	Classes []int
	// Anonymous passes on no metadata.
	Anonymous bool
}

// scene is a reader with all that is known of it.
type scene struct {
	raster.Reader
	info  raster.Info
	place store.Place
	name  string // GDAL's
	array string
	fill  [][]float32 // by band: the nodata that only the product declares
}

// Describe returns r with its meaning filled in, and only the metadata that a layer may carry.
// Closing the result closes r.
// The array is what a container calls the scene, if its name does not tell that.
func Describe(ctx context.Context, r raster.Reader, at store.Place, array string, o Options) (raster.Reader, error) {
	s := &scene{Reader: r, info: r.Info(), place: at, name: at.Path(), array: array}
	s.info.Bands, s.info.Warnings = slices.Clone(s.info.Bands), slices.Clip(s.info.Warnings)
	s.fill = make([][]float32, len(s.info.Bands))
	for _, consult := range []func(context.Context) error{s.sentinel1, s.sentinel2, s.landsat, s.snap} {
		if err := consult(ctx); err != nil {
			return nil, err
		}
	}
	for i := range s.info.Bands {
		b := &s.info.Bands[i]
		b.Classes = slices.Contains(o.Classes, i+1) || o.Classes == nil && s.holdsClasses(i)
		if !o.GivenNodata {
			s.honourNodata(i)
		}
		if b.Name == "" && !o.Anonymous {
			b.Name = s.bandName(*b)
		}
	}
	if n := len(s.info.Bands); len(o.Classes) > 0 && slices.Max(o.Classes) > n {
		return nil, raster.NoBand("--classes", slices.Max(o.Classes), n)
	}
	s.sift(o.Anonymous)
	return s, nil
}

func (s *scene) Info() raster.Info { return s.info }

func (s *scene) Read(band int, r image.Rectangle, dst []float32) error {
	err := s.Reader.Read(band, r, dst)
	for _, v := range s.fill[band] {
		kernel.Blank(dst[:r.Dx()*r.Dy()], v, kernel.NaN)
	}
	return err
}

// item returns the first of the keys that a band has, or else the scene. Case does not matter.
func (s *scene) item(b raster.Band, keys ...string) string {
	for _, items := range []raster.Metadata{b.Metadata, s.info.Metadata} {
		for _, key := range keys {
			if value := items.Find(key); value != "" {
				return value
			}
		}
	}
	return ""
}

// honourNodata acts on the items that name a band's nodata. A tag prevails, but CF allows a missing value beside it.
func (s *scene) honourNodata(band int) {
	b := &s.info.Bands[band]
	declared := s.item(*b, "missing_value")
	if !b.Masked && !s.isProbability(*b) {
		declared += "," + s.item(*b, "SPECIAL_VALUE_NODATA",
			"_FillValue", "fill_value", "NO_DATA_VALUE", "NODATA_VALUE", "nodata")
	}
	for text := range strings.FieldsFuncSeq(declared, func(r rune) bool { return strings.ContainsRune("{}, ", r) }) {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || b.Bits > 0 && !b.Holds(v) || b.Nodata != nil && *b.Nodata == v {
			continue
		}
		s.fill[band], b.Masked = append(s.fill[band], float32(v)), true
		if b.Bits > 0 && b.Nodata == nil {
			b.Nodata = &v
		}
	}
}

// mostText bounds a product's description, which is read whole.
const mostText = 64 << 20

// readText returns a file that describes a product, or nothing if there is no such file.
func readText(ctx context.Context, name store.Place) (text []byte, err error) {
	err = name.Read(ctx, func(r *io.SectionReader) (err error) {
		text = make([]byte, min(r.Size(), mostText))
		_, err = io.ReadFull(r, text)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read %s, which describes it: %w; check that file", name, err)
	}
	return text, nil
}
