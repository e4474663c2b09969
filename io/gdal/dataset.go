package gdal

/*
#include <gdal.h>
#include <cpl_string.h>
*/
import "C"

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"tilerun/internal/raster"
	"tilerun/io/internal/location"
)

// Dataset is an open raster. It is a raster.Reader whose bands are the file's
// data bands: alpha is a mask, and a palette is expanded to its colours.
type Dataset struct {
	handle       C.GDALDatasetH
	name, driver string
	options      Options
	info, plain  raster.Info
	storage      raster.Storage
	bands        []band
	alpha        []C.GDALRasterBandH
	missing      []string // members
	cube         *cube    // if it is read as an array
	located      bool     // by arrays of coordinates
}

// Options say how to read a dataset's bands.
type Options struct {
	Nodata raster.Nodata
	// AlphaIsData makes a band that is tagged as alpha a band like the others.
	AlphaIsData bool
	// KeepCodes reads a paletted band's indices, as classes, and not its colours.
	KeepCodes bool
	// AssumeWGS84 is for an array of longitudes and latitudes that names no CRS. It gets a warning.
	AssumeWGS84 bool
	// Page, if it is set, is the one to open of a TIFF's.
	Page Page
	// AsReleased reads a file as release 2 did, for the plans that it made.
	AsReleased bool
}

// Open opens a file, URL or subdataset. A container may have no bands, only Subdatasets.
func Open(name string, nodata raster.Nodata) (*Dataset, error) {
	return OpenWith(name, Options{Nodata: nodata})
}

// OpenWith is Open with more options.
func OpenWith(name string, o Options) (d *Dataset, err error) {
	if o.Page != (Page{}) {
		d, err = o.Page.open(name)
	} else {
		d, err = open(location.GDAL(name))
	}
	if err != nil {
		return nil, err
	}
	d.options = o
	quietly(func() {
		d.info = raster.Info{Width: int(C.GDALGetRasterXSize(d.handle)), Height: int(C.GDALGetRasterYSize(d.handle)),
			Georef: d.georef(), Metadata: d.items(), Imagery: d.metadata("IMAGERY"), Unshown: d.unshown()}
		d.findBands(o)
	})
	d.plain = d.info
	if err := cmp.Or(d.inspect(), d.markMissing(), d.readMaxval(), d.readByAxes(o)); err != nil {
		_ = d.Close()
		return nil, err
	}
	return d, nil
}

func open(name string) (*Dataset, error) {
	d := &Dataset{name: name}
	err := guard(func() bool {
		d.missing = listen(func() {
			d.handle = C.GDALOpenEx(text(name), C.GDAL_OF_RASTER|C.GDAL_OF_VERBOSE_ERROR, nil, nil, nil)
		})
		if d.handle != nil {
			d.driver = C.GoString(C.GDALGetDriverShortName(C.GDALGetDatasetDriver(d.handle)))
		}
		if d.handle == nil || C.GDALGetRasterCount(d.handle) == 0 {
			d.openCube()
		}
		return d.handle != nil
	})
	if err != nil {
		forget(name)
	}
	const firstWithZarr3 = 3_08_00_00
	if err != nil && C.GDAL_VERSION_NUM < firstWithZarr3 && isZarr3(name) {
		return d, ErrZarr3
	}
	return d, err
}

// Recognises reports whether some driver takes name for a raster.
func Recognises(name string) (ok bool) {
	quietly(func() { ok = C.GDALIdentifyDriverEx(text(location.GDAL(name)), C.GDAL_OF_RASTER, nil, nil) != nil })
	return ok
}

// Close releases the dataset.
func (d *Dataset) Close() error {
	return guard(func() bool {
		if d.cube != nil {
			C.GDALMDArrayRelease(d.cube.handle)
		}
		C.GDALClose(d.handle)
		return C.CPLGetLastErrorType() < C.CE_Failure
	})
}

// Info describes the data bands.
func (d *Dataset) Info() raster.Info { return d.info }

// Plain is Info as the format's own driver has it, without the conventions that Open applies.
func (d *Dataset) Plain() raster.Info { return d.plain }

// Storage describes the file's blocks.
func (d *Dataset) Storage() raster.Storage { return d.storage }

func (d *Dataset) metadata(domain string) map[string]string {
	return metadata(unsafe.Pointer(d.handle), domain)
}

// Files lists the files that make up the dataset.
func (d *Dataset) Files() (files []string) {
	if d.options.Page != (Page{}) {
		return []string{d.name}
	}
	quietly(func() { files = takeStringList(C.GDALGetFileList(d.handle)) })
	return files
}

// Subdatasets lists the pages or variables of a container, and nothing for a plain raster.
func (d *Dataset) Subdatasets() []string {
	// These drivers open the first image in place of the container. In
	// others, a dataset with bands lists only other views of those bands.
	if len(d.bands) > 0 && !slices.Contains([]string{"GTiff", "NITF", "PDF", "HEIF"}, d.driver) {
		return nil
	}
	return d.withUnlisted(d.withTwins(d.listed()))
}

func (d *Dataset) listed() (names []string) {
	quietly(func() {
		items := d.metadata("SUBDATASETS")
		for i := 1; items[fmt.Sprintf("SUBDATASET_%d_NAME", i)] != ""; i++ {
			names = append(names, items[fmt.Sprintf("SUBDATASET_%d_NAME", i)])
		}
	})
	return names
}
