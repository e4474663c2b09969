package output

import (
	"context"
	"io"
	"math"
	"reflect"
	"slices"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/raster"
	"tilerun/io/cog"
	"tilerun/io/gdal"
	"tilerun/io/store"
	"tilerun/tiling"
)

var cogFormat = &Format{
	Name:      "cog",
	Extension: ".tif",
	mediaType: "image/tiff; application=geotiff; profile=cloud-optimized",
	isOurs:    func(file *io.SectionReader) bool { return cog.IsOurs(file) },
	start:     func(w *Writer) (encoder, error) { return eachLayer((&cogs{Writer: w}).add), nil },
}

// cogs makes a Cloud-Optimized GeoTIFF of each layer.
type cogs struct {
	*Writer
	// GDAL takes long to encode a description, and layers often share one. So the last is kept.
	described         raster.Info
	template, sidecar []byte
}

func (c *cogs) add(ctx context.Context, l Layer) (err error) {
	if !reflect.DeepEqual(l.Info, c.described) {
		if c.template, c.sidecar, err = gdal.Template(l.Info); err != nil {
			return err
		}
		c.described = l.Info
	}
	template, err := cog.WithItems(c.template, l.statisticsItems())
	if err != nil {
		return err
	}
	var image *cog.Image
	if l.frame.Coding.packed {
		image, err = c.encodeIntegers(ctx, l, template)
	} else {
		image, err = l.frame.Blocks.Image(l.first, len(l.Bands), template)
	}
	if err != nil {
		return err
	}
	c.addSidecar(l, c.sidecar)
	c.files = append(c.files, store.File{Place: l.Place, Write: image.Write, Size: image.Size()})
	return nil
}

const noValueLeft = "its values reach both ends of their type, so nodata is marked by one mask, which hides in " +
	"every band what any band lacks, and which STAC loaders ignore; give --nodata VALUE, or --type float32"

func (c *cogs) encodeIntegers(ctx context.Context, l Layer, template []byte) (*cog.Image, error) {
	f := integerFile(l, l.frame.Coding.Compression)
	f.Holes = l.frame.Holes
	if l.WantsNodata && sharedNodata(f.Info) == nil && !slices.Contains(c.warnings, noValueLeft) {
		c.warnings = append(c.warnings, noValueLeft)
	}
	spool, err := f.NewSpool(c.Scratch)
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, spool.Close)

	// One worker's share of the memory serves a few encoders.
	const encoderBytes, few = 3 << 20, 2
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(c.Workers, few+int(l.frame.Memory/encoderBytes)))
	for index := range tiling.NewPyramid(l.Width, l.Height).Blocks() {
		read := func(band int, dst []float32) error { return l.unpack(dst, band, index, 0) }
		encode := func() error { return f.Encode(index, read, spool.Put) }
		group.Go(func() error { return c.Work(ctx, "encoding", 0, encode) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return f.Image(spool, template)
}

// integerFile gives a layer the input's type. A difference takes the narrowest signed one that holds
// the largest of its values and, below them all, nodata. That is never 8 bits, which GDAL 3.6 takes as unsigned.
func integerFile(l Layer, c cog.Compression) cog.Integers {
	switch {
	case l.Difference:
		stored := raster.Band{Bits: 16, Signed: true}
		for stored.Bits < 64 && l.Largest >= math.Ldexp(1, stored.Bits-1) {
			stored.Bits *= 2
		}
		stored.Nodata = new(stored.Integers().Lo)
		l.Bands = storedAs(stored, l.Bands)
	case l.WantsNodata && sharedNodata(l.Info) == nil:
		var stored raster.Band
		stored.Bits, stored.Signed = l.IntegerType()
		stored.Nodata = l.unusedEnd(stored.Integers())
		l.Bands = storedAs(stored, l.Bands)
	}
	return cog.Integers{Info: l.Info, Compression: c, Smooth: !l.Difference}
}

// storedAs gives bands the type and the nodata of another.
func storedAs(stored raster.Band, bands []raster.Band) []raster.Band {
	bands = slices.Clone(bands)
	for i := range bands {
		bands[i].Bits, bands[i].Signed, bands[i].Nodata = stored.Bits, stored.Signed, stored.Nodata
	}
	return bands
}

// sharedNodata is nil unless all the bands have the same value.
func sharedNodata(info raster.Info) *float64 {
	first := info.Bands[0]
	differs := func(b raster.Band) bool { return b.Integers().Nodata != first.Integers().Nodata }
	if slices.ContainsFunc(info.Bands, differs) {
		return nil
	}
	return first.Nodata
}

// unusedEnd returns the least or else the greatest value of a type, if no pixel has it.
func (l Layer) unusedEnd(of raster.Integers) *float64 {
	for _, end := range []float64{of.Lo, of.Hi} {
		reaches := func(s Statistics) bool { return s.Count > 0 && s.Min <= end && end <= s.Max }
		if l.Statistics != nil && !slices.ContainsFunc(l.Statistics, reaches) {
			return &end
		}
	}
	return nil
}

// Estimate is what a block of a layer's first band takes in a COG. Other formats are taken to be as large.
func (c Coding) Estimate(l Layer, pixels []float32) (size int, err error) {
	count := func(data []byte) error {
		size += len(data)
		return nil
	}
	if !c.packed || !l.IsInteger() {
		err = c.Compression.Encode(pixels, count)
		return size, err
	}
	read := func(_ int, dst []float32) error {
		copy(dst, pixels)
		return nil
	}
	l.Bands = l.Bands[:1]
	put := func(_ tiling.Key, data []byte) error {
		size += len(data)
		return nil
	}
	err = integerFile(l, c.Compression).Encode(0, read, put)
	return size, err
}
