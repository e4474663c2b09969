package input

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

var gdalFormat = &format{recognises: func(probe) bool { return true }, open: (*File).openGDAL}

// openGDAL finds the scenes of a raster or container, and returns the files that make it up.
func (f *File) openGDAL(ctx context.Context, place store.Place) (files []store.Place, err error) {
	whole, err := openDataset(ctx, place, f.options.Options)
	if err != nil {
		return nil, err
	}
	f.id.describe(whole.Plain())
	// The first reader gets the dataset that is already open.
	spare := make(chan *dataset, 1)
	spare <- whole
	f.closers = append(f.closers, func() {
		if len(spare) > 0 {
			_ = whole.Close()
		}
	})
	for _, file := range whole.files {
		files = append(files, place.At(file))
	}
	switch n := len(whole.subdatasets); {
	case n > raster.MaxFrames:
		err = fmt.Errorf("its %d pages pass the limit of %d; check the file, or split it", n, raster.MaxFrames)
	case n > 0:
		err = f.addSubdatasets(ctx, whole)
	default:
		f.Scenes = []Scene{f.gdalScene(ctx, place, "", spare)}
	}
	return files, cmp.Or(whole.Hollow(), err)
}

func (f *File) addSubdatasets(ctx context.Context, whole *dataset) error {
	var auxiliary map[string]bool
	err := whole.place.CallOpen(ctx, func() error {
		auxiliary = gdal.Auxiliary(whole.subdatasets)
		return nil
	})
	labels := whole.Labels()
	for i, suffix := range suffixes(whole.subdatasets, whole.place.Path()) {
		s := f.gdalScene(ctx, whole.place.At(whole.subdatasets[i]), suffix, nil)
		s.array = labels[whole.subdatasets[i]]
		f.Scenes = append(f.Scenes, s)
	}
	// A file of nothing but coordinates was meant as it is.
	isHelper := func(s Scene) bool { return auxiliary[s.dataset.Name()] || gdal.IsCoordinate(s.array) }
	if scenes := slices.DeleteFunc(slices.Clone(f.Scenes), isHelper); len(scenes) > 0 {
		f.Scenes = scenes
	}
	return err
}

func (f *File) gdalScene(ctx context.Context, place store.Place, suffix string, spare <-chan *dataset) Scene {
	var once sync.Once
	var warnings []string
	return Scene{Suffix: suffix, dataset: place, Open: func() (_ raster.Reader, err error) {
		var d *dataset
		select {
		case d = <-spare:
		default:
			if d, err = openDataset(ctx, place, f.options.Options); err != nil {
				return nil, err
			}
		}
		// A product's scene has files of its own.
		var own []store.Place
		for _, file := range d.files {
			own = append(own, place.At(file))
		}
		if err := f.verify(ctx, own); err != nil {
			_ = d.Close()
			return nil, err
		}
		once.Do(func() { warnings = d.doubts() })
		d.warnings = warnings
		return d, nil
	}}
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
		warnings = append(warnings, "the band that is tagged as alpha looks like a measurement, "+
			"but serves only as a mask; if it is near infrared or the like, add --alpha data")
	}
	return warnings
}
