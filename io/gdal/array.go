package gdal

/*
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>
*/
import "C"

import (
	"math"
	"path"
	"regexp"
	"slices"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

// arrays is a file as GDAL's multidimensional API sees it. Everything here runs within a guard.
type arrays struct {
	file C.GDALDatasetH
	root C.GDALGroupH
}

// withArrays lends the arrays of a file to use, if it has any.
func withArrays(file, driver string, use func(arrays)) {
	drivers := C.CSLAddString(nil, text(driver))
	defer C.CSLDestroy(drivers)
	a := arrays{file: C.GDALOpenEx(text(file), C.GDAL_OF_MULTIDIM_RASTER, drivers, nil, nil)}
	if a.file == nil {
		return
	}
	defer C.GDALClose(a.file)
	if a.root = C.GDALDatasetGetRootGroup(a.file); a.root != nil {
		defer C.GDALGroupRelease(a.root)
		use(a)
	}
}

// array is one variable.
type array struct {
	handle     C.GDALMDArrayH
	dimensions []string
	sizes      []int
	attributes raster.Metadata
}

// with lends the array that has the given path, if there is one.
func (a arrays) with(name string, use func(array)) {
	v := array{handle: C.GDALGroupOpenMDArrayFromFullname(a.root, text(path.Join("/", name)), nil)}
	if v.handle == nil {
		return
	}
	defer C.GDALMDArrayRelease(v.handle)
	var n C.size_t
	dimensions := C.GDALMDArrayGetDimensions(v.handle, &n)
	for _, d := range unsafe.Slice(dimensions, n) {
		v.dimensions = append(v.dimensions, C.GoString(C.GDALDimensionGetName(d)))
		v.sizes = append(v.sizes, int(C.GDALDimensionGetSize(d)))
	}
	C.GDALReleaseDimensions(dimensions, n)
	list := C.GDALMDArrayGetAttributes(v.handle, &n, nil)
	v.attributes = takeAttributes(list, n)
	use(v)
}

// attributes are those of the whole file.
func (a arrays) attributes() raster.Metadata {
	var n C.size_t
	list := C.GDALGroupGetAttributes(a.root, &n, nil)
	return takeAttributes(list, n)
}

func takeAttributes(list *C.GDALAttributeH, n C.size_t) raster.Metadata {
	defer C.GDALReleaseAttributes(list, n)
	items := raster.Metadata{}
	for _, h := range unsafe.Slice(list, n) {
		values := takeStringList(C.GDALAttributeReadAsStringArray(h))
		value := strings.Join(values, ",")
		if len(values) > 1 {
			value = "{" + value + "}" // as GDAL's drivers write a list
		}
		items[C.GoString(C.GDALAttributeGetName(h))] = value
	}
	return items
}

func (v array) isNumeric() bool {
	kind := C.GDALMDArrayGetDataType(v.handle)
	defer C.GDALExtendedDataTypeRelease(kind)
	return C.GDALExtendedDataTypeGetClass(kind) == C.GEDTC_NUMERIC
}

// grid returns the geotransform that the axes in a group give, or nil.
func (a arrays) grid(folder string, width, height int) []float64 {
	left, dx, hasX := a.axis(folder, across, "projection_x_coordinate", width)
	top, dy, hasY := a.axis(folder, down, "projection_y_coordinate", height)
	if !hasX || !hasY {
		return nil
	}
	return []float64{left, dx, 0, top, 0, dy}
}

// plainUnit matches the units of a coordinate that need no conversion.
var plainUnit = regexp.MustCompile(`^(|m|met(er|re)s?|degree.*)$`)

// axis finds the one evenly spaced coordinate in a group that has the given length, and the name or standard name.
// It returns its first cell's outer edge.
func (a arrays) axis(folder string, name *regexp.Regexp, standard string, length int) (edge, step float64, ok bool) {
	group := a.root
	if folder != "/" {
		if group = C.GDALGroupOpenGroupFromFullname(a.root, text(folder), nil); group == nil {
			return 0, 0, false
		}
		defer C.GDALGroupRelease(group)
	}
	var found [][]float64
	names := takeStringList(C.GDALGroupGetMDArrayNames(group, nil))
	slices.Sort(names)
	for _, candidate := range slices.Compact(names) { // the Zarr driver lists an array again once it is opened
		a.with(path.Join(folder, candidate), func(v array) {
			if slices.Equal(v.sizes, []int{length}) &&
				(name.MatchString(candidate) || v.attributes["standard_name"] == standard) &&
				plainUnit.MatchString(v.attributes["units"]) && v.attributes["scale_factor"] == "" {
				found = append(found, v.values())
			}
		})
	}
	if len(found) != 1 || len(found[0]) < 2 {
		return 0, 0, false
	}
	centres := found[0]
	step = (centres[length-1] - centres[0]) / float64(length-1)
	for i, centre := range centres {
		if !(math.Abs(centre-centres[0]-float64(i)*step) < math.Abs(step)/20) {
			return 0, 0, false
		}
	}
	return centres[0] - step/2, step, true
}

// values reads an array of one dimension.
func (v array) values() []float64 {
	kind := C.GDALExtendedDataTypeCreate(C.GDT_Float64)
	defer C.GDALExtendedDataTypeRelease(kind)
	all, start, count := make([]float64, v.sizes[0]), C.GUInt64(0), C.size_t(v.sizes[0])
	if C.GDALMDArrayRead(v.handle, &start, &count, nil, nil, kind, unsafe.Pointer(&all[0]), nil, 0) == 0 {
		return nil
	}
	return all
}
