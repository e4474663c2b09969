package gdal

/*
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>
#include <ogr_srs_api.h>
*/
import "C"

import (
	"slices"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

func (d *Dataset) georef() raster.Georef {
	g := raster.Georef{PixelIsPoint: strings.EqualFold(d.metadata("")["AREA_OR_POINT"], "Point")}
	if crs := C.GDALGetSpatialRef(d.handle); crs != nil {
		g.CRS, g.Epoch = wkt(crs), float64(C.OSRGetCoordinateEpoch(crs))
	}
	t := make([]float64, 6)
	if C.GDALGetGeoTransform(d.handle, (*C.double)(&t[0])) == C.CE_None && isTransform(t) {
		g.Transform = t
	}
	for _, p := range unsafe.Slice(C.GDALGetGCPs(d.handle), C.GDALGetGCPCount(d.handle)) {
		g.GCPs = append(g.GCPs, raster.GCP{ID: C.GoString(p.pszId),
			Pixel: float64(p.dfGCPPixel), Line: float64(p.dfGCPLine),
			X: float64(p.dfGCPX), Y: float64(p.dfGCPY), Z: finiteOr(float64(p.dfGCPZ), 0)})
	}
	if crs := C.GDALGetGCPSpatialRef(d.handle); crs != nil {
		g.GCPCRS = wkt(crs)
	}
	if rpc := d.metadata("RPC"); len(rpc) > 0 {
		g.RPC = rpc
	}
	return g
}

// isTransform is false of the identity too, which some drivers report when they have nothing.
func isTransform(t []float64) bool {
	return t != nil && !slices.Equal(t, []float64{0, 1, 0, 0, 0, 1}) &&
		finiteOr(t[1]*t[5]-t[2]*t[4]+0*(t[0]+t[3]), 0) != 0
}

// HasGeolocation reports whether the dataset is placed by arrays of coordinates, which a GeoTIFF cannot hold.
func (d *Dataset) HasGeolocation() (has bool) {
	quietly(func() { has = len(d.metadata("GEOLOCATION")) > 0 })
	return has || d.located
}

func wkt(crs C.OGRSpatialReferenceH) string {
	options := C.CSLAddString(nil, text("FORMAT=WKT2_2019"))
	defer C.CSLDestroy(options)
	var s *C.char
	C.OSRExportToWktEx(crs, &s, options)
	defer C.VSIFree(unsafe.Pointer(s))
	return C.GoString(s)
}
