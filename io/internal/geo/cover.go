package geo

/*
#include <gdal.h>
#include <gdal_alg.h>
#include <cpl_string.h>
#include <ogr_api.h>
*/
import "C"

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"image"
	"math"
	"slices"
	"unsafe"

	"tilerun/internal/raster"
)

// covering is the state of Cover.
type covering struct {
	ctx     context.Context
	locator locator
	side    int
	wraps   bool
	touched bool // takes every pixel that the area touches, and not only those whose centres it holds
	runs    map[int][][2]int
}

// Cover returns a scene's pixels in the area, or nil if there are none.
// For a box they are the whole rectangle round it.
func (a *Area) Cover(ctx context.Context, scene raster.Info) (*raster.Area, error) {
	l, err := newLocator(scene.Georef, a.crs)
	if err != nil {
		return nil, err
	}
	defer l.close()
	c := covering{ctx, l, max(scene.Width, scene.Height), isGeographic(a.crs), a.isBox, map[int][][2]int{}}
	all := a.polygons
	if c.wraps {
		all = repeated(all)
	}
	if err := c.cover(scene.Bounds(), all, math.NaN()); err != nil || len(c.runs) == 0 {
		return nil, err
	}
	area := &raster.Area{}
	var columns [][2]int
	for y, runs := range c.runs {
		columns = append(columns, runs...)
		for _, run := range runs {
			area.Bounds = area.Bounds.Union(image.Rect(run[0], y, run[1], y+1))
		}
	}
	// On a map of the world, a box across the antimeridian has a piece at each side.
	columns = joined(columns)
	if a.isBox && len(columns) == 1 {
		return area, nil
	}
	for y := area.Bounds.Min.Y; y < area.Bounds.Max.Y; y++ {
		if !a.isBox {
			columns = joined(c.runs[y])
		}
		area.Rows = append(area.Rows, columns)
	}
	return area, nil
}

// cover finds the pixels of r in some polygons. Longitudes are spelled as those near the meridian, unless that is NaN.
func (c covering) cover(r image.Rectangle, all []polygon, meridian float64) (err error) {
	middle := meridian
	fitted := fit(func(x, y []float64) {
		c.locator.toMap(x, y)
		if math.IsNaN(middle) {
			middle = near(x[0], 0)
		}
		for i := 0; c.wraps && !math.IsNaN(middle) && i < len(x); i++ {
			x[i] = near(x[i], middle)
		}
	}, r, c.side)
	if fitted.isTame() && !fitted.void {
		frame := fitted.around(r, 2+2*fitted.miss)
		all, err = clip(all, frame)
		if slices.ContainsFunc(all, frame.is) {
			for y := r.Min.Y; y < r.Max.Y; y++ {
				c.runs[y] = append(c.runs[y], [2]int{r.Min.X, r.Max.X})
			}
			return err
		}
		meridian = middle
	}
	const mostPixels = 1 << 20
	if err != nil || len(all) == 0 || fitted.void || c.ctx.Err() != nil {
		return cmp.Or(err, c.ctx.Err())
	} else if fitted.isAffine() && r.Dx()*r.Dy() <= mostPixels {
		return c.burn(fitted, all)
	}
	for _, half := range fitted.halves() {
		if err := c.cover(half, all, meridian); err != nil {
			return err
		}
	}
	return nil
}

// burn has GDAL draw the polygons on a cell, and notes the runs of pixels.
func (c covering) burn(on cell, all []polygon) error {
	shapes, ones := make([]shape, len(all)), slices.Repeat([]C.double{1}, len(all))
	for i, p := range all {
		shapes[i] = p.shape()
		defer C.OGR_G_DestroyGeometry(shapes[i])
	}
	t, pixels := on.Affine, make([]byte, on.Dx()*on.Dy())
	t[0], t[3] = on.Affine.At(float64(on.Min.X), float64(on.Min.Y))
	err := try(func() bool {
		canvas, options := newCanvas(on.Dx(), on.Dy()), newList(fmt.Sprint("ALL_TOUCHED=", c.touched))
		defer C.GDALClose(canvas)
		defer C.CSLDestroy(options)
		C.GDALSetGeoTransform(canvas, (*C.double)(&t[0]))
		band, w, h := C.int(1), C.int(on.Dx()), C.int(on.Dy())
		status := C.GDALRasterizeGeometries(canvas, 1, &band, C.int(len(shapes)), &shapes[0],
			nil, nil, &ones[0], options, nil, nil)
		return status == C.CE_None && C.GDALRasterIO(C.GDALGetRasterBand(canvas, 1), C.GF_Read, 0, 0, w, h,
			unsafe.Pointer(&pixels[0]), w, h, C.GDT_Byte, 0, 0) == C.CE_None
	})
	for y := on.Min.Y; y < on.Max.Y; y++ {
		row := pixels[(y-on.Min.Y)*on.Dx():][:on.Dx()]
		for rest := bytes.TrimLeft(row, "\x00"); len(rest) > 0; rest = bytes.TrimLeft(rest, "\x00") {
			first := on.Max.X - len(rest)
			rest = bytes.TrimLeft(rest, "\x01")
			c.runs[y] = append(c.runs[y], [2]int{first, on.Max.X - len(rest)})
		}
	}
	return err
}

// joined sorts runs, and makes one of those that meet.
func joined(runs [][2]int) (all [][2]int) {
	slices.SortFunc(runs, func(a, b [2]int) int { return cmp.Compare(a[0], b[0]) })
	for _, run := range runs {
		if last := len(all) - 1; last >= 0 && run[0] <= all[last][1] {
			all[last][1] = max(all[last][1], run[1])
		} else {
			all = append(all, run)
		}
	}
	return all
}
