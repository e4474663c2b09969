package gdal

/*
#include <gdal.h>
#include <cpl_conv.h>
*/
import "C"

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

var (
	across = regexp.MustCompile(`(?i)^(x|r?lon|longitude|easting|columns?|samples?)$`)
	down   = regexp.MustCompile(`(?i)^(y|r?lat|latitude|northing|rows?|lines?)$`)
)

// plane picks the dimensions of an array's columns and rows.
func (v array) plane() (x, y int) {
	x, y = slices.IndexFunc(v.dimensions, across.MatchString), slices.IndexFunc(v.dimensions, down.MatchString)
	if x < 0 || y < 0 {
		return len(v.sizes) - 1, len(v.sizes) - 2
	}
	return x, y
}

// asBands lays out an array's other dimensions as bands, as the netCDF driver does.
func (v array) asBands() C.GDALDatasetH {
	if len(v.sizes) < 2 {
		return nil
	}
	x, y := v.plane()
	return C.GDALMDArrayAsClassicDataset(v.handle, C.size_t(x), C.size_t(y))
}

// openCube opens a Zarr array of more dimensions than GDAL's raster driver takes. It runs within a guard.
func (d *Dataset) openCube() {
	if v, ok := parseVariable(d.name); ok && v.driver == "Zarr" && v.indices == "" {
		withArrays(v.file, v.driver, func(a arrays) {
			a.with(v.path, func(array array) { d.handle, d.driver = array.asBands(), v.driver })
		})
	}
}

// zarrVariable finds the array that the dataset shows. A store of one scene opens as that scene.
func (d *Dataset) zarrVariable() (variable, bool) {
	if v, ok := parseVariable(d.name); ok {
		return v, true
	}
	listed := d.listed()
	auxiliary := Auxiliary(listed)
	if i := slices.IndexFunc(listed, func(name string) bool { return !auxiliary[name] }); i >= 0 {
		return parseVariable(listed[i])
	}
	return variable{}, false
}

// describeZarr adds what GDAL's driver leaves out: the store's attributes, a CF grid mapping, and where a slice lies.
func (d *Dataset) describeZarr() {
	if d.driver != "Zarr" || len(d.bands) == 0 {
		return
	}
	v, ok := d.zarrVariable()
	if !ok {
		return
	}
	quietly(func() {
		withArrays(v.file, v.driver, func(a arrays) {
			a.with(v.path, func(array array) {
				d.info.Metadata = d.info.Metadata.With(array.attributes).With(a.attributes())
				if mapping := array.attributes["grid_mapping"]; mapping != "" && d.info.Georef.CRS == "" {
					d.info.Georef.CRS = a.crs(path.Join(path.Dir(v.path), mapping))
				}
				// GDAL numbers the dimensions that a store leaves nameless, and ties no axes to those.
				if d.info.Georef.CRS != "" && d.info.Georef.Transform == nil &&
					slices.Contains(array.dimensions, "dim0") {
					d.info.Georef.Transform = a.grid(path.Dir(v.path), d.info.Width, d.info.Height)
				}
				if v.indices != "" {
					d.info.Bands[0].Metadata = d.info.Bands[0].Metadata.With(array.sliceItems(v.indices))
				}
				d.storage.Bytes = 3 * d.sampleBytes() * array.chunkSamples()
			})
		})
	})
	for i := range d.info.Bands {
		b := &d.info.Bands[i]
		b.Metadata = b.Metadata.With(raster.Metadata{"VARIABLE": path.Base(v.path)})
	}
}

func (a arrays) crs(mapping string) (wkt string) {
	a.with(mapping, func(v array) { wkt = cmp.Or(v.attributes["crs_wkt"], v.attributes["spatial_ref"]) })
	return wkt
}

// sliceItems returns the coordinates of the slice with the given indices, such as ":2:0".
func (v array) sliceItems(indices string) raster.Metadata {
	bands := v.asBands()
	if bands == nil {
		return nil
	}
	defer C.GDALClose(bands)
	band := 0
	for i, text := range strings.Split(indices, ":")[1:] {
		index, _ := strconv.Atoi(text) // the driver has checked them
		band = band*v.sizes[i] + index
	}
	return metadata(unsafe.Pointer(C.GDALGetRasterBand(bands, C.int(band+1))), "")
}

// chunkSamples counts the values that are decoded together.
func (v array) chunkSamples() int64 {
	var n C.size_t
	sizes := C.GDALMDArrayGetBlockSize(v.handle, &n)
	defer C.VSIFree(unsafe.Pointer(sizes))
	samples := int64(1)
	for _, size := range unsafe.Slice(sizes, n) {
		samples *= int64(max(size, 1))
	}
	return samples
}
