package gdal

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
)

// useCF makes up for GDAL's HDF5 driver, which ignores the CF conventions.
func (d *Dataset) useCF(o Options) {
	if d.driver != "HDF5Image" || d.info.Georef.Transform == nil && d.reopenAsNetCDF(o) {
		return
	}
	d.info.Bands = slices.Clone(d.info.Bands)
	for i := range d.info.Bands {
		unpack(&d.info.Bands[i])
	}
	if len(d.bands) == 0 || d.info.Georef.Transform != nil || len(d.info.Georef.GCPs) > 0 {
		return
	}
	if mapping := d.info.Bands[0].Metadata["grid_mapping"]; mapping != "" && !d.place(mapping) {
		d.info.Warnings = append(d.info.Warnings, "it has a CF grid mapping, but GDAL cannot place its pixels, "+
			"so the layers are not georeferenced; "+
			"if it is remote or in an archive, copy it to a disk first, "+
			"or else place it with gdal_translate -a_srs and -a_ullr")
	}
}

// reopenAsNetCDF swaps drivers only if that one can place the pixels. Where it cannot, it turns them upside down.
func (d *Dataset) reopenAsNetCDF(o Options) (swapped bool) {
	name := `NETCDF:"` + d.name + `"`
	if v, ok := parseVariable(d.name); ok {
		name = `NETCDF:"` + v.file + `":` + v.path
	}
	cf, err := OpenWith(name, o)
	if err != nil {
		return false
	}
	swapped = cf.info.Georef.Transform != nil && cf.info.Bounds() == d.info.Bounds() && len(cf.bands) == len(d.bands)
	if swapped {
		cf.plain = d.plain
		*d, *cf = *cf, *d
	}
	_ = cf.Close()
	return swapped
}

// place georeferences an array by the axes beside it, for a file that does not tie them to it,
// or that the netCDF driver cannot reach.
func (d *Dataset) place(mapping string) (placed bool) {
	v, ok := parseVariable(d.name)
	if !ok {
		v = variable{file: d.name, path: "/"}
	}
	quietly(func() {
		withArrays(v.file, "HDF5", func(a arrays) {
			crs := a.crs(path.Join(path.Dir(v.path), mapping))
			transform := a.grid(path.Dir(v.path), d.info.Width, d.info.Height)
			if placed = crs != "" && transform != nil; placed {
				d.info.Georef.CRS, d.info.Georef.Transform = crs, transform
			}
		})
	})
	return placed
}

// Older GDALs put the variable's path before the name of each attribute.
var cfAttribute = regexp.MustCompile(`(?:^|_)(scale_factor|add_offset|units|_FillValue|missing_value|` +
	`flag_(?:values|masks|meanings)|(?:long|standard)_name|grid_mapping)$`)

// unpack gives a band's CF attributes their own names, and takes its scale, offset and unit from them.
func unpack(b *raster.Band) {
	items := raster.Metadata{}
	for key, value := range b.Metadata {
		if m := cfAttribute.FindStringSubmatch(key); m != nil {
			key = m[1]
		}
		items[key] = strings.TrimSpace(value)
	}
	number := func(key string, otherwise float64) float64 {
		if v, err := strconv.ParseFloat(items[key], 64); err == nil {
			return finiteOr(v, otherwise)
		}
		return otherwise
	}
	if b.Scale == 1 && b.Offset == 0 {
		b.Scale, b.Offset = number("scale_factor", 1), number("add_offset", 0)
	}
	b.Metadata, b.Unit = items, cmp.Or(b.Unit, strings.ToValidUTF8(items["units"], "?"))
}
