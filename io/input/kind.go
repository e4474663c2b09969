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
	rasters = regexp.MustCompile(`(?i)\.(tiff?|jp2|j2k|jpe?g|png|bmp|gif|webp|p[gpn]m|vrt|img|nc4?|h5|hdf5?|he5|ntf|nitf|gri?b2?|hgt|dt[012]|dcm|dicom|zarr|` + clipEndings + `)$`)
	// Companions of a raster, some of which GDAL would also open.
	sidecars = regexp.MustCompile(`(?i)(\.(xml|xsd|xsl|gml|aux|ovr|rrd|msk|hdr|sta|stx|prj|wld|tfw|tifw|tiffw|j[g2]w|jpgw|p[gn]w|pngw|rpb|imd|til|safe|` +
		`txt|md|csv|log|json|geojson|ya?ml|html?|kml|pdf|shp|shx|dbf|md5|sha256|shard)|(^|/)(DICOMDIR|Thumbs\.db))$`)
	layers = regexp.MustCompile(`_(cartoon|texture|noise|smooth|denoised)\.\w+$`)
	// These may be folders or archives that GDAL opens as one dataset.
	products = regexp.MustCompile(`(?i)\.(safe|zarr|zip)/*$`)
	// These may have subdatasets.
	containers = regexp.MustCompile(`(?i)\.(nc4?|h5|hdf5?|he5|zarr|safe)$`)
)

// kindOf looks at a file's name, and at its content only if it must. Its errors are a store's.
func kindOf(ctx context.Context, name store.Place, isExtra bool) (kind, error) {
	if is, err := isProduct(ctx, name); is || err != nil {
		return wanted, err
	}
	if is, err := isCompanion(ctx, name); is || err != nil {
		return companion, err
	}
	if isExtra {
		return extra, nil
	}
	if is, err := isRaster(ctx, name); !is {
		return foreign, err
	}
	if _, is, err := isPixelless(ctx, name); is || err != nil {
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
func isFolder(ctx context.Context, name store.Place, given bool) (bool, error) {
	if name.Name() == message.Stdin || !given {
		return false, nil
	}
	entry, err := name.Stat(ctx)
	// What is surely a file can fail in its turn, and let the batch go on.
	if err = silence(ctx, err); err != nil && ctx.Err() == nil && (!name.IsBucket() || rasters.MatchString(name.Name()) && !products.MatchString(name.Name())) {
		return false, nil
	} else if store.Unanswered(err) {
		return false, unanswered(err)
	}
	return entry.Folder, err
}

// isProduct recognises the folders and archives that GDAL opens as one dataset.
func isProduct(ctx context.Context, name store.Place) (bool, error) {
	if !products.MatchString(name.Name()) {
		return false, ctx.Err()
	}
	err := name.CallOpen(ctx, func() error {
		d, err := gdal.Open(name.Name(), raster.Nodata{})
		if err != nil {
			return err
		}
		return d.Close()
	})
	return err == nil, silence(ctx, err)
}

// snapFolder returns the folder that holds the bands of a .dim file, if SNAP wrote it.
func snapFolder(ctx context.Context, name store.Place) (folder store.Place, is bool, err error) {
	stem, is := strings.CutSuffix(name.Name(), ".dim")
	if !is {
		return folder, false, nil
	}
	folder = name.At(stem + ".data")
	entry, err := folder.Stat(ctx)
	return folder, entry.Folder, silence(ctx, err)
}

// isCompanion recognises sidecars, and layers from an earlier run.
func isCompanion(ctx context.Context, name store.Place) (is bool, err error) {
	if sidecars.MatchString(name.Name()) || volume.IsData(ctx, name) {
		return true, nil
	}
	if layers.MatchString(name.Name()) {
		return output.IsLayer(ctx, name)
	}
	_, is, err = snapFolder(ctx, name)
	return is, err
}

// isRaster includes what cannot be read, so that it is reported rather than passed over.
func isRaster(ctx context.Context, name store.Place) (is bool, err error) {
	if rasters.MatchString(name.Name()) || isArchive(name.Name()) {
		return true, nil
	}
	entry, _ := name.Stat(ctx) // isClip fails likewise
	if is, err = isClip(ctx, name); is || entry.Folder || err != nil && !errors.Is(err, errEmpty) {
		return true, nil
	}
	for _, header := range []store.Place{name.Plus(".hdr"), name.At(withoutExtension(name.Name()) + ".hdr")} {
		if _, err := header.Stat(ctx); !errors.Is(err, fs.ErrNotExist) {
			return err == nil, silence(ctx, err)
		}
	}
	err = name.CallOpen(ctx, func() error {
		is = gdal.Recognises(name.Name())
		return nil
	})
	return is && err == nil, err
}
