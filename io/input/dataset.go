package input

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io/fs"
	"slices"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

// dataset fails if any request made for it does. It reads again on a fresh handle, since GDAL may cache a failure.
type dataset struct {
	*gdal.Dataset
	ctx     context.Context
	place   store.Place
	options gdal.Options

	files, subdatasets []string
	warnings           []string // beyond GDAL's own
	// coded says that its values or colours stand for codes, and so must not be filtered.
	coded bool
}

func openDataset(ctx context.Context, place store.Place, options gdal.Options) (*dataset, error) {
	d := &dataset{ctx: ctx, place: place, options: options}
	err := place.Retry(ctx, d.reopen)
	if err == nil {
		return d, nil
	}
	_ = d.Close()
	if store.Unanswered(err) {
		return nil, unanswered(err)
	} else if errors.Is(err, gdal.ErrZarr3) {
		return nil, err
	} else if strings.HasSuffix(strings.ToLower(place.Name()), ".gz") && !strings.Contains(place.Name(), "/vsigzip/") {
		return nil, fmt.Errorf("it is compressed with gzip; unpack it, or give /vsigzip/%s", place.Path())
	}
	return nil, fmt.Errorf("cannot open it as a raster: %w; check that it is whole, and that gdalinfo reads it", err)
}

func unanswered(err error) error {
	if _, named := errors.AsType[*fs.PathError](err); !named { // which would begin "read NAME"
		err = fmt.Errorf("read it: %w", err)
	}
	return fmt.Errorf("cannot %w; check the credentials and the network", err)
}

func (d *dataset) reopen() error {
	return d.place.CallOpen(d.ctx, func() error {
		fresh, err := gdal.OpenWith(d.place.Name(), d.options)
		if err != nil {
			return err
		}
		if d.Dataset != nil {
			_ = d.Dataset.Close()
		}
		// Drivers look for more sidecars when they are asked these.
		d.Dataset, d.files, d.subdatasets = fresh, fresh.Files(), fresh.Subdatasets()
		return nil
	})
}

func (d *dataset) Info() raster.Info {
	info := d.Dataset.Info()
	info.Warnings = slices.Concat(info.Warnings, d.warnings)
	info.Bands = slices.Clone(info.Bands)
	for i := range info.Bands {
		info.Bands[i].Classes = info.Bands[i].Classes || d.coded
	}
	return info
}

func (d *dataset) Read(band int, r image.Rectangle, dst []float32) error {
	failed := false
	err := d.place.Retry(d.ctx, func() error {
		if failed {
			if err := d.reopen(); err != nil {
				return err
			}
		}
		failed = true
		return d.place.Call(d.ctx, func() error { return d.Dataset.Read(band, r, dst) })
	})
	if store.Unanswered(err) {
		return unanswered(err)
	}
	return err
}

func (d *dataset) Close() error {
	if d.Dataset == nil {
		return nil
	}
	return d.Dataset.Close()
}
