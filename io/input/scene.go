package input

import (
	"cmp"
	"context"
	"image"
	"io"
	"slices"
	"sync"

	"tilerun/internal/labels"
	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/internal/product"
	"tilerun/io/internal/tiff"
	"tilerun/io/store"
)

// gdalScene is a scene that GDAL reads.
type gdalScene struct {
	place, file store.Place
	page        *page     // if it is one of a TIFF's several
	alone       gdal.Page // if the page is opened as a file of its own
	spare       <-chan *dataset

	// Its first reader finds these for all.
	once        sync.Once
	warnings    []string
	coded       bool
	orientation orientation
	err         error
}

func (f *File) gdalScene(ctx context.Context, g *gdalScene) Scene {
	o := f.options
	o.Page = g.alone
	stored := func(band int, at image.Point) (float64, error) {
		d, err := openDataset(ctx, g.place, o.Options)
		if err != nil {
			return 0, err
		}
		defer func() { _ = d.Close() }() // nothing was written
		return d.Stored(band, g.orientation.stored(at, d.Info().Bounds().Max))
	}
	open := func() (r raster.Reader, err error) {
		var d *dataset
		select {
		case d = <-g.spare:
		default:
			if d, err = openDataset(ctx, g.place, o.Options); err != nil {
				return nil, err
			}
		}
		// A product's scene has files of its own.
		var own []store.Place
		for _, file := range d.files {
			own = append(own, g.place.At(file))
		}
		if err = f.verify(ctx, own); err == nil {
			r, err = g.show(d, o)
		}
		if err != nil {
			_ = d.Close()
		}
		return r, err
	}
	return Scene{Open: open, Stored: stored, dataset: g.place}
}

// show reads a dataset as it is meant: upright, and with its codes.
func (g *gdalScene) show(d *dataset, o Options) (_ raster.Reader, err error) {
	g.once.Do(func() { g.err = g.study(d, o) })
	d.warnings, d.coded, err = g.warnings, g.coded, g.err
	// A picture of codes shows their colours, and so does a request for the second or third band.
	if err == nil && g.coded && d.HasPalette() && !o.Pictures && !o.ManyBands {
		d.options.KeepCodes = true
		err = d.place.Retry(d.ctx, d.reopen)
	}
	if err != nil {
		return nil, err
	}
	if g.orientation.turns() {
		return &upright{Reader: d, orientation: g.orientation, size: d.Info().Bounds().Max, scratchDir: o.Scratch}, nil
	}
	return d, nil
}

// study finds what takes more than the dataset's header to tell.
func (g *gdalScene) study(d *dataset, o Options) error {
	g.warnings = d.doubts()
	info := d.Info()
	if o.AsReleased || len(info.Bands) == 0 {
		return nil
	}
	if d.HasPalette() && (o.Classes == nil || slices.Equal(o.Classes, []int{1})) {
		g.coded = o.Classes != nil || info.Bands[0].Classes || product.NamesClasses(g.place)
		err := d.place.Call(d.ctx, func() error {
			g.coded = g.coded || d.PaletteHoldsCodes()
			return nil
		})
		if err != nil {
			return err
		}
	}
	if o.Classes == nil && !g.coded && g.isNamedAsLabels(info) {
		g.coded, _ = labels.Held(info.Bounds().Size(), len(info.Bands), d.Read) // reading will fail likewise
	}
	// Georeferencing speaks of the pixels as they are stored.
	switch ref := info.Georef; {
	case ref.Transform != nil || ref.GCPs != nil || ref.RPC != nil:
	case g.page != nil:
		g.orientation = g.page.orientation
	case g.file == g.place && !isSubdataset(g.file.Name()):
		return silence(d.ctx, g.file.Read(d.ctx, func(file *io.SectionReader) error {
			if exif, ok := tiff.Exif(file); ok {
				g.orientation = orientation(exif.Number(tiff.Orientation))
			}
			return nil
		}))
	}
	return nil
}

// isNamedAsLabels goes by an array's name, or by the file's if that holds one band, or pages of one.
func (g *gdalScene) isNamedAsLabels(info raster.Info) bool {
	items := info.Bands[0].Metadata
	return labels.NamesVariable(cmp.Or(items["NETCDF_VARNAME"], items["VARIABLE"])) ||
		len(info.Bands) == 1 && (g.file == g.place || g.page != nil) && labels.NamesFile(g.file.Path())
}

// doubts words what the layers of a dataset may lose.
func (d *dataset) doubts() (warnings []string) {
	var located, measured bool
	_ = d.place.Call(d.ctx, func() error { // reading will fail likewise
		located, measured = d.HasGeolocation(), d.AlphaLooksLikeData()
		return nil
	})
	g := d.Info().Georef
	if located && g.Transform == nil {
		warnings = append(warnings, "GeoTIFF cannot hold its geolocation arrays; "+
			"to keep its place on the map, run gdalwarp -geoloc first")
	}
	if len(g.GCPs) > 0 && g.Transform != nil {
		warnings = append(warnings, "it has both GCPs and a geotransform; the layers' .aux.xml files hold the GCPs, "+
			"and hide the geotransform's CRS from GDAL until you delete them")
	}
	if measured {
		warnings = append(warnings, "the band that is tagged as alpha is mostly neither clear nor opaque, "+
			"but serves only as a mask, so the layers are opaque wherever it is not 0; "+
			"if it is a measurement such as near infrared, add --alpha data")
	}
	return warnings
}
