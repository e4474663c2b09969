package input

import (
	"context"
	"errors"
	"io/fs"
	"regexp"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/internal/volume"
	"tilerun/io/output"
	"tilerun/io/store"
)

// kind is what becomes of a file in a folder.
type kind int

const (
	wanted    kind = iota
	unchosen       // by --parts
	companion      // a sidecar, or a layer from an earlier run
	extra          // a product's preview or coordinates
	pixelless      // a DICOM report or the like
	foreign
)

const clipEndings = `avi|mp4|m4v|mov|mkv|webm|mpe?g|wmv|nii|nii\.gz|mh[ad]|nrrd|nhdr`

var (
	// A file with one of these endings is an input even if it is too broken to recognise.
	rasters = regexp.MustCompile(`(?i)\.(tiff?|jp2|j2k|jpe?g|png|bmp|gif|webp|p[gpn]m|vrt|img|nc4?|h5|hdf5?|he5|` +
		`ntf|nitf|gri?b2?|hgt|dt[012]|dcm|dicom|zarr|` + clipEndings + `)$`)
	// Companions of a raster, some of which GDAL would also open.
	sidecars = regexp.MustCompile(`(?i)(\.(xml|xsd|xsl|gml|aux|ovr|rrd|msk|hdr|hdr\.gz|sta|stx|prj|wld|` +
		`tfw|tifw|tiffw|j[g2]w|jpgw|p[gn]w|pngw|rpb|imd|til|safe|` +
		`txt|md|csv|log|json|geojson|ya?ml|html?|kml|pdf|shp|shx|dbf|md5|sha256|shard)|(^|/)(DICOMDIR|Thumbs\.db))$`)
	layers = regexp.MustCompile(`_(cartoon|texture|noise|smooth|denoised)\.\w+$`)
	// These may be folders or archives that GDAL opens as one dataset.
	products = regexp.MustCompile(`(?i)\.(safe|zarr|zip)/*$`)
	// These may have subdatasets.
	containers = regexp.MustCompile(`(?i)\.(nc4?|h5|hdf5?|he5|zarr|safe)$`)
)

// kindOf looks at a file's name, and at its content only if it must. Its errors are a store's.
func kindOf(ctx context.Context, place store.Place, isExtra bool) (kind, error) {
	if is, err := isProduct(ctx, place); is || err != nil {
		return wanted, err
	}
	if is, err := isCompanion(ctx, place); is || err != nil {
		return companion, err
	}
	if isExtra {
		return extra, nil
	}
	if is, err := isRaster(ctx, place); !is {
		return foreign, err
	}
	if _, is, err := isPixelless(ctx, place); is || err != nil {
		return pixelless, err
	}
	return wanted, nil
}

// silence drops an error that is about the file, and keeps one that says nothing of it.
func silence(ctx context.Context, err error) error {
	if store.Unanswered(err) {
		return err
	}
	return ctx.Err()
}

// isFolder is asked only of the names that the user gave: the folders that a listing holds are products.
func isFolder(ctx context.Context, place store.Place, given bool) (bool, error) {
	if place.Name() == message.Stdin || !given {
		return false, nil
	}
	entry, err := place.Stat(ctx)
	// What is surely a file can fail in its turn, and let the batch go on.
	err = silence(ctx, err)
	isFile := !place.IsBucket() || rasters.MatchString(place.Name()) && !products.MatchString(place.Name())
	if err != nil && ctx.Err() == nil && isFile {
		return false, nil
	} else if store.Unanswered(err) {
		return false, unanswered(err)
	}
	return entry.Folder, err
}

// isProduct recognises the folders and archives that GDAL opens as one dataset.
func isProduct(ctx context.Context, place store.Place) (bool, error) {
	if !products.MatchString(place.Name()) {
		return false, ctx.Err()
	}
	err := place.CallOpen(ctx, func() error {
		d, err := gdal.Open(place.Name(), raster.Nodata{})
		if err != nil {
			return err
		}
		return d.Close()
	})
	return err == nil, silence(ctx, err)
}

// snapFolder returns the folder that holds the bands of a .dim file, if SNAP wrote it.
func snapFolder(ctx context.Context, place store.Place) (folder store.Place, is bool, err error) {
	stem, is := strings.CutSuffix(place.Name(), ".dim")
	if !is {
		return folder, false, nil
	}
	folder = place.At(stem + ".data")
	entry, err := folder.Stat(ctx)
	return folder, entry.Folder, silence(ctx, err)
}

// isCompanion recognises sidecars, and layers from an earlier run.
func isCompanion(ctx context.Context, place store.Place) (is bool, err error) {
	if sidecars.MatchString(place.Name()) || volume.IsData(ctx, place) {
		return true, nil
	}
	if layers.MatchString(place.Name()) {
		return output.IsLayer(ctx, place)
	}
	_, is, err = snapFolder(ctx, place)
	return is, err
}

// isRaster includes what cannot be read, so that it is reported rather than passed over.
func isRaster(ctx context.Context, place store.Place) (is bool, err error) {
	if rasters.MatchString(place.Name()) || isArchive(place.Name()) {
		return true, nil
	}
	entry, _ := place.Stat(ctx) // recognise fails likewise
	if format, err := recognise(ctx, place); entry.Folder || format != gdalFormat && !errors.Is(err, errEmpty) {
		return true, nil
	}
	for _, header := range []store.Place{place.Plus(".hdr"), place.At(withoutExtension(place.Name()) + ".hdr")} {
		if _, err := header.Stat(ctx); !errors.Is(err, fs.ErrNotExist) {
			return err == nil, silence(ctx, err)
		}
	}
	err = place.CallOpen(ctx, func() error {
		is = gdal.Recognises(place.Name())
		return nil
	})
	return is && err == nil, err
}
