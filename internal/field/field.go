// Package field lays images out for the solvers.
//
// Every plane of an Arena has the same padded layout, so one index addresses a
// pixel in all of them. An image's padding is NaN, exactly like its nodata.
// That is why nodata acts as a border, and why a kernel can run across row
// ends without a special case.
package field

import (
	"image"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// Margin is the padding on each side of a plane, in pixels.
const Margin = 8

const (
	// slack lets vector kernels overrun the first and last padded rows.
	slack = 512
	// stagger offsets successive planes, so their rows do not compete for the same cache sets.
	stagger = 5 * kernel.Lanes
	phases  = 12
)

// Plane is one padded image or solver variable.
type Plane = []float32

// Arena owns the planes of one solve. It is not safe for concurrent use.
type Arena struct {
	Bounds       image.Rectangle // in the scene, to which patch grids are anchored
	W, H, Stride int
	Lo, Hi       int             // the indices from the first pixel to the end of the last row
	Stop         <-chan struct{} // once closed, Iterate gives up and leaves the planes unfinished
	size         int
	buffers      [][]float32
	held, peak   int
	parent       *Arena // which counts this one's planes with its own
}

// New returns an arena for the given part of a scene. Release it when done.
func New(bounds image.Rectangle) *Arena {
	a := &Arena{Bounds: bounds, W: bounds.Dx(), H: bounds.Dy()}
	a.Stride = RoundUp(a.W+2*Margin, kernel.Lanes)
	a.Lo = slack + Margin*a.Stride
	a.Hi = a.Lo + a.H*a.Stride
	a.size = a.Hi + a.Lo
	return a
}

// Child returns an arena of other bounds for the same solve. Release it when done.
func (a *Arena) Child(bounds image.Rectangle) *Arena {
	child := New(bounds)
	child.Stop, child.parent = a.Stop, a
	return child
}

// Stopped reports whether the result is no longer wanted.
func (a *Arena) Stopped() bool { return IsClosed(a.Stop) }

// IsClosed polls a stop channel.
func IsClosed(stop <-chan struct{}) bool {
	select {
	case <-stop:
		return true
	default:
		return false
	}
}

// RoundUp returns the least multiple of unit that is at least n.
func RoundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// PlaneBytes is the memory that one plane of an arena of w x h takes.
func PlaneBytes(w, h int) int64 { return 4 * int64(New(image.Rect(0, 0, w, h)).size+phases*stagger) }

// Buffer returns n elements of arbitrary content that live as long as the arena.
func (a *Arena) Buffer(n int) []float32 {
	b := pool.Get(n + phases*stagger)
	start := len(a.buffers) % phases * stagger
	a.buffers = append(a.buffers, b)
	a.count(len(b))
	return b[start : start+n : start+n]
}

func (a *Arena) count(elements int) {
	for ; a != nil; a = a.parent {
		a.held += elements
		a.peak = max(a.peak, a.held)
	}
}

// Zeros returns a plane of zeros, for a dual variable.
func (a *Arena) Zeros() Plane {
	p := a.Buffer(a.size)
	clear(p)
	return p
}

// Clone returns a copy of p.
func (a *Arena) Clone(p Plane) Plane {
	q := a.Buffer(len(p))
	copy(q, p)
	return q
}

// Blank returns a plane of nodata.
func (a *Arena) Blank() Plane {
	p := a.Buffer(a.size)
	kernel.Fill(p, kernel.NaN)
	return p
}

// Row returns row y of p, without padding.
func (a *Arena) Row(p Plane, y int) []float32 { return p[a.Lo+y*a.Stride:][:a.W] }

// Build returns an image whose rows are set by fill.
func (a *Arena) Build(fill func(y int, row []float32)) Plane {
	p := a.Buffer(a.size)
	a.Pad(p, a.Lo, a.Hi, kernel.NaN)
	for y := range a.H {
		fill(y, a.Row(p, y))
		kernel.Fill(p[a.Lo+y*a.Stride:][a.W:a.Stride], kernel.NaN)
	}
	return p
}

// Load returns the image whose unpadded pixels are pix.
func (a *Arena) Load(pix []float32) Plane {
	return a.Build(func(y int, row []float32) { copy(row, pix[y*a.W:]) })
}

// Pixels returns a new, unpadded copy of p that outlives the arena.
func (a *Arena) Pixels(p Plane) []float32 {
	pix := make([]float32, 0, a.W*a.H)
	for y := range a.H {
		pix = append(pix, a.Row(p, y)...)
	}
	return pix
}

// Scratch returns a function that frees every plane made after this call:
//
//	defer arena.Scratch()()
func (a *Arena) Scratch() (free func()) {
	mark := len(a.buffers)
	return func() { a.freeFrom(mark) }
}

// Release frees all planes.
func (a *Arena) Release() { a.freeFrom(0) }

func (a *Arena) freeFrom(mark int) {
	for _, b := range a.buffers[mark:] {
		a.count(-len(b))
		pool.Put(b)
	}
	a.buffers = a.buffers[:mark]
}

// PeakBytes is the most memory the arena has held.
func (a *Arena) PeakBytes() int64 { return 4 * int64(a.peak) }
