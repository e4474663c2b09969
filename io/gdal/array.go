package gdal

/*
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>
*/
import "C"

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

// arrays is a netCDF, HDF5 or Zarr file as GDAL's multidimensional API sees it. Everything here runs within a guard.
type arrays struct {
	driver, file string
	root         C.GDALGroupH
	opened       map[string]*array
}

// withArrays lends the arrays of a file to use, if it has any.
func withArrays(file, driver string, use func(*arrays)) {
	drivers := newStringList([]string{driver})
	defer C.CSLDestroy(drivers)
	name := file
	if driver == "netCDF" {
		name = "NETCDF:" + file // or else the driver leaves an .h5 file to HDF5's
	}
	dataset := C.GDALOpenEx(text(name), C.GDAL_OF_MULTIDIM_RASTER, drivers, nil, nil)
	if dataset == nil {
		return
	}
	defer C.GDALClose(dataset)
	a := &arrays{driver, file, C.GDALDatasetGetRootGroup(dataset), map[string]*array{}}
	if a.root == nil {
		return
	}
	defer C.GDALGroupRelease(a.root)
	use(a)
	for _, v := range a.opened {
		if v != nil {
			C.GDALMDArrayRelease(v.handle)
		}
	}
}

// array is one variable.
type array struct {
	handle     C.GDALMDArrayH
	path       string
	kind       C.GDALDataType // GDT_Unknown for text and records
	dimensions []dimension
	attributes
}

type dimension struct {
	name string // empty if the file gives none
	size int
	// coordinate is the path of the array that GDAL ties to it, if there is one.
	coordinate string
	// direction is GDAL's word for what it runs through. The Zarr driver takes the attribute that told it.
	direction string
}

// attributes are an array's or a group's, as text. A list has braces round it, as GDAL's drivers write it.
type attributes struct {
	items raster.Metadata
	real  map[string]bool // those that are stored as floats
}

// numbers returns an attribute's values, or nil if they are not numbers.
func (a attributes) numbers(key string) (all []float64) {
	separates := func(r rune) bool { return strings.ContainsRune("{}[], ", r) }
	for word := range strings.FieldsFuncSeq(a.items[key], separates) {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return nil
		}
		all = append(all, v)
	}
	return all
}

func (a attributes) number(key string, otherwise float64) float64 {
	return append(a.numbers(key), otherwise)[0]
}

func (a *arrays) openHandle(name string) C.GDALMDArrayH {
	return C.GDALGroupOpenMDArrayFromFullname(a.root, text(name), nil)
}

// get returns the array that has the given path, or nil.
func (a *arrays) get(name string) *array {
	if v, tried := a.opened[name]; tried {
		return v
	}
	a.opened[name] = nil
	v := &array{handle: a.openHandle(name), path: name}
	if v.handle == nil {
		return nil
	}
	a.opened[name] = v
	kind := C.GDALMDArrayGetDataType(v.handle)
	defer C.GDALExtendedDataTypeRelease(kind)
	v.kind = C.GDALExtendedDataTypeGetNumericDataType(kind)
	v.readAttributes()
	v.readDimensions()
	return v
}

// near returns the array that v calls name. As CF has it, that is in v's group or the nearest above.
func (a *arrays) near(v *array, name string) *array {
	if name == "" || path.IsAbs(name) {
		return a.get(name)
	}
	for folder := path.Dir(v.path); ; folder = path.Dir(folder) {
		if found := a.get(path.Join(folder, name)); found != nil || folder == "/" {
			return found
		}
	}
}

func (v *array) readAttributes() {
	showAll := newStringList([]string{"SHOW_ALL=YES"})
	defer C.CSLDestroy(showAll)
	var n C.size_t
	list := C.GDALMDArrayGetAttributes(v.handle, &n, showAll)
	v.attributes = takeAttributes(list, n)
	// Drivers take these out of the attributes, or know them with more digits.
	if unit := C.GoString(C.GDALMDArrayGetUnit(v.handle)); unit != "" {
		v.items["units"] = unit
	}
	var has C.int
	scale := C.GDALMDArrayGetScale(v.handle, &has)
	if has != 0 {
		v.items["scale_factor"] = fmt.Sprint(scale)
	}
	offset := C.GDALMDArrayGetOffset(v.handle, &has)
	if has != 0 {
		v.items["add_offset"] = fmt.Sprint(offset)
	}
}

func (v *array) readDimensions() {
	var n C.size_t
	list := C.GDALMDArrayGetDimensions(v.handle, &n)
	defer C.GDALReleaseDimensions(list, n)
	// HDF5 has two more ways to name dimensions: its own labels, and the attribute that NASA's products use.
	labels := strings.Split(strings.Trim(v.items["DIMENSION_LABELS"]+v.items["DimensionNames"], "{}"), ",")
	for i, h := range unsafe.Slice(list, n) {
		d := dimension{name: C.GoString(C.GDALDimensionGetName(h)), size: int(C.GDALDimensionGetSize(h))}
		d.direction = C.GoString(C.GDALDimensionGetType(h))
		if madeUp.MatchString(d.name) {
			d.name = ""
		}
		if d.name == "" && len(labels) == int(n) {
			d.name = labels[i]
		}
		if coordinate := C.GDALDimensionGetIndexingVariable(h); coordinate != nil {
			d.coordinate = C.GoString(C.GDALMDArrayGetFullName(coordinate))
			C.GDALMDArrayRelease(coordinate)
		}
		v.dimensions = append(v.dimensions, d)
	}
}

func takeAttributes(list *C.GDALAttributeH, n C.size_t) attributes {
	defer C.GDALReleaseAttributes(list, n)
	all := attributes{raster.Metadata{}, map[string]bool{}}
	for _, h := range unsafe.Slice(list, n) {
		key, kind := C.GoString(C.GDALAttributeGetName(h)), C.GDALAttributeGetDataType(h)
		all.real[key] = C.GDALDataTypeIsFloating(C.GDALExtendedDataTypeGetNumericDataType(kind)) != 0
		isRecord := C.GDALExtendedDataTypeGetClass(kind) == C.GEDTC_COMPOUND
		C.GDALExtendedDataTypeRelease(kind)
		if isRecord || C.GDALAttributeGetTotalElementsCount(h) == 0 {
			continue
		}
		values := takeStringList(C.GDALAttributeReadAsStringArray(h))
		all.items[key] = strings.TrimSpace(strings.Join(values, ","))
		if len(values) > 1 {
			all.items[key] = "{" + all.items[key] + "}"
		}
	}
	return all
}

// withGroup lends a group to use, if it is there.
func (a *arrays) withGroup(folder string, use func(C.GDALGroupH)) {
	if folder == "/" {
		use(a.root)
	} else if group := C.GDALGroupOpenGroupFromFullname(a.root, text(folder), nil); group != nil {
		defer C.GDALGroupRelease(group)
		use(group)
	}
}

// inherited returns the attributes of a group and those above it. The nearest prevails.
func (a *arrays) inherited(folder string) (items raster.Metadata) {
	a.withGroup(folder, func(group C.GDALGroupH) {
		var n C.size_t
		list := C.GDALGroupGetAttributes(group, &n, nil)
		items = takeAttributes(list, n).items
	})
	if folder == "/" {
		return items
	}
	return items.With(a.inherited(path.Dir(folder)))
}

// list returns the paths of the arrays in a group, and so many levels below it.
func (a *arrays) list(folder string, levels int) (paths []string) {
	a.withGroup(folder, func(group C.GDALGroupH) {
		for _, name := range takeStringList(C.GDALGroupGetMDArrayNames(group, nil)) {
			paths = append(paths, path.Join(folder, name))
		}
		if levels == 0 {
			return
		}
		for _, name := range takeStringList(C.GDALGroupGetGroupNames(group, nil)) {
			paths = append(paths, a.list(path.Join(folder, name), levels-1)...)
		}
	})
	slices.Sort(paths)
	return slices.Compact(paths) // the Zarr driver lists an array again once it is opened
}

// values reads a coordinate, and unpacks it. It returns nil for one that holds no numbers.
func (v *array) values() []float64 {
	kind := C.GDALExtendedDataTypeCreate(C.GDT_Float64)
	defer C.GDALExtendedDataTypeRelease(kind)
	start, count := C.GUInt64(0), C.size_t(C.GDALMDArrayGetTotalElementsCount(v.handle))
	if v.kind == C.GDT_Unknown || count == 0 || count > raster.MaxSide {
		return nil
	}
	all := make([]float64, count)
	if C.GDALMDArrayRead(v.handle, &start, &count, nil, nil, kind, unsafe.Pointer(&all[0]), nil, 0) == 0 {
		return nil
	}
	scale, offset := v.number("scale_factor", 1), v.number("add_offset", 0)
	for i := range all {
		all[i] = all[i]*scale + offset
	}
	return all
}

// labels reads an array of one dimension as text.
func (v *array) labels() (all []string) {
	kind := C.GDALExtendedDataTypeCreateString(0)
	defer C.GDALExtendedDataTypeRelease(kind)
	start, count := C.GUInt64(0), C.size_t(v.dimensions[0].size)
	texts := make([]*C.char, count)
	C.GDALMDArrayRead(v.handle, &start, &count, nil, nil, kind, unsafe.Pointer(&texts[0]), nil, 0)
	for _, s := range texts {
		all = append(all, C.GoString(s))
		C.VSIFree(unsafe.Pointer(s))
	}
	return all
}

// chunk returns the lengths of the pieces that are decoded whole. They are 0 if there are none, or GDAL does not say.
func (v *array) chunk() (lengths []int) {
	var n C.size_t
	sizes := C.GDALMDArrayGetBlockSize(v.handle, &n)
	defer C.VSIFree(unsafe.Pointer(sizes))
	for i, size := range unsafe.Slice(sizes, n) {
		lengths = append(lengths, min(int(size), v.dimensions[i].size))
	}
	return lengths
}
