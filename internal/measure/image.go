// Package measure computes statistics of images: ranges, noise, whiteness,
// correlation and quality. Everything here skips nodata.
package measure

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/kernel"
)

// Image is an unpadded window of one band, with NaN for nodata.
type Image struct {
	Bounds image.Rectangle
	Pix    []float32
}

// NewImage returns an image whose pixels are given by at.
func NewImage(w, h int, at func(x, y int) float64) Image {
	m := Image{image.Rect(0, 0, w, h), make([]float32, w*h)}
	for i := range m.Pix {
		m.Pix[i] = float32(at(i%w, i/w))
	}
	return m
}

// At returns the pixel x columns and y rows from the image's corner.
func (m Image) At(x, y int) float64 { return float64(m.Pix[y*m.Bounds.Dx()+x]) }

// Crop returns a copy of the part within r.
func (m Image) Crop(r image.Rectangle) Image {
	r = r.Intersect(m.Bounds)
	from := r.Min.Sub(m.Bounds.Min)
	part := Image{r, make([]float32, r.Dx()*r.Dy())}
	for y := range r.Dy() {
		copy(part.Pix[y*r.Dx():][:r.Dx()], m.Pix[(from.Y+y)*m.Bounds.Dx()+from.X:])
	}
	return part
}

// Mix returns a*m + b*other.
func (m Image) Mix(a float32, other Image, b float32) Image {
	out := Image{m.Bounds, make([]float32, len(m.Pix))}
	kernel.Mix(out.Pix, a, m.Pix, b, other.Pix)
	return out
}

// Minus returns m - other.
func (m Image) Minus(other Image) Image { return m.Mix(1, other, -1) }

// Moments returns the mean and standard deviation of all the images' pixels, or zeros if there are none.
func Moments(images ...Image) (mean, deviation float64) {
	var s Stats
	for _, m := range images {
		s.Add(m.Pix)
	}
	return s.Mean, s.Deviation()
}

// Sorted returns an evenly spread subset of the valid pixels, in ascending order.
func Sorted(images []Image) []float32 {
	const most = 1 << 14
	total := 0
	for _, m := range images {
		total += kernel.Count(m.Pix)
	}
	// An odd stride does not lock on to a window's columns.
	stride, next := total/most|1, 0
	var values []float32
	for _, m := range images {
		data := m.Pix
		if kernel.Count(data) < len(data) {
			data = slices.DeleteFunc(slices.Clone(data), kernel.IsNaN)
		}
		for ; next < len(data); next += stride {
			values = append(values, data[next])
		}
		next -= len(data)
	}
	return SortedBy(values, func(v float32) float32 { return v })
}

// Quantile returns the value a fraction q of the way up sorted, or 0 if it is empty.
func Quantile(sorted []float32, q float64) float64 {
	if len(sorted) == 0 {
		return 0
	}
	return float64(sorted[int(math.Round(q*float64(len(sorted)-1)))])
}

// Range returns the 1st and 99th percentiles. Where those coincide, as in a
// scene that is nearly all background, it takes them over the other values.
func Range(sorted []float32) (lo, hi float64) {
	lo, hi = Quantile(sorted, 0.01), Quantile(sorted, 0.99)
	if lo < hi {
		return lo, hi
	}
	rest := slices.DeleteFunc(slices.Clone(sorted), func(v float32) bool { return float64(v) == lo })
	if len(rest) == 0 {
		return lo, hi
	}
	return min(lo, Quantile(rest, 0.25)), max(hi, Quantile(rest, 0.75))
}

// Changes counts the pixels that differ from the one before, and how many of those are zero.
func Changes(m Image) (all, zeros int) {
	for i := 1; i < len(m.Pix); i++ {
		if v := m.Pix[i]; v != m.Pix[i-1] && !kernel.IsNaN(v) {
			all++
			if v == 0 {
				zeros++
			}
		}
	}
	return all, zeros
}
