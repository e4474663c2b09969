package input

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

// openGDAL finds the scenes of a raster or container, and returns the files that make it up.
func (f *File) openGDAL(ctx context.Context, name store.Place, o Options, id *identity) (files []store.Place, err error) {
	whole, err := openDataset(ctx, name, o.Options)
	if err != nil {
		return nil, err
	}
	id.describe(whole.Plain())
	// The first reader gets the dataset that is already open.
	spare := make(chan *dataset, 1)
	spare <- whole
	f.closers = append(f.closers, func() {
		if len(spare) > 0 {
			_ = whole.Close()
		}
	})
	for _, file := range whole.Files() {
		files = append(files, name.At(file))
	}
	subdatasets := whole.Subdatasets()
	if err := whole.Hollow(); err != nil {
		return nil, err
	}
	if len(subdatasets) == 0 {
		f.Scenes = []Scene{gdalScene(ctx, name, "", o, spare)}
		return files, nil
	}
	if len(subdatasets) > raster.MaxFrames {
		return nil, fmt.Errorf("its %d pages pass the limit of %d; check the file, or split it", len(subdatasets), raster.MaxFrames)
	}
	var auxiliary map[string]bool
	err = name.CallOpen(ctx, func() error {
		auxiliary = gdal.Auxiliary(subdatasets)
		return nil
	})
	labels := whole.Labels()
	for i, suffix := range suffixes(subdatasets, name.Path()) {
		part := gdalScene(ctx, name.At(subdatasets[i]), suffix, o, nil)
		part.array = labels[subdatasets[i]]
		f.Scenes = append(f.Scenes, part)
	}
	// A file of nothing but coordinates was meant as it is.
	if scenes := slices.DeleteFunc(slices.Clone(f.Scenes), func(p Scene) bool { return auxiliary[p.dataset.Name()] || gdal.IsCoordinate(p.array) }); len(scenes) > 0 {
		f.Scenes = scenes
	}
	return files, err
}

func gdalScene(ctx context.Context, name store.Place, suffix string, o Options, spare <-chan *dataset) Scene {
	var once sync.Once
	var warnings []string
	return Scene{Suffix: suffix, dataset: name, Open: func() (_ raster.Reader, err error) {
		var d *dataset
		select {
		case d = <-spare:
		default:
			if d, err = openDataset(ctx, name, o.Options); err != nil {
				return nil, err
			}
		}
		once.Do(func() { warnings = d.doubts() })
		return doubted{d, warnings}, nil
	}}
}

// doubts words what the layers of a dataset may lose.
func (d *dataset) doubts() (warnings []string) {
	var located, measured bool
	_ = d.name.Call(d.ctx, func() error { // reading will fail likewise
		located, measured = d.HasGeolocation(), d.AlphaLooksLikeData()
		return nil
	})
	g := d.Info().Georef
	if located && g.Transform == nil {
		warnings = append(warnings, "GeoTIFF cannot hold its geolocation arrays; to keep its place on the map, run gdalwarp -geoloc first")
	}
	if len(g.GCPs) > 0 && g.Transform != nil {
		warnings = append(warnings, "it has both GCPs and a geotransform; the layers' .aux.xml files hold the GCPs, and hide the geotransform's CRS from GDAL until you delete them")
	}
	if measured {
		warnings = append(warnings, "the band that is tagged as alpha looks like a measurement, but serves only as a mask; if it is near infrared or the like, add --alpha data")
	}
	return warnings
}

// doubted is a dataset with more warnings.
type doubted struct {
	*dataset
	warnings []string
}

func (d doubted) Info() raster.Info {
	info := d.dataset.Info()
	info.Warnings = slices.Concat(info.Warnings, d.warnings)
	return info
}
