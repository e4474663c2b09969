package geo

/*
#include <ogr_api.h>
*/
import "C"

import (
	"math"
	"slices"
)

type (
	ring    [][2]float64
	polygon []ring // the outline, and then its holes
	// shape is one of OGR's geometries, to free with OGR_G_DestroyGeometry.
	shape = C.OGRGeometryH
)

func (b box) polygon() polygon {
	return polygon{{{b[0], b[1]}, {b[2], b[1]}, {b[2], b[3]}, {b[0], b[3]}, {b[0], b[1]}}}
}

// is reports whether a valid polygon is the box and nothing else.
func (b box) is(p polygon) bool {
	lacks := func(corner [2]float64) bool { return !slices.Contains(p[0], corner) }
	return len(p) == 1 && len(p[0]) == 5 && !slices.ContainsFunc(b.polygon()[0], lacks)
}

// shape returns the polygon, mended if it crosses itself.
func (p polygon) shape() shape {
	s := C.OGR_G_CreateGeometry(C.wkbPolygon)
	for _, r := range p {
		line := C.OGR_G_CreateGeometry(C.wkbLinearRing)
		for _, point := range r {
			C.OGR_G_AddPoint_2D(line, C.double(point[0]), C.double(point[1]))
		}
		C.OGR_G_AddGeometryDirectly(s, line)
	}
	C.OGR_G_CloseRings(s)
	if mended := C.OGR_G_MakeValid(s); mended != nil {
		C.OGR_G_DestroyGeometry(s)
		return mended
	}
	return s
}

// polygons lists those in a geometry of any kind that has no curves.
func polygons(s shape) (all []polygon) {
	if s == nil {
		return nil
	}
	kind := C.OGR_GT_Flatten(C.OGR_G_GetGeometryType(s))
	var own polygon
	for i := range C.OGR_G_GetGeometryCount(s) {
		part := C.OGR_G_GetGeometryRef(s, i)
		if kind != C.wkbPolygon && kind != C.wkbTriangle {
			all = append(all, polygons(part)...)
			continue
		}
		r := make(ring, C.OGR_G_GetPointCount(part))
		for n := range r {
			r[n] = [2]float64{float64(C.OGR_G_GetX(part, C.int(n))), float64(C.OGR_G_GetY(part, C.int(n)))}
		}
		own = append(own, r)
	}
	if len(own) > 0 && len(own[0]) >= 3 {
		all = append(all, slices.DeleteFunc(own, func(r ring) bool { return len(r) < 3 }))
	}
	return all
}

func (r ring) bounds() box {
	b := box{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)}
	for _, p := range r {
		b = box{min(b[0], p[0]), min(b[1], p[1]), max(b[2], p[0]), max(b[3], p[1])}
	}
	return b
}

// clip returns what lies within a box of some polygons.
func clip(all []polygon, to box) (kept []polygon, err error) {
	frame := to.polygon().shape()
	defer C.OGR_G_DestroyGeometry(frame)
	for _, p := range all {
		switch b := p[0].bounds(); {
		case to.holds(b):
			kept = append(kept, p)
		case to.meets(b) && err == nil:
			err = try(func() bool {
				whole := p.shape()
				defer C.OGR_G_DestroyGeometry(whole)
				part := C.OGR_G_Intersection(whole, frame)
				defer C.OGR_G_DestroyGeometry(part)
				kept = append(kept, polygons(part)...)
				return part != nil
			})
		}
	}
	return kept, err
}

// union makes one of the polygons that meet.
func union(all []polygon) []polygon {
	whole := C.OGR_G_CreateGeometry(C.wkbPolygon)
	for _, p := range all {
		part := p.shape()
		if both := C.OGR_G_Union(whole, part); both != nil {
			C.OGR_G_DestroyGeometry(whole)
			whole = both
		}
		C.OGR_G_DestroyGeometry(part)
	}
	defer C.OGR_G_DestroyGeometry(whole)
	return polygons(whole)
}

// moved returns the polygon some degrees further east.
func (p polygon) moved(east float64) polygon {
	q := make(polygon, len(p))
	for i, r := range p {
		for _, point := range r {
			q[i] = append(q[i], [2]float64{point[0] + east, point[1]})
		}
	}
	return q
}

// repeated returns each polygon under every spelling of its longitudes that a scene may have.
func repeated(all []polygon) (copies []polygon) {
	for _, p := range all {
		b := p[0].bounds()
		for turn := math.Ceil((-360 - b[2]) / 360); b[0]+360*turn < 360; turn++ {
			copies = append(copies, p.moved(360*turn))
		}
	}
	return copies
}
