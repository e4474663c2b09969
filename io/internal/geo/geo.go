// Package geo relates a scene's pixels to the ground: to areas, to the pixels of other scenes, and to footprints.
//
// Points only ever go from a scene's pixels to the other system, since that is defined wherever the scene is. The way
// back is not: a far polygon folds in the scene's projection. And x is always the easting or the longitude.
package geo

/*
#cgo pkg-config: gdal
#include <gdal.h>
#include <gdal_alg.h>
#include <cpl_conv.h>
#include <cpl_string.h>
#include <ogr_srs_api.h>
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
)

const lonLat = "EPSG:4326"

// start has package gdal register the drivers, and silence the library.
var start = sync.OnceFunc(func() { gdal.Recognises("") })

// try runs calls into GDAL, and gives its reason if they fail.
func try(calls func() (ok bool)) error {
	start()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	C.CPLErrorReset()
	if calls() {
		return nil
	}
	said := strings.Join(strings.Fields(C.GoString(C.CPLGetLastErrorMsg())), " ")
	return errors.New(cmp.Or(strings.TrimRight(said, "."), "GDAL gave no reason"))
}

// text lends a string to C for the length of a call.
func text(s string) *C.char { return (*C.char)(unsafe.Pointer(unsafe.StringData(s + "\x00"))) }

// newList returns a list to free with CSLDestroy.
func newList(items ...string) (list **C.char) {
	for _, item := range items {
		list = C.CSLAddString(list, text(item))
	}
	return list
}

// newCRS returns a system to free with OSRRelease.
func newCRS(definition string) C.OGRSpatialReferenceH {
	start()
	crs := C.OSRNewSpatialReference(nil)
	C.OSRSetFromUserInput(crs, text(definition))
	C.OSRSetAxisMappingStrategy(crs, C.OAMS_TRADITIONAL_GIS_ORDER)
	return crs
}

func isGeographic(definition string) bool {
	crs := newCRS(definition)
	defer C.OSRRelease(crs)
	return C.OSRIsGeographic(crs) != 0
}

func sameCRS(a, b string) bool {
	if a == b || a == "" || b == "" {
		return a == b
	}
	first, second := newCRS(a), newCRS(b)
	defer C.OSRRelease(first)
	defer C.OSRRelease(second)
	return C.OSRIsSame(first, second) != 0
}

// Code returns the name that a system has from an authority, such as EPSG:32633, or nothing.
func Code(definition string) string {
	crs := newCRS(definition)
	defer C.OSRRelease(crs)
	if C.OSRGetAuthorityCode(crs, nil) == nil {
		return ""
	}
	return C.GoString(C.OSRGetAuthorityName(crs, nil)) + ":" + C.GoString(C.OSRGetAuthorityCode(crs, nil))
}

// newCanvas returns a dataset of bytes in memory, to free with GDALClose.
func newCanvas(width, height int) C.GDALDatasetH {
	return C.GDALCreate(C.GDALGetDriverByName(text("MEM")), text(""), C.int(width), C.int(height), 1, C.GDT_Byte, nil)
}

// A Placing is how a scene is tied to the ground.
type Placing int

// The placings, from the worst to the best.
const (
	Unplaced Placing = iota
	ByRPC
	ByGCPs
	ByTransform
)

// PlacingOf returns a scene's best placing, and the system that it leads to.
func PlacingOf(g raster.Georef) (placing Placing, crs string) {
	switch {
	case g.Transform != nil && g.CRS != "":
		return ByTransform, g.CRS
	case len(g.GCPs) > 0 && g.GCPCRS != "":
		return ByGCPs, g.GCPCRS
	case g.RPC != nil:
		return ByRPC, lonLat
	}
	return Unplaced, ""
}

// ErrUnplaced is the error for a scene that is not tied to the ground.
var ErrUnplaced = errors.New("it has no place on the map: no geotransform with a CRS, no GCPs and no RPCs")

// locator takes a scene's pixels to a system's coordinates. It is not safe for concurrent use.
type locator struct{ handle unsafe.Pointer }

// mostSplined is how many control points a thin-plate spline takes in about a second.
const mostSplined = 1000

func newLocator(g raster.Georef, to string) (l locator, err error) {
	placing, from := PlacingOf(g)
	if placing == Unplaced {
		return l, ErrUnplaced
	}
	err = try(func() bool {
		scene := newCanvas(1, 1)
		defer C.GDALClose(scene)
		options := []string{"SRC_SRS=" + from, "DST_SRS=" + to, "INSERT_CENTER_LONG=NO"}
		switch placing {
		case ByTransform:
			C.GDALSetGeoTransform(scene, (*C.double)(&g.Transform[0]))
			options = append(options, "METHOD=GEOTRANSFORM")
		case ByGCPs:
			setGCPs(scene, g)
			method := "METHOD=GCP_TPS"
			if len(g.GCPs) > mostSplined {
				method = "MAX_GCP_ORDER=3"
			}
			options = append(options, method)
		default:
			for key, value := range g.RPC {
				C.GDALSetMetadataItem(C.GDALMajorObjectH(scene), text(key), text(value), text("RPC"))
			}
			options = append(options, "METHOD=RPC", "RPC_HEIGHT="+g.RPC["HEIGHT_OFF"],
				"RPC_PIXEL_ERROR_THRESHOLD=0.001", "RPC_MAX_ITERATIONS=50")
		}
		list := newList(options...)
		defer C.CSLDestroy(list)
		l.handle = C.GDALCreateGenImgProjTransformer2(scene, nil, list)
		return l.handle != nil
	})
	if err != nil {
		return l, fmt.Errorf("cannot relate its georeferencing to the other's: %w", err)
	}
	return l, nil
}

func setGCPs(scene C.GDALDatasetH, g raster.Georef) {
	points, wraps := make([]C.GDAL_GCP, len(g.GCPs)), isGeographic(g.GCPCRS) && !spansWorld(g.GCPs)
	C.GDALInitGCPs(C.int(len(points)), &points[0])
	defer C.GDALDeinitGCPs(C.int(len(points)), &points[0])
	for i, p := range g.GCPs {
		if wraps {
			p.X = near(p.X, g.GCPs[len(points)/2].X)
		}
		points[i].dfGCPPixel, points[i].dfGCPLine = C.double(p.Pixel), C.double(p.Line)
		points[i].dfGCPX, points[i].dfGCPY = C.double(p.X), C.double(p.Y)
	}
	C.GDALSetGCPs(scene, C.int(len(points)), &points[0], text(g.GCPCRS))
}

// spansWorld tells the corners of a world map from points on both sides of the antimeridian.
func spansWorld(points []raster.GCP) bool {
	byX := func(a, b raster.GCP) int { return cmp.Compare(a.X, b.X) }
	byY := func(a, b raster.GCP) int { return cmp.Compare(a.Y, b.Y) }
	return slices.MaxFunc(points, byX).X-slices.MinFunc(points, byX).X >= 360 ||
		slices.MaxFunc(points, byY).Y-slices.MinFunc(points, byY).Y > 90
}

// near returns the spelling of a longitude that is nearest to another.
func near(longitude, other float64) float64 { return longitude + 360*math.Round((other-longitude)/360) }

func (l locator) close() {
	if l.handle != nil {
		C.GDALDestroyGenImgProjTransformer(l.handle)
	}
}

// toMap and toPixels are mappings.
func (l locator) toMap(x, y []float64)    { l.transform(0, x, y) }
func (l locator) toPixels(x, y []float64) { l.transform(1, x, y) }

func (l locator) transform(back C.int, x, y []float64) {
	// One at a time, since some versions of GDAL give up on all the points when one fails.
	for i := range x {
		z, ok := C.double(0), C.int(0)
		C.GDALGenImgProjTransform(l.handle, back, 1, (*C.double)(&x[i]), (*C.double)(&y[i]), &z, &ok)
		if ok == 0 || math.IsInf(x[i]+y[i], 0) {
			x[i], y[i] = math.NaN(), math.NaN()
		}
	}
}
