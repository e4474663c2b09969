package decompose

import (
	"bytes"
	"image"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// A solver drains a small object at a rate that suits the scene's contrast, so one that is far brighter or darker,
// such as a glinting roof, would outlast its iterations. Such spots are found by their area, and levelled first.
// No shape has less perimeter for its area than a disc, so whatever is smaller than the scale's disc is texture.

const spotsDoc = "height from which a spot within the scale is levelled before solving; 0 is never"

// spot is a peak or a pit, as indices of a plane.
type spot struct {
	in     field.Plane
	pixels []int   // its own, then the one at whose level it would outgrow the disc, and then others round it
	area   int     // how many are its own
	share  float32 // of the way down to that level, so that the result does not jump at the least height
}

// spotsBytes covers the two rows that findSpots takes.
func spotsBytes(width int) int64 { return field.PlaneBytes(width, 1) }

// findSpots returns the spots of f that are smaller than a disc and taller than height.
func findSpots(arena *field.Arena, f field.Plane, radius, height float64) (spots []spot) {
	// Beyond this, the search would cost more than the iterations, which grow with the radius.
	radius = min(radius, 16)
	area, reach := int(math.Pi*radius*radius), int(math.Ceil(2*radius))
	if height == 0 || area < 2 {
		return nil
	}
	defer arena.Scratch()()
	search := flood{Arena: arena, f: f, area: area, reach: reach, seen: make([]bool, (2*reach+1)*(2*reach+1))}
	padded, standing := arena.Buffer(arena.W+2*reach), arena.Buffer(arena.W)
	kernel.Fill(padded, kernel.NaN)
	row := func(y int) []float32 {
		if y < 0 || y >= arena.H {
			return f[:arena.W] // the padding
		}
		return arena.Row(f, y)
	}
	least, none := float32(height), make([]byte, 4*arena.W)
	for y := range arena.H {
		copy(padded[reach:], row(y))
		kernel.StandOut(standing, row(y), padded, padded[2*reach:], row(y-reach), row(y+reach), least)
		if bytes.Equal(pool.Bytes(standing), none) {
			continue
		}
		for x, by := range standing {
			if by == 0 {
				continue
			}
			if s := search.from(image.Pt(x, y), by, least); s.share > 0 {
				spots = append(spots, s)
			}
		}
	}
	return spots
}

// flood grows a spot from its summit, always by the highest pixel beside it. Nodata stops it.
type flood struct {
	*field.Arena
	f           field.Plane
	area, reach int
	seen        []bool  // within reach of the summit
	shore       []place // ascending
}

// place is a pixel, by its offset from the summit. In a pit its height is negated.
type place struct {
	image.Point
	height float32
}

// from returns the spot whose summit stands so far above its surroundings. Its share is not positive if there is none.
func (d *flood) from(summit image.Point, standing, least float32) spot {
	sign, top := float32(math.Copysign(1, float64(standing))), d.Lo+summit.Y*d.Stride+summit.X
	height := func(offset int) float32 { return float32(sign * d.f[top+offset]) }
	peak := height(0)
	// Of two neighbours that tie, the first is the summit.
	if height(-1) >= peak || height(-d.Stride) >= peak || height(1) > peak || height(d.Stride) > peak {
		return spot{}
	}
	clear(d.seen)
	d.shore = d.shore[:0]
	d.add(place{height: peak})
	var taken []int
	level, above := peak, 0
	for len(taken) < d.area {
		if len(d.shore) == 0 {
			return spot{} // an island in the nodata
		}
		next := d.shore[len(d.shore)-1]
		d.shore = d.shore[:len(d.shore)-1]
		if next.height < level {
			level, above = next.height, len(taken)
		}
		taken = append(taken, top+next.Y*d.Stride+next.X)
		if max(next.X, -next.X, next.Y, -next.Y) == d.reach {
			break
		}
		for _, side := range [...]image.Point{{1, 0}, {-1, 0}, {0, 1}, {0, -1}} {
			p := next.Add(side)
			d.add(place{p, height(p.Y*d.Stride + p.X)})
		}
	}
	for _, p := range d.shore {
		taken = append(taken, top+p.Y*d.Stride+p.X)
	}
	return spot{d.f, taken, above, min(min(sign*standing, peak-level)/least-1, 1)}
}

// add puts a pixel on the shore, unless it is nodata or has been there.
func (d *flood) add(p place) {
	seen := &d.seen[(p.Y+d.reach)*(2*d.reach+1)+p.X+d.reach]
	if *seen || kernel.IsNaN(p.height) {
		return
	}
	*seen = true
	at := len(d.shore)
	for at > 0 && d.shore[at-1].height > p.height {
		at--
	}
	d.shore = slices.Insert(d.shore, at, p)
}

// flatten levels the spots, and returns a function that raises them again. The other planes lose what they show of
// a spot, so that it leaves no colour behind.
func flatten(spots []spot, planes []field.Plane) (undo func()) {
	type change struct {
		pixel *float32
		was   float32
	}
	var changes []change
	var heights []float32
	for _, s := range spots {
		heights = heights[:0]
		for _, i := range s.pixels[:s.area] {
			heights = append(heights, s.in[i]-s.in[s.pixels[s.area]])
		}
		for _, f := range planes {
			share := s.share * s.shownIn(f, heights)
			for k, i := range s.pixels[:s.area] {
				changes = append(changes, change{&f[i], f[i]})
				f[i] -= float32(share * heights[k])
			}
		}
	}
	return func() {
		for _, c := range slices.Backward(changes) {
			*c.pixel = c.was
		}
	}
}

// shownIn is the slope of a plane against the spot's heights, by least squares over it and its surroundings.
// It is weighted by how much that explains, so that an edge which passes by is not taken for the spot.
func (s spot) shownIn(f field.Plane, heights []float32) float32 {
	if &f[0] == &s.in[0] {
		return 1
	}
	var n, sumX, sumY, xx, xy, yy float64
	for k, i := range s.pixels {
		x, y := 0.0, float64(f[i]-f[s.pixels[0]])
		if k < s.area {
			x = float64(heights[k])
		}
		if !math.IsNaN(y) {
			n, sumX, sumY = n+1, sumX+x, sumY+y
			xx, xy, yy = xx+float64(x*x), xy+float64(x*y), yy+float64(y*y)
		}
	}
	xx, xy, yy = xx-sumX*sumX/n, xy-sumX*sumY/n, yy-sumY*sumY/n
	if !(xx > 0 && yy > 0) {
		return 0
	}
	explained := xy * xy / (xx * yy)
	return float32(explained * xy / xx)
}
