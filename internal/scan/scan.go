// Package scan tells the grey tissue of an ultrasound picture from all that the scanner drew round it and over it.
//
// A Survey of some whole frames finds the Region. After that each pixel is judged by its surroundings alone,
// so tiles agree.
package scan

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// Region is where a scanner put the tissue, and in what colours.
type Region struct {
	// Outline is a convex polygon. Its corners are pixels.
	Outline [][2]int `json:"outline"`
	// Black and White are the stored values of those greys.
	Black float32 `json:"black"`
	White float32 `json:"white"`
	// Tint, for three bands, is what the tissue's red and blue add to its grey, at even steps from Black to White.
	// It is empty if the tissue is plain grey.
	Tint [][2]float32 `json:"tint,omitempty"`
	// Tolerance is how far a colour may be from that, and still be tissue.
	Tolerance float32 `json:"tolerance,omitempty"`
}

// Reach is how far from a pixel Tissue looks.
const Reach = flatSide

// Valid guards against a region that was read from a plan or a stream. It may be nil.
func (r *Region) Valid() bool {
	if r == nil {
		return true
	}
	isFar := func(corner [2]int) bool { return max(corner[0], -corner[0], corner[1], -corner[1]) > 1<<24 }
	return len(r.Outline) > 0 && !slices.ContainsFunc(r.Outline, isFar) && r.Black < r.White && len(r.Tint) != 1
}

// level is one of 255 steps from black to white.
func (r *Region) level() float32 { return (r.White - r.Black) / 255 }

// span returns the columns of row y that are within the outline, counted from the left of some bounds.
func (r *Region) span(y int, bounds image.Rectangle) (from, to int) {
	from, to = math.MaxInt32, math.MinInt32
	for i, a := range r.Outline {
		b := r.Outline[(i+1)%len(r.Outline)]
		if y < min(a[1], b[1]) || y > max(a[1], b[1]) {
			continue
		}
		x := a[0]
		if a[1] != b[1] {
			x += (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
		}
		from, to = min(from, x), max(to, x+1)
	}
	from = min(max(from-bounds.Min.X, 0), bounds.Dx())
	return from, min(max(to-bounds.Min.X, from), bounds.Dx())
}

// part is how much of a rectangle is within the outline.
func (r *Region) part(bounds image.Rectangle) float64 {
	within := 0
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		from, to := r.span(y, bounds)
		within += to - from
	}
	return float64(within) / float64(bounds.Dx()*bounds.Dy())
}

// FillOutside sets the pixels outside the outline to v. Nodata stays so.
func (r *Region) FillOutside(m measure.Image, v float32) {
	for y, w := 0, m.Bounds.Dx(); y < m.Bounds.Dy(); y++ {
		from, to := r.span(m.Bounds.Min.Y+y, m.Bounds)
		row := m.Pix[y*w:][:w]
		kernel.Affine(row[:from], row, 0, v)
		kernel.Affine(row[to:], row[to:], 0, v)
	}
}

// Colours is how many of a scene's bands make one picture. Three are red, green and blue, and any others are greys.
func Colours(bands int) int {
	if bands == 3 {
		return 3
	}
	return 1
}

// Grey sets dst to the mean of one or three bands. It keeps a grey exactly.
func Grey(dst []float32, bands [][]float32) {
	if len(bands) == 1 {
		copy(dst, bands[0])
		return
	}
	kernel.Mix(dst, 1, bands[0], 1, bands[2])
	kernel.Mix(dst, 1, dst, -2, bands[1])
	kernel.Mix(dst, 1.0/3, dst, 1, bands[1])
}

// tintAt returns what red and blue add to a grey.
func (r *Region) tintAt(grey float32) (red, blue float32) {
	if len(r.Tint) == 0 || kernel.IsNaN(grey) {
		return 0, 0
	}
	last := len(r.Tint) - 1
	at := min(max((grey-r.Black)/(r.White-r.Black), 0), 1) * float32(last)
	i := min(int(at), last-1)
	a, b, t := r.Tint[i], r.Tint[i+1], float32(at)-float32(i)
	return a[0] + float32(t*(b[0]-a[0])), a[1] + float32(t*(b[1]-a[1]))
}

// Share sets dst to what a band loses when the tissue's grey falls by change. That is zero where change is nodata.
func (r *Region) Share(dst []float32, band int, grey, change []float32) {
	if len(r.Tint) == 0 {
		copy(dst, change)
	}
	for i := 0; i < len(dst) && len(r.Tint) > 0; i++ {
		red, blue := r.tintAt(grey[i])
		newRed, newBlue := r.tintAt(grey[i] - change[i])
		red, blue = red-newRed, blue-newBlue
		dst[i] = change[i] + [3]float32{red, -red - blue, blue}[band]
	}
	kernel.Blank(dst, kernel.NaN, 0)
}

// Uncoloured sets dst to the grey of the bands, with nodata where they are coloured or outside the outline.
func (r *Region) Uncoloured(dst measure.Image, bands [][]float32) {
	Grey(dst.Pix, bands)
	r.dropColour(dst, bands)
}

// dropColour is Uncoloured for a dst that already holds the grey.
func (r *Region) dropColour(dst measure.Image, bands [][]float32) {
	r.FillOutside(dst, kernel.NaN)
	if len(bands) == 1 {
		return
	}
	if len(r.Tint) == 0 {
		kernel.DropColour(dst.Pix, bands[0], bands[2], r.Tolerance, kernel.NaN)
		return
	}
	for i, grey := range dst.Pix {
		red, blue := r.tintAt(grey)
		if red, blue = bands[0][i]-grey-red, bands[2][i]-grey-blue; max(red, -red, blue, -blue) > r.Tolerance {
			dst.Pix[i] = kernel.NaN
		}
	}
}

// Tissue is Uncoloured, with nodata also on labels and where the picture is flat.
func (r *Region) Tissue(dst measure.Image, bands [][]float32) {
	Grey(dst.Pix, bands)
	drawn := flat(dst)
	defer drawn.release()
	r.markLabels(drawn, dst)
	r.dropColour(dst, bands)
	kernel.DropMarked(dst.Pix, drawn.on, kernel.NaN)
}
