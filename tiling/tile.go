package tiling

import (
	"image"
	"iter"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// The planes of a tile, in the order the stages add them. The cartoon is what
// the input leaves after noise and texture.
const (
	Input = iota
	Noise
	Texture
	Smooth
)

// Tile is one band of one part of a scene. Whoever holds it owns its planes.
type Tile struct {
	Index, Band int
	Bounds      image.Rectangle
	// Planes hold Bounds row by row, in the input's stored units, with NaN
	// for nodata. A tile with no data has none.
	Planes [][]float32
	// Frame is 0, unless the tile is there only to be looked at: from so many frames after the one being solved.
	Frame int
	// Denoised is the input less its noise. Only a finished block of full size may have it.
	Denoised []float32
}

// Key names a tile or a block of one band.
type Key struct{ Index, Band int }

// Empty reports whether the tile is all nodata.
func (t *Tile) Empty() bool { return len(t.Planes) == 0 }

// Grow adds planes of arbitrary content until the tile has n.
func (t *Tile) Grow(n int) {
	for len(t.Planes) < n {
		t.Planes = append(t.Planes, pool.Get(t.Bounds.Dx()*t.Bounds.Dy()))
	}
}

// GrowBlank is Grow with planes of nodata.
func (t *Tile) GrowBlank(n int) {
	had := len(t.Planes)
	t.Grow(n)
	for _, plane := range t.Planes[had:] {
		kernel.Fill(plane, kernel.NaN)
	}
}

// Row returns row y of a plane, counting from the top of the tile.
func (t *Tile) Row(plane, y int) []float32 {
	return t.Planes[plane][y*t.Bounds.Dx():][:t.Bounds.Dx()]
}

// Span returns a plane's pixels from x0 up to x1 in row y of the scene.
func (t *Tile) Span(plane, x0, x1, y int) []float32 {
	return t.Row(plane, y-t.Bounds.Min.Y)[x0-t.Bounds.Min.X : x1-t.Bounds.Min.X]
}

// Spans yields a plane's rows within r.
func (t *Tile) Spans(plane int, r image.Rectangle) iter.Seq[[]float32] {
	return func(yield func([]float32) bool) {
		for y := r.Min.Y; y < r.Max.Y; y++ {
			if !yield(t.Span(plane, r.Min.X, r.Max.X, y)) {
				return
			}
		}
	}
}

// HasData reports whether the first plane has any data within r.
func (t *Tile) HasData(r image.Rectangle) bool {
	r = r.Intersect(t.Bounds)
	for y := r.Min.Y; y < r.Max.Y && !t.Empty(); y++ {
		if kernel.HasData(t.Span(0, r.Min.X, r.Max.X, y)) {
			return true
		}
	}
	return false
}

// DataBounds returns the least rectangle that holds all the first plane's data.
func (t *Tile) DataBounds() image.Rectangle {
	var box image.Rectangle
	for y := t.Bounds.Min.Y; y < t.Bounds.Max.Y; y++ {
		row := t.Row(0, y-t.Bounds.Min.Y)
		if !kernel.HasData(row) {
			continue
		}
		first, end := slices.IndexFunc(row, func(v float32) bool { return !kernel.IsNaN(v) }), len(row)
		for kernel.IsNaN(row[end-1]) {
			end--
		}
		box = box.Union(image.Rect(t.Bounds.Min.X+first, y, t.Bounds.Min.X+end, y+1))
	}
	return box
}

// Cut returns a copy of the part of the tile that lies within r.
func (t *Tile) Cut(r image.Rectangle) *Tile {
	part := &Tile{Index: t.Index, Band: t.Band, Frame: t.Frame, Bounds: r.Intersect(t.Bounds)}
	part.Grow(len(t.Planes))
	part.Paste(t)
	return part
}

// Paste copies src's planes into the tile, where the two overlap.
func (t *Tile) Paste(src *Tile) {
	r := t.Bounds.Intersect(src.Bounds)
	for p := range src.Planes {
		for y := r.Min.Y; y < r.Max.Y; y++ {
			copy(t.Span(p, r.Min.X, r.Max.X, y), src.Span(p, r.Min.X, r.Max.X, y))
		}
	}
}

// Release recycles the planes and leaves the tile empty.
func (t *Tile) Release() {
	pool.Put(t.Planes...)
	pool.Put(t.Denoised)
	t.Planes, t.Denoised = nil, nil
}
