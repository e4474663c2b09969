package geo

/*
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>
#include <ogr_api.h>
#include <ogr_srs_api.h>
*/
import "C"

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unsafe"
)

// Area is some ground. It is safe for concurrent use.
type Area struct {
	// Warnings say how its file was understood, where that could be otherwise.
	Warnings []string

	crs      string
	polygons []polygon
	isBox    bool
}

// Identity changes when the area does.
func (a *Area) Identity() string {
	digest, crs := sha256.New(), Code(a.crs)
	if crs == "" {
		crs = a.crs
	}
	_, _ = fmt.Fprint(digest, crs, a.isBox, a.polygons)
	return fmt.Sprintf("%x", digest.Sum(nil)[:16])
}

var typed = strings.NewReplacer("−", "-", "–", "-", "°", "", "[", "", "]", "", "(", "", ")", "")

// ParseBox reads west, south, east and north, in degrees, as people type and paste them.
func ParseBox(words string) (*Area, error) {
	words = typed.Replace(words)
	fields := strings.Fields(strings.NewReplacer(",", " ", ";", " ").Replace(words))
	if apart := strings.Fields(strings.NewReplacer(";", " ", ", ", " ").Replace(words)); len(apart) == 4 {
		fields = apart // in which any comma is a decimal one
	}
	var b box
	if len(fields) != len(b) {
		return nil, fmt.Errorf("it has %d numbers; give W,S,E,N with decimal points", len(fields))
	}
	for i, field := range fields {
		v, err := strconv.ParseFloat(strings.Replace(strings.Trim(field, ","), ",", ".", 1), 64)
		if err != nil || math.IsNaN(v) {
			return nil, fmt.Errorf("%q is not a number; give W,S,E,N in decimal degrees, negative to the west", field)
		}
		b[i] = v
	}
	if !b.isDegrees() {
		return nil, errors.New("these are not degrees in the order W,S,E,N; longitude comes first, " +
			"and an area in another CRS needs a vector file")
	}
	if b[0] > b[2] && b[0]-b[2] >= 180 {
		b[2] += 360 // across the antimeridian
	}
	if b[1] >= b[3] || b[0] >= b[2] {
		return nil, errors.New("its south must be below its north, and its west left of its east; give W,S,E,N, " +
			"as in 11.2,48,11.4,48.2 or, across the antimeridian, 179,-17,-179,-16")
	}
	// An edge that lies on a pixel's does not touch the next pixel.
	const hair = 1e-9
	b = box{b[0] + hair, b[1] + hair, b[2] - hair, b[3] - hair}
	return &Area{crs: lonLat, polygons: []polygon{b.polygon()}, isBox: true}, nil
}

func (b box) isDegrees() bool {
	const slack = 1e-6
	return max(math.Abs(b[0]), math.Abs(b[2])) <= 360+slack && max(math.Abs(b[1]), math.Abs(b[3])) <= 90+slack
}

// ReadArea reads the polygons in all the layers of a vector file.
func ReadArea(path string) (*Area, error) {
	var file C.GDALDatasetH
	err := try(func() bool {
		file = C.GDALOpenEx(text(path), C.GDAL_OF_VECTOR|C.GDAL_OF_VERBOSE_ERROR, nil, nil, nil)
		return file != nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open it as a vector file: %w; save it as GeoJSON or GeoPackage", err)
	}
	defer C.GDALClose(file)
	a := &reading{Area: &Area{}, system: C.OSRNewSpatialReference(nil)}
	defer C.OSRRelease(a.system)
	var layers []string
	for i := range C.GDALDatasetGetLayerCount(file) {
		layer, before := C.GDALDatasetGetLayer(file, i), len(a.polygons)
		if err := a.addLayer(layer); err != nil {
			return nil, err
		}
		if len(a.polygons) > before {
			layers = append(layers, C.GoString(C.OGR_L_GetName(layer)))
		}
	}
	if len(layers) == 0 {
		return nil, errors.New("it holds no polygon; draw one, or buffer its points and lines")
	} else if len(layers) > 1 {
		a.Warnings = append(a.Warnings, "the area is all the layers of its file: "+strings.Join(layers, ", "))
	}
	if isGeographic(a.crs) {
		return a.Area, a.checkDegrees()
	}
	return a.Area, nil
}

// reading is the state of ReadArea. The area's system is that of its first polygon.
type reading struct {
	*Area
	system C.OGRSpatialReferenceH
}

var errNoCRS = errors.New("it does not state its CRS; put its .prj beside it, or give it one with ogr2ogr -a_srs")

func (a *reading) addLayer(layer C.OGRLayerH) (failure error) {
	err := try(func() bool {
		for failure == nil {
			feature := C.OGR_L_GetNextFeature(layer)
			if feature == nil {
				break
			}
			failure = a.addShape(C.OGR_F_GetGeometryRef(feature), C.OGR_L_GetSpatialRef(layer))
			C.OGR_F_Destroy(feature)
			if C.CPLGetLastErrorType() >= C.CE_Failure {
				break
			}
		}
		return failure != nil || C.CPLGetLastErrorType() < C.CE_Failure
	})
	if err != nil {
		return fmt.Errorf("cannot read all of it: %w; check it with ogrinfo -al", err)
	}
	return failure
}

func (a *reading) addShape(s shape, own C.OGRSpatialReferenceH) error {
	if s == nil || C.OGR_G_GetDimension(s) < 2 {
		return nil
	}
	// GeoPackage has placeholders for a system that is not known.
	if own == nil || C.OSRIsLocal(own) != 0 || strings.HasPrefix(C.GoString(C.OSRGetName(own)), "Undefined") {
		return errNoCRS
	}
	if a.crs == "" {
		options, wkt := newList("FORMAT=WKT2_2019"), (*C.char)(nil)
		defer C.CSLDestroy(options)
		C.OSRExportToWktEx(own, &wkt, options)
		defer C.VSIFree(unsafe.Pointer(wkt))
		a.crs = C.GoString(wkt)
		C.OSRSetFromUserInput(a.system, wkt)
		C.OSRSetAxisMappingStrategy(a.system, C.OAMS_TRADITIONAL_GIS_ORDER)
	}
	straight := C.OGR_G_GetLinearGeometry(s, 0, nil)
	defer C.OGR_G_DestroyGeometry(straight)
	C.OGR_G_AssignSpatialReference(straight, own)
	// Systems differ by the order of their data's axes too.
	if C.OSRIsSame(own, a.system) == 0 && C.OGR_G_TransformTo(straight, a.system) != C.OGRERR_NONE {
		return errors.New("its layers have systems that cannot be related; save the one that you mean by itself")
	}
	a.polygons = append(a.polygons, polygons(straight)...)
	return nil
}

// checkDegrees refuses what cannot be longitudes and latitudes, and joins up polygons that leap the antimeridian.
func (a *Area) checkDegrees() error {
	crossed := false
	for _, p := range a.polygons {
		if b := p[0].bounds(); !b.isDegrees() {
			return fmt.Errorf("its CRS is in degrees, but its x runs from %.9g to %.9g and its y from %.9g to %.9g; "+
				"put longitude first, or state its true CRS with ogr2ogr -a_srs", b[0], b[2], b[1], b[3])
		}
		leap := p[0].leap()
		if leap <= 180 {
			continue
		}
		crossed = true
		for _, r := range p {
			for i := range r {
				r[i][0] = near(r[i][0], 180)
			}
		}
		// An edge that is not much shorter across the antimeridian could be meant either way.
		if leap < 270 || slices.ContainsFunc(p, func(r ring) bool { return r.leap() > 180 }) {
			return errors.New("a polygon has an edge of more than 180°, so it may go round a pole, or either way " +
				"round the world; add points along that edge, split it at the antimeridian, or save it in a polar CRS")
		}
	}
	if crossed {
		a.Warnings = append(a.Warnings, "an edge of the area spans 270° or more, and is taken the short way, "+
			"across the antimeridian; for the long way, add points along it")
	}
	return nil
}

// leap is the most longitude that an edge spans. One along a pole, or from side to side of the map, does not count.
func (r ring) leap() (most float64) {
	for i, p := range r {
		q := r[(i+1)%len(r)]
		if span := math.Abs(p[0] - q[0]); span < 360-1e-6 && math.Abs(p[1]+q[1]) < 180-1e-6 {
			most = max(most, span)
		}
	}
	return most
}
