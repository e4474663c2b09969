package denoise

import (
	"image"
	"iter"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/stages/internal/solve"
)

// components splits the middle one of some frames. Each plane is good until the next is yielded.
func (g grain) components(arena *field.Arena, frames []field.Plane, moving bool) iter.Seq[component] {
	middle := len(frames) / 2
	f, changes := frames[middle], make([]field.Plane, len(frames))
	if len(frames) > 1 {
		c := newComparer(arena, f, g.sigma)
		defer c.cells.Release()
		for i, other := range frames {
			if i != middle && other != nil {
				changes[i] = c.change(other, moving)
			}
		}
	}
	return func(yield func(component) bool) {
		switch {
		case !slices.ContainsFunc(changes, func(p field.Plane) bool { return p != nil }):
			yield(component{Plane: f, variance: 1})
		case moving:
			inTime(arena, f, changes, yield)
		default:
			inDepth(arena, f, changes, yield)
		}
	}
}

// inTime yields the mean of the frames, and what f adds to it.
func inTime(arena *field.Arena, f field.Plane, changes []field.Plane, yield func(component) bool) {
	changes = slices.DeleteFunc(changes, func(p field.Plane) bool { return p == nil })
	mean := arena.Clone(f)
	for _, change := range changes {
		kernel.Mix(mean, 1, mean, 1/float32(len(changes)+1), change)
	}
	if yield(component{Plane: mean, variance: 1}) {
		kernel.Mix(mean, 1, f, -1, mean)
		yield(component{Plane: mean, variance: 1, sparse: true})
	}
}

// inDepth yields the terms of the DCT across the slices. The odd ones are zero in the middle slice.
func inDepth(arena *field.Arena, f field.Plane, changes []field.Plane, yield func(component) bool) {
	const termVariance = 0.26 // of nine slices whose speckle is half shared with the next
	n, term := len(changes), arena.Clone(f)
	for k := 0; k < n; k += 2 {
		if k > 0 {
			clear(term)
			kernel.MaskLike(term, term, f)
		}
		for i, change := range changes {
			if change == nil {
				change = changes[n-1-i] // beyond the volume's end
			}
			if change != nil {
				kernel.Mix(term, 1, term, float32(cosine(k, i, n)*cosine(k, n/2, n)), change)
			}
		}
		if !yield(component{Plane: term, variance: termVariance, sparse: k > 0}) {
			return
		}
	}
}

// cosine is element i of the kth vector of the orthonormal DCT of n points.
func cosine(k, i, n int) float64 {
	return math.Cos(math.Pi*float64(k*(2*i+1))/float64(2*n)) * math.Sqrt(float64(1+min(k, 1))/float64(n))
}

// cell is the side of the squares that move, and are trusted, as one.
const cell = 4

// comparer compares other frames with one.
type comparer struct {
	arena *field.Arena
	cells field.Reduced
	sigma float32
	f     field.Plane
	// means and tolerance are by cell. The tolerance is the change that speckle alone would seldom make.
	means, tolerance field.Plane
}

// newComparer returns a comparer whose cells must be released. Its constants were fitted on simulated hearts.
func newComparer(arena *field.Arena, f field.Plane, sigma float32) *comparer {
	c := &comparer{arena: arena, cells: arena.Reduced(cell), sigma: sigma, f: f}
	c.means = c.cells.Mean(f)
	// The coarser the grain, the less of it a cell's mean takes out.
	c.tolerance = c.cells.Clone(c.means)
	solve.Blur(c.cells.Arena, c.tolerance, 1)
	for i, v := range c.tolerance {
		c.tolerance[i] = min(max(v-c.means[i], c.means[i]-v), sigma)
	}
	solve.Blur(c.cells.Arena, c.tolerance, 5)
	for i, v := range c.tolerance {
		c.tolerance[i] = min(max(1.4*v, 0.5*sigma), 0.9*sigma)
	}
	return c
}

// change returns what another frame adds to f. It fades to zero where the two show different things.
func (c *comparer) change(other field.Plane, moving bool) field.Plane {
	arena, cells := c.arena, c.cells
	defer cells.Scratch()()
	change := arena.Blank()
	if moving {
		c.follow(change, other)
		other = change
	}
	kernel.Mix(change, 1, other, -1, c.f)

	byCell := c.doubts(change)
	kernel.Blank(change, kernel.NaN, 0)
	doubts, none, first := cells.Buffer(cell*cells.W), make([]float32, arena.W), cell-cells.Square(0, 0).Max.X
	for y := range cells.H {
		for x, doubt := range cells.Row(byCell, y) {
			*(*[cell]float32)(doubts[cell*x:]) = [cell]float32{doubt, doubt, doubt, doubt}
		}
		kernel.Blank(doubts, kernel.NaN, 1)
		rows := cells.Square(0, y)
		for row := rows.Min.Y; row < rows.Max.Y; row++ {
			kernel.Approach(arena.Row(change, row), none, doubts[first:])
		}
	}
	return change
}

// doubts returns, from 0 to 1, how far each cell of a change is from being speckle alone.
// Across a cut some cells match by chance, so none is trusted where many round about are in doubt.
func (c *comparer) doubts(change field.Plane) field.Plane {
	// In five real clips the median of the doubt within reach was at most 0.25. Across cuts it was 0.6 or more.
	const reach, usual, cut = 8, 0.25, 0.4
	doubts := c.cells.Mean(change)
	solve.Blur(c.cells.Arena, doubts, 1)
	kernel.Divide(doubts, doubts, c.tolerance)
	for i, d := range doubts {
		doubts[i] = 1 - 1/(1+float32(d*d*d*d))
	}
	around := c.cells.Clone(doubts)
	solve.Blur(c.cells.Arena, around, reach)
	for i, share := range around {
		doubts[i] = max(doubts[i], min((share-usual)/(cut-usual), 1))
	}
	return doubts
}

// follow sets dst to another frame, with each cell moved to where f has it.
// Cells move by whole pixels, since interpolating would blur a thin wall.
func (c *comparer) follow(dst, other field.Plane) {
	arena, cells := c.arena, c.cells
	dx, dy := motion(cells.Arena, c.means, cells.Mean(other), c.sigma)
	all := image.Rect(0, 0, arena.W, arena.H)
	pixels := func(cells float32) int { return int(math.RoundToEven(float64(cell * cells))) }
	for y := range cells.H {
		across, down := cells.Row(dx, y), cells.Row(dy, y)
		for x := range cells.W {
			shift := image.Pt(pixels(across[x]), pixels(down[x]))
			to := cells.Square(x, y).Intersect(all.Sub(shift))
			for row := to.Min.Y; row < to.Max.Y; row++ {
				at := arena.Lo + row*arena.Stride + to.Min.X
				copy(dst[at:][:to.Dx()], other[at+shift.Y*arena.Stride+shift.X:])
			}
		}
	}
}

// motion returns how far each pixel of a has moved in b: the mean of all shifts, weighted by how well they match.
func motion(arena *field.Arena, a, b field.Plane, sigma float32) (dx, dy field.Plane) {
	const reach, limit = 4, 4
	window := [8]float32{0, 1. / 12, 2. / 12, 2. / 12, 2. / 12, 2. / 12, 2. / 12, 1. / 12} // centred 3 taps on
	dx, dy = arena.Zeros(), arena.Zeros()
	sum, cost, rows := arena.Zeros(), arena.Zeros(), arena.Zeros()
	lo, hi, s := arena.Lo, arena.Hi, arena.Stride
	for y := -reach; y <= reach; y++ {
		for x := -reach; x <= reach; x++ {
			kernel.Mismatch(cost[lo:hi], a[lo:], b[lo+y*s+x:], 1/sigma, limit)
			// Where a has nodata no shift is better than another.
			kernel.MaskLike(cost[lo:hi], cost[lo:], a[lo:])
			kernel.Blank(cost[lo:hi], kernel.NaN, 0)
			kernel.Smear(0, hi-lo, 1, rows[lo:], cost[lo-3:], &window)
			kernel.Smear(0, hi-lo, s, cost[lo:], rows[lo-3*s:], &window)
			floor := 0.1 + float32(0.03*float32(x*x+y*y)) // of shifts that match alike, the shortest is best
			kernel.Vote(sum[lo:hi], dx[lo:], dy[lo:], cost[lo:], floor, float32(x), float32(y))
		}
	}
	kernel.Divide(dx, dx, sum)
	kernel.Divide(dy, dy, sum)
	return dx, dy
}
