package fill

import (
	"image"
	"math"

	"tilerun/internal/measure"
)

// outline describes the areas that one value covers. Data that is clipped to a
// value fades into it, whereas fill is cut out of the scene.
type outline struct {
	// These count the pixels along the areas' edges.
	abrupt, gradual int
	// corners counts those of the scene from which the value runs along an edge.
	corners int
}

// isCutOut's limits were chosen on the corpus's pictures, which hold no fill,
// and on generated speckle of one to five looks.
func (o outline) isCutOut(v float32, picture bool) bool {
	share := float64(o.abrupt) / float64(max(o.abrupt+o.gradual, 1))
	switch {
	case v == 0 && o.corners >= 2:
		return true
	case o.abrupt < 24:
		return false
	case v != 0 || picture:
		return share > 0.85
	}
	return share > 0.6 || o.corners > 0 && share > 0.25
}

var directions = []image.Point{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}

// trace takes in the areas of v in a window.
func (o *outline) trace(m measure.Image, v float32, scene image.Rectangle, integers bool) {
	const solid = 12 // a run this long is no accident of the noise
	// Many photographs have black outermost rows.
	a, inner := area{m, v}, scene.Inset(4).Intersect(m.Bounds)
	for y := inner.Min.Y; y < inner.Max.Y; y++ {
		for x := inner.Min.X; x < inner.Max.X; x++ {
			p := image.Pt(x, y)
			if a.Pix[(y-m.Bounds.Min.Y)*m.Bounds.Dx()+x-m.Bounds.Min.X] != v {
				continue
			}
			for _, d := range directions {
				if next := a.at(p.Add(d)); next != float64(v) && !math.IsNaN(next) && a.reaches(p, solid) {
					o.vote(next-float64(v), a.at(p.Add(d.Mul(2)))-next, integers)
				}
			}
		}
	}
	o.corners += a.corners(scene)
}

// vote compares the step out of an area with the one after it.
func (o *outline) vote(out, next float64, integers bool) {
	switch {
	case math.IsNaN(next):
	case math.Abs(out) > 2*math.Abs(next) && (!integers || math.Abs(out) > 3):
		o.abrupt++
	default:
		o.gradual++
	}
}

// area is the pixels of a window that have one value.
type area struct {
	measure.Image
	value float32
}

// at returns a pixel of the scene, or NaN outside the window.
func (a area) at(p image.Point) float64 {
	if !p.In(a.Bounds) {
		return math.NaN()
	}
	return a.At(p.X-a.Bounds.Min.X, p.Y-a.Bounds.Min.Y)
}

// run counts the area's pixels from p on, up to most.
func (a area) run(p, step image.Point, most int) (n int) {
	for n < most && a.at(p.Add(step.Mul(n))) == float64(a.value) {
		n++
	}
	return n
}

// reaches reports whether p is part of a row or column of the given length.
func (a area) reaches(p image.Point, length int) bool {
	along := func(d image.Point) int { return a.run(p, d, length) + a.run(p, d.Mul(-1), length) - 1 }
	return along(image.Pt(1, 0)) >= length || along(image.Pt(0, 1)) >= length
}

func (a area) corners(scene image.Rectangle) (count int) {
	const length = 48
	runs := func(p, step image.Point) bool {
		n := a.run(p, step, length)
		end := p.Add(step.Mul(n))
		return n > 0 && (n == length || !end.In(a.Bounds) && end.In(scene))
	}
	for _, inward := range []image.Point{{1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
		corner := image.Pt(max(0, -inward.X)*(scene.Max.X-1), max(0, -inward.Y)*(scene.Max.Y-1)).Add(inward)
		if runs(corner, image.Pt(inward.X, 0)) || runs(corner, image.Pt(0, inward.Y)) {
			count++
		}
	}
	return count
}
