package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"fmt"
	"image"
	"path"
	"slices"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

// cube reads an array as bands. Those that are stored together are read together, and kept until another place is read.
type cube struct {
	handle C.GDALMDArrayH
	plane
	flipped bool
	// stored is the type that GDAL gives, and kind the one that its bytes are meant as.
	stored, kind C.GDALDataType
	// together is the length, along each axis, of what is decoded at once.
	together []int

	start, count []int // of what is kept
	kept         []byte
}

// readByAxes takes over a netCDF, HDF5 or Zarr dataset. Each format's raster driver has its own gaps in the
// conventions, so it serves only to list the scenes and the file's items.
func (d *Dataset) readByAxes(o Options) (err error) {
	name, isArray := d.variable()
	if !isArray || len(d.bands) == 0 || o.AsReleased && d.driver == "netCDF" {
		return nil
	}
	quietly(func() {
		withArrays(name.file, name.driver, func(a *arrays) {
			if v := a.find(name, d); v != nil && len(v.dimensions) >= 2 && v.kind != C.GDT_Unknown {
				err = d.useArray(a, v, name.indices, o)
			}
		})
	})
	return err
}

func (d *Dataset) useArray(a *arrays, v *array, slice []int, o Options) error {
	p := a.plane(v)
	if slice != nil && min(p.x, p.y) < len(slice) {
		return fmt.Errorf("that slice cuts across the rows or columns of %s; name the whole array", v.path)
	}
	g, m := a.grid(v, p, d.info.Georef, o.AssumeWGS84), a.meaning(v, d.bands[0], o)
	d.cube = &cube{handle: a.openHandle(v.path), plane: p, flipped: g.flipped, stored: v.kind, kind: m.kind}
	d.storage = d.cube.arrange(v.chunk(), len(slice), d.storage)
	d.located = a.geolocation(v) != nil
	d.info.Width, d.info.Height, d.info.Georef = p.axes[p.x].size, p.axes[p.y].size, g.Georef
	d.info.Warnings = slices.DeleteFunc([]string{p.doubt, g.doubt, m.doubt}, func(s string) bool { return s == "" })
	if !p.isLast() {
		d.info.Metadata = d.info.Metadata.Without(func(key string) bool {
			return strings.HasPrefix(key, "NETCDF_DIM_")
		})
	}
	if a.driver == "Zarr" || d.driver == "HDF5" { // no raster driver has given the items
		d.info.Metadata = d.info.Metadata.With(v.items).With(a.inherited("/"))
	}
	// One step of a series keeps its time as a coordinate with no dimension.
	if t := a.near(v, "time"); t != nil && len(t.dimensions) == 0 && t.declaredRole() == apart && t.values() != nil {
		when := d.label(axis{dimension: dimension{name: "time"}, values: t})[0]
		m.info.Metadata = m.info.Metadata.With(raster.Metadata{"NETCDF_DIM_time": when})
	}
	places, items, err := d.listBands(a.driver, v, slice)
	d.bands, d.info.Bands = nil, nil
	for i, at := range places {
		b := m.band
		b.fetch = func(r image.Rectangle, dst unsafe.Pointer, as C.GDALDataType) error {
			return d.cube.read(at, r, dst, as)
		}
		info := m.info
		info.Metadata = items[i].With(info.Metadata)
		d.addBand(b, info)
	}
	return err
}

// listBands returns each band's place along the axes, and the items that name it. The last axis runs fastest.
func (d *Dataset) listBands(driver string, v *array, slice []int) (places [][]int, items []raster.Metadata, err error) {
	// The items are spelled as each format's own driver has them, so that GDAL can make a cube of a layer again.
	variable, position := "NETCDF_VARNAME", "NETCDF_DIM_%s"
	if driver == "Zarr" {
		variable, position = "VARIABLE", "DIM_%s_VALUE"
	}
	places, items = [][]int{make([]int, len(v.dimensions))}, []raster.Metadata{{variable: path.Base(v.path)}}
	for i, x := range d.cube.axes {
		if i == d.cube.x || i == d.cube.y {
			continue
		}
		first, end := 0, x.size
		if i < len(slice) {
			first, end = slice[i], slice[i]+1
		}
		const mostBands = 1 << 16 // as in GDAL; --bands can choose among them
		if len(places)*(end-first) > mostBands {
			return nil, nil, fmt.Errorf("it has more than %d bands; cut it up with gdalmdimtranslate", mostBands)
		}
		labels, outerPlaces, outerItems := d.label(x), places, items
		places, items = nil, nil
		for n := range len(outerPlaces) * (end - first) {
			outer, index := n/(end-first), first+n%(end-first)
			at, own := slices.Clone(outerPlaces[outer]), outerItems[outer]
			at[i] = index
			if labels != nil {
				own = own.With(raster.Metadata{fmt.Sprintf(position, x.name): labels[index]})
			}
			places, items = append(places, at), append(items, own)
		}
	}
	return places, items, nil
}

// label words each step along an axis of bands, and notes what the words need to be read as dates.
func (d *Dataset) label(x axis) (labels []string) {
	if x.name == "" {
		return nil
	} else if x.values == nil {
		for i := range x.size {
			labels = append(labels, fmt.Sprint(i+1))
		}
		return labels
	}
	for _, key := range []string{"units", "calendar"} {
		d.info.Metadata = d.info.Metadata.With(raster.Metadata{x.name + "#" + key: x.values.items[key]})
	}
	digits := 16
	if x.values.kind == C.GDT_Float32 {
		digits = 8
	}
	for _, v := range x.values.values() {
		labels = append(labels, fmt.Sprintf("%.*g", digits, v))
	}
	if labels == nil {
		return x.values.labels()
	}
	return labels
}

// arrange decides which bands to read together, and returns how the scene is cheapest to read.
// The first so many axes are fixed. The raster driver's view serves where GDAL does not tell the chunks.
func (c *cube) arrange(chunk []int, fixed int, driver raster.Storage) raster.Storage {
	width, height := chunk[c.x], chunk[c.y]
	if width == 0 && c.isLast() {
		width, height = driver.Block.Dx(), driver.Block.Dy()
	} else if width == 0 && c.y < c.x {
		width, height = c.axes[c.x].size, 1
	} else if width == 0 {
		width, height = 256, 256
	}
	bands, decoded := 1, int64(width)*int64(height)
	for i, x := range c.axes {
		n := max(chunk[i], 1)
		switch {
		case i == c.x || i == c.y:
		case i < fixed:
			decoded, n = decoded*int64(n), 1
		case chunk[i] == 0 && i > min(c.x, c.y):
			n = x.size
			fallthrough
		default:
			decoded, bands = decoded*int64(n), bands*n
		}
		c.together = append(c.together, n)
	}
	c.together[c.x], c.together[c.y] = width, height
	// A chunk is held compressed, decoded and as it was read.
	size := int64(C.GDALGetDataTypeSizeBytes(c.stored))
	driver.Block, driver.Bytes = image.Rect(0, 0, width, height), 3*size*decoded+min(size*int64(bands)<<20, mostKept)
	if c.flipped {
		driver.Block = driver.Block.Add(image.Pt(0, c.axes[c.y].size%height))
	}
	return driver
}

// mostKept bounds the bytes that are read at once, unless they are one chunk or one band.
const mostKept = 32 << 20

// read fills dst with r of the band at a place, as the given type.
func (c *cube) read(at []int, r image.Rectangle, dst unsafe.Pointer, as C.GDALDataType) error {
	if c.flipped {
		height := c.axes[c.y].size
		r = image.Rect(r.Min.X, height-r.Max.Y, r.Max.X, height-r.Min.Y)
	}
	at = slices.Clone(at)
	at[c.x], at[c.y] = r.Min.X, r.Min.Y
	start, count := c.box(at, r)
	if !slices.Equal(start, c.start) || !slices.Equal(count, c.count) {
		if err := c.load(start, count); err != nil {
			return err
		}
	}
	// GDAL reorders an array slowly, so it is read as it is stored, and its rows are picked out here.
	steps, first := make([]int, len(count)), 0
	step := int(C.GDALGetDataTypeSizeBytes(c.stored))
	for i := range slices.Backward(count) {
		steps[i], step = step, step*count[i]
		first += (at[i] - start[i]) * steps[i]
	}
	size := C.GDALGetDataTypeSizeBytes(as)
	for y := range r.Dy() {
		row := y
		if c.flipped {
			row = r.Dy() - 1 - y
		}
		C.GDALCopyWords(unsafe.Pointer(&c.kept[first+row*steps[c.y]]), c.kind, C.int(steps[c.x]),
			unsafe.Add(dst, y*r.Dx()*int(size)), as, size, C.int(r.Dx()))
	}
	return nil
}

// box returns the part of the array to read for r of a band. That is a whole chunk if r lies within one.
func (c *cube) box(at []int, r image.Rectangle) (start, count []int) {
	start, count = make([]int, len(at)), make([]int, len(at))
	room := max(mostKept/int(C.GDALGetDataTypeSizeBytes(c.stored))/(r.Dx()*r.Dy()), 1)
	width, height := c.together[c.x], c.together[c.y]
	inChunk := r.Min.X/width == (r.Max.X-1)/width && r.Min.Y/height == (r.Max.Y-1)/height
	for i, x := range slices.Backward(c.axes) {
		n := c.together[i]
		if !inChunk && i != c.x && i != c.y {
			n = min(n, room)
			room /= n
		}
		start[i] = at[i] / n * n
		count[i] = min(n, x.size-start[i])
	}
	if !inChunk {
		start[c.x], count[c.x], start[c.y], count[c.y] = r.Min.X, r.Dx(), r.Min.Y, r.Dy()
	}
	return start, count
}

func (c *cube) load(start, count []int) error {
	var starts []C.GUInt64
	var counts []C.size_t
	size := int(C.GDALGetDataTypeSizeBytes(c.stored))
	for i, n := range count {
		starts, counts, size = append(starts, C.GUInt64(start[i])), append(counts, C.size_t(n)), size*n
	}
	c.start, c.kept = nil, slices.Grow(c.kept[:0], size)[:size]
	err := guard(func() bool {
		kind := C.GDALExtendedDataTypeCreate(c.stored)
		defer C.GDALExtendedDataTypeRelease(kind)
		dst := unsafe.Pointer(&c.kept[0])
		return C.GDALMDArrayRead(c.handle, &starts[0], &counts[0], nil, nil, kind, dst, nil, 0) != 0 &&
			C.CPLGetLastErrorType() < C.CE_Failure
	})
	if err == nil {
		c.start, c.count = start, count
	}
	return err
}
