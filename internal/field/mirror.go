package field

import (
	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// Mirror reflects p and zeroes the nodata that is left. It serves methods that need whole patches.
func (a *Arena) Mirror(p Plane) {
	a.Reflect(p)
	kernel.Blank(p, kernel.NaN, 0)
}

// Reflect extends p's data, in place, up to Margin pixels into its padding and its nodata.
func (a *Arena) Reflect(p Plane) {
	whole := kernel.Count(p) == a.W*a.H
	for y := range a.H {
		line{p, a.Lo + y*a.Stride, 1, a.W}.mirror(whole)
	}
	if whole {
		for x := -Margin; x < a.W+Margin; x++ {
			line{p, a.Lo + x, a.Stride, a.H}.mirror(true)
		}
	} else {
		a.mirrorColumns(p)
	}
}

// mirrorColumns turns the columns into rows, where searching them for nodata is far quicker.
func (a *Arena) mirrorColumns(p Plane) {
	const columns = kernel.Lanes
	long := a.H + 2*Margin
	turned := pool.Get(columns * long)
	defer pool.Put(turned)
	for x := -Margin; x < a.W+Margin; x += columns {
		strip := p[a.Lo-Margin*a.Stride+x:]
		kernel.Transpose(turned, long, strip, a.Stride, columns, long)
		for k := range columns {
			line{turned, k*long + Margin, 1, a.H}.mirror(false)
		}
		kernel.Transpose(strip, a.Stride, turned, long, long, columns)
	}
}

// line is a row or a column of n pixels.
type line struct {
	plane          Plane
	start, step, n int
}

func (l line) at(i int) *float32 { return &l.plane[l.start+i*l.step] }

// skip returns the first index from i on whose pixel is not of the given kind. The step must be 1.
func (l line) skip(i int, nodata bool) int {
	pixels := l.plane[l.start:][:l.n]
	// A sum is nodata if any of its terms is, so data can be passed eight at a time.
	for ; !nodata && i+8 <= len(pixels); i += 8 {
		v := (*[8]float32)(pixels[i:])
		if kernel.IsNaN((v[0] + v[1]) + (v[2] + v[3]) + ((v[4] + v[5]) + (v[6] + v[7]))) {
			break
		}
	}
	for k, v := range pixels[i:] {
		if kernel.IsNaN(v) != nodata {
			return i + k
		}
	}
	return l.n
}

// mirror extends each run of data. Neighbouring runs share the gap between them.
// whole says that the line has no nodata. Any other line must have a step of 1.
func (l line) mirror(whole bool) {
	// Counting is a vector kernel, and most lines of a tile with nodata have none.
	if whole || kernel.Count(l.plane[l.start:][:l.n]) == l.n {
		l.extend(0, l.n, Margin, Margin)
		return
	}
	before := Margin
	for lo := l.skip(0, true); lo < l.n; {
		hi := l.skip(lo, false)
		next := l.skip(hi, true)
		gap := next - hi
		if next == l.n {
			gap = 2 * Margin
		}
		l.extend(lo, hi, before, min(Margin, (gap+1)/2))
		lo, before = next, min(Margin, gap/2)
	}
}

func (l line) extend(lo, hi, before, after int) {
	// fold maps a distance from one end of the run onto the run, bouncing off the other end.
	fold := func(d int) int {
		if d < hi-lo {
			return d
		}
		d %= 2 * (hi - lo)
		return min(d, 2*(hi-lo)-1-d)
	}
	for d := range before {
		*l.at(lo - 1 - d) = *l.at(lo + fold(d))
	}
	for d := range after {
		*l.at(hi + d) = *l.at(hi - 1 - fold(d))
	}
}
