package gdal

/*
#include <dlfcn.h>
#include <gdal.h>
#include <cpl_string.h>
#include <ogr_srs_api.h>

// importCF reads a grid mapping's parameters, which GDAL offers from 3.9 on.
static int importCF(OGRSpatialReferenceH crs, char **items) {
	OGRErr (*import)(OGRSpatialReferenceH, char **, const char *) = dlsym(RTLD_DEFAULT, "OSRImportFromCF1");
	return import && import(crs, items, NULL) == OGRERR_NONE;
}
*/
import "C"

import (
	"cmp"
	"math"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/raster"
)

// grid is where an array's pixels lie.
type grid struct {
	raster.Georef
	// flipped says that the array's last row is the scene's first.
	flipped bool
	// doubt is a warning, if the file says more of its place than could be used.
	doubt string
}

const placeByHand = "; place the layers with gdal_edit.py, or warp the input first"

// grid places an array. Its coordinates outrank its attributes, which go stale when a grid is cut or resampled.
// What the format's raster driver found comes last.
func (a *arrays) grid(v *array, p plane, driver raster.Georef, assumeWGS84 bool) grid {
	mapping := a.mapping(v)
	items := attributes{items: mapping.With(v.items).With(a.inherited(path.Dir(v.path)))}
	g := grid{Georef: driver}
	if !p.isLast() {
		g.Georef = raster.Georef{CRS: driver.CRS}
	}
	if g.CRS == "" {
		g.CRS = a.crs(v, items.items, mapping)
	}
	x, y := p.axes[p.x], p.axes[p.y]
	if x.role == across && y.role == down && x.values != nil && y.values != nil && min(x.size, y.size) > 1 {
		g.placeByAxes(x, y, items, a.driver != "Zarr" && y.coordinate != "")
	} else {
		g.placeByAttributes(items, a.driver == "netCDF" && y.values == nil)
	}
	switch {
	case g.doubt != "":
	case mapping == nil && v.items["grid_mapping"] == "":
		if assumeWGS84 && g.CRS == "" && g.Transform != nil && x.values != nil && x.values.matches(longitude) {
			g.CRS = a.crs(v, raster.Metadata{"epsg": "4326"}, nil)
			g.doubt = "it has longitudes and latitudes but no grid mapping, so they are taken to be on WGS 84"
		}
	case g.CRS == "":
		g.doubt = "GDAL finds no CRS in its grid mapping, so the layers have none" + placeByHand
	case g.Transform == nil && g.GCPs == nil && a.geolocation(v) == nil:
		g.doubt = "it has a grid mapping but no coordinates, so the layers are not georeferenced" + placeByHand
	}
	return g
}

// placeByAxes turns a map north up if it may. Otherwise the rows keep their order, which the transform tells.
func (g *grid) placeByAxes(x, y axis, items attributes, mayFlip bool) {
	left, dx, evenX := x.values.spacing(x.values.toCRS(g.CRS, items))
	top, dy, evenY := y.values.spacing(y.values.toCRS(g.CRS, items))
	isMap := g.CRS != "" || y.values.declaredRole() == down ||
		strings.HasPrefix(strings.ToLower(path.Base(y.values.path)), "lat")
	if mayFlip && isMap && dy > 0 {
		g.flipped, top, dy = true, top+dy*float64(y.size), -dy
	}
	// GDAL's netCDF driver does this too, since few programs show anything east of 180 degrees.
	if x.values.matches(inDegrees) && min(left+dx/2, left+dx*(float64(x.size)-0.5)) > 180 {
		left -= 360
	}
	found := []float64{left, dx, 0, top, 0, dy}
	switch {
	case !evenX || !evenY:
		g.Transform = nil
		g.doubt = "its coordinates are not evenly spaced, so the layers are not georeferenced; " +
			"resample it to an even grid"
	case slices.Equal(found, []float64{0, 1, 0, 0, 0, 1}):
		g.Transform = nil
	case !agree(g.Transform, found, x.size, y.size):
		g.Transform = found
	}
}

// agree reports whether a stated transform is the one that was found, but for rounding.
func agree(stated, found []float64, width, height int) bool {
	near := func(difference, step float64) bool { return math.Abs(difference) < math.Abs(step)/100 }
	return stated != nil && stated[2] == 0 && stated[4] == 0 &&
		near(stated[0]-found[0], found[1]) && near((stated[1]-found[1])*float64(width), found[1]) &&
		near(stated[3]-found[3], found[5]) && near((stated[5]-found[5])*float64(height), found[5])
}

// placeByAttributes serves an array without coordinates. GDAL stores a netCDF file's rows from the bottom, and its
// raster driver assumes that of any such file that it places.
func (g *grid) placeByAttributes(items attributes, mayFlip bool) {
	g.flipped = mayFlip && items.items["GDAL"] != ""
	if t := items.numbers("GeoTransform"); len(t) == 6 {
		g.Transform = t
	} else if t := items.numbers("proj:transform"); len(t) >= 6 {
		g.Transform = []float64{t[2], t[0], t[1], t[5], t[3], t[4]}
	} else if g.Transform != nil {
		g.flipped = mayFlip
	}
	if !isTransform(g.Transform) {
		g.Transform = nil
	}
}

// These match a coordinate's name and unit. A rotated pole's are in degrees too, but are no longitudes.
var (
	inDegrees = regexp.MustCompile(`(?i)^lon(gitude)?;$|;degree`)
	longitude = regexp.MustCompile(`(?i)^lon(gitude)?;(degrees?)?$|;degrees?_?E(ast)?$`)
)

func (v *array) matches(kind *regexp.Regexp) bool {
	return kind.MatchString(path.Base(v.path) + ";" + v.items["units"])
}

// spacing returns the outer edge of a coordinate's first cell and the step, in units of so many of its own.
func (v *array) spacing(unit float64) (edge, step float64, even bool) {
	centres := v.values()
	if centres == nil {
		return 0, 0, false
	}
	last := len(centres) - 1
	if v.matches(inDegrees) {
		for i := range last {
			centres[i+1] -= 360 * math.Round((centres[i+1]-centres[i])/360) // past the date line
		}
	}
	step = (centres[last] - centres[0]) / float64(last)
	slack := math.Abs(step) / 20
	if v.kind == C.GDT_Float32 {
		slack += max(math.Abs(centres[0]), math.Abs(centres[last])) * 0x1p-23
	}
	even = step != 0
	for i, centre := range centres {
		even = even && math.Abs(centre-centres[0]-float64(i)*step) < slack
	}
	return (centres[0] - step/2) * unit, step * unit, even
}

// toCRS returns the factor that turns a coordinate's values into the CRS's unit.
func (v *array) toCRS(wkt string, mapping attributes) float64 {
	crs := C.OSRNewSpatialReference(text(wkt))
	if crs == nil {
		return 1
	}
	defer C.OSRRelease(crs)
	// A geostationary satellite's coordinates are angles of view.
	height := mapping.number("perspective_point_height", 0)
	metres := map[string]float64{"m": 1, "meter": 1, "metre": 1, "km": 1000, "kilometer": 1000, "kilometre": 1000,
		"rad": height, "radian": height, "microradian": height / 1e6}[strings.TrimSuffix(v.items["units"], "s")]
	if metres == 0 || C.OSRIsProjected(crs) == 0 {
		return 1
	}
	return metres / float64(C.OSRGetLinearUnits(crs, nil))
}

// mapping returns the attributes of the array that describes v's CRS, or nil.
func (a *arrays) mapping(v *array) raster.Metadata {
	// A mapping's name may be followed by a colon and its coordinates. rioxarray lists its own as a coordinate.
	named, _, _ := strings.Cut(v.items["grid_mapping"], ":")
	if m := a.near(v, named); m != nil {
		return m.items
	}
	for name := range strings.FieldsSeq(v.items["coordinates"]) {
		if m := a.near(v, name); m != nil && m.items["crs_wkt"]+m.items["spatial_ref"] != "" {
			return m.items
		}
	}
	return nil
}

// spelledCRS matches a CRS that is given in full or by its code. GDAL would also follow a file's name or an address.
var spelledCRS = regexp.MustCompile(`^(?i:(EPSG|ESRI|OGC):\w+$|\+proj=|\+init=epsg:|[A-Z_]+\[)`)

// crs returns v's as WKT, or nothing.
func (a *arrays) crs(v *array, items, mapping raster.Metadata) (found string) {
	crs := C.OSRNewSpatialReference(nil)
	defer C.OSRRelease(crs)
	code := "EPSG:" + strings.TrimPrefix(cmp.Or(items["proj:epsg"], items["epsg_code"], items["epsg"]), "EPSG:")
	for _, s := range []string{items["crs_wkt"], items["spatial_ref"], items["proj:wkt2"], items["proj:code"], code,
		items["crs"], items["proj4"]} {
		if spelledCRS.MatchString(s) && C.OSRSetFromUserInput(crs, text(s)) == C.OGRERR_NONE {
			return wkt(crs)
		}
	}
	if own := C.GDALMDArrayGetSpatialRef(v.handle); own != nil {
		defer C.OSRRelease(own)
		return wkt(own)
	}
	if mapping["grid_mapping_name"] == "" {
		return ""
	}
	var parameters []string
	for key, value := range mapping {
		parameters = append(parameters, key+"="+strings.Trim(value, "{}"))
	}
	list := newStringList(parameters)
	defer C.CSLDestroy(list)
	if C.importCF(crs, list) != 0 {
		return wkt(crs)
	}
	// An older GDAL reads the parameters only in its netCDF driver.
	if a.driver == "HDF5" {
		withArrays(a.file, "netCDF", func(cf *arrays) {
			if same := cf.get(v.path); same != nil {
				found = cf.crs(same, nil, nil)
			}
		})
	}
	return found
}
