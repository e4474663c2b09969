package sheet

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"
)

// Curve is a plot of Y against X, on axes that are logarithmic or else linear. A linear Y starts at zero.
type Curve struct {
	Across, Up string
	X, Y       []float64
	LogX, LogY bool
	Chosen     float64 // a line is drawn at this X, unless it is 0
}

func (c canvas) curve(at image.Point, curve Curve) {
	box := image.Rect(0, 0, leastSide-1, leastSide-line-1).Add(at)
	xs, ys, chosen := slices.Clone(curve.X), slices.Clone(curve.Y), ""
	if curve.Chosen != 0 {
		xs, chosen = append(xs, curve.Chosen), fmt.Sprintf("; chosen %.2g", curve.Chosen)
	}
	if !curve.LogY {
		ys = append(ys, 0)
	}
	x, y := axis(xs, curve.LogX, box.Min.X+gap, box.Max.X-gap), axis(ys, curve.LogY, box.Max.Y-line, box.Min.Y+line)
	corners := []image.Point{box.Min, {box.Max.X, box.Min.Y}, box.Max, {box.Min.X, box.Max.Y}}
	for i, corner := range corners {
		c.segment(corner, corners[(i+1)%4], faint)
	}
	if curve.Chosen != 0 {
		c.segment(image.Pt(x(curve.Chosen), box.Min.Y), image.Pt(x(curve.Chosen), box.Max.Y), accent)
	}
	for i := range curve.X {
		p, before := image.Pt(x(curve.X[i]), y(curve.Y[i])), max(i-1, 0)
		c.segment(image.Pt(x(curve.X[before]), y(curve.Y[before])), p, ink)
		c.segment(p.Sub(image.Pt(0, 2)), p.Add(image.Pt(0, 2)), ink)
	}
	c.text(box.Min.Add(image.Pt(4, 0)), fmt.Sprintf("%.3g", slices.Max(ys)))
	c.text(image.Pt(box.Min.X+4, box.Max.Y-line), fmt.Sprintf("%.3g", slices.Min(ys)))
	c.text(image.Pt(box.Min.X, box.Max.Y),
		fmt.Sprintf("%s %.4g to %.4g%s", curve.Across, slices.Min(xs), slices.Max(xs), chosen))
	c.text(image.Pt(box.Min.X, box.Max.Y+line), curve.Up)
}

// axis maps values, or their logarithms, onto the pixels from first to last.
func axis(values []float64, logarithmic bool, first, last int) func(float64) int {
	place := func(v float64) float64 {
		if logarithmic {
			return math.Log(max(v, 1e-30))
		}
		return v
	}
	lo, span := place(slices.Min(values)), max(place(slices.Max(values))-place(slices.Min(values)), 1e-30)
	return func(v float64) int { return first + int(math.Round((place(v)-lo)/span*float64(last-first))) }
}

func (c canvas) segment(from, to image.Point, colour color.RGBA) {
	d := to.Sub(from)
	steps := max(d.X, -d.X, d.Y, -d.Y, 1)
	for i := range steps + 1 {
		p := from.Add(d.Mul(i).Div(steps))
		c.SetRGBA(p.X, p.Y, colour)
	}
}
