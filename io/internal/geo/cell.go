package geo

import (
	"image"
	"math"
)

// A mapping moves points in place. One that has no place becomes NaN.
type mapping func(x, y []float64)

// Affine is a geotransform.
type Affine [6]float64

// At returns where a point goes.
func (t Affine) At(x, y float64) (float64, float64) {
	return t[0] + x*t[1] + y*t[2], t[3] + x*t[4] + y*t[5]
}

// box is the least x and y, and then the greatest.
type box [4]float64

// around bounds where a rectangle goes, once it is grown by a margin.
func (t Affine) around(r image.Rectangle, margin float64) box {
	x, y := t.At(float64(r.Min.X+r.Max.X)/2, float64(r.Min.Y+r.Max.Y)/2)
	w, h := float64(r.Dx())/2+margin, float64(r.Dy())/2+margin
	dx, dy := w*math.Abs(t[1])+h*math.Abs(t[2]), w*math.Abs(t[4])+h*math.Abs(t[5])
	return box{x - dx, y - dy, x + dx, y + dy}
}

func (b box) meets(c box) bool { return b[0] <= c[2] && c[0] <= b[2] && b[1] <= c[3] && c[1] <= b[3] }
func (b box) holds(c box) bool { return b[0] <= c[0] && c[2] <= b[2] && b[1] <= c[1] && c[3] <= b[3] }

// cell is a rectangle of a scene, with the affine mapping that comes near the true one there.
// Halving cells until the two agree finds poles, seams and horizons without knowing of them.
type cell struct {
	image.Rectangle
	Affine
	// miss is how far the two differ, in pixels. It is NaN or infinite if some of the cell has no place.
	miss float64
	// void says that none of it has a place.
	void bool
}

// tolerance is the miss, in pixels, at which a cell is taken to be affine.
const tolerance = 0.005

// steps sample a cell from its centre, which comes first.
var steps = [5]float64{0, -0.5, 0.5, -0.25, 0.25}

// fit samples a rectangle of a scene whose longer side is given.
func fit(m mapping, r image.Rectangle, side int) cell {
	w, h, isPixel := float64(r.Dx()), float64(r.Dy()), r.Size() == image.Pt(1, 1)
	if isPixel {
		w, h = 1e-3, 1e-3 // only its centre counts
	}
	cx, cy := float64(r.Min.X+r.Max.X)/2, float64(r.Min.Y+r.Max.Y)/2
	var x, y [25]float64
	for i := range x {
		x[i], y[i] = cx+w*steps[i%5], cy+h*steps[i/5]
	}
	m(x[:], y[:])
	t := Affine{0, (x[2] - x[1]) / w, (x[10] - x[5]) / h, 0, (y[2] - y[1]) / w, (y[10] - y[5]) / h}
	t[0], t[3] = x[0]-cx*t[1]-cy*t[2], y[0]-cx*t[4]-cy*t[5]

	// The sample of a large cell could miss all that has a place in it.
	c := cell{Rectangle: r, Affine: t, void: max(r.Dx(), r.Dy()) <= max(1, side/32)}
	determinant := t[1]*t[5] - t[2]*t[4]
	for i := range x {
		fx, fy := t.At(cx+w*steps[i%5], cy+h*steps[i/5])
		dx, dy := x[i]-fx, y[i]-fy
		c.miss = max(c.miss, math.Hypot(dx*t[5]-dy*t[2], dy*t[1]-dx*t[4])/math.Abs(determinant))
		c.void = c.void && math.IsNaN(x[i])
	}
	if isPixel && !c.isAffine() {
		// Its centre is on a pole or a seam, where it stands for a speck.
		const speck = 1e-7
		c.Affine, c.miss = Affine{x[0] - cx*speck, speck, 0, y[0] - cy*speck, 0, speck}, 0
		c.void = math.IsNaN(x[0])
	}
	return c
}

func (c cell) isAffine() bool { return c.miss <= tolerance }

// isTame reports whether the cell bends so little that its sample bounds it.
func (c cell) isTame() bool { return c.miss <= 0.05*float64(min(c.Dx(), c.Dy())) }

func (c cell) halves() []image.Rectangle {
	first, second := c.Rectangle, c.Rectangle
	if c.Dx() >= c.Dy() {
		first.Max.X -= c.Dx() / 2
		second.Min.X = first.Max.X
	} else {
		first.Max.Y -= c.Dy() / 2
		second.Min.Y = first.Max.Y
	}
	return []image.Rectangle{first, second}
}
