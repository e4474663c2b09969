package denoise

import (
	"image"
	"math"
	"math/bits"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

const (
	side    = 8 // of a block
	quarter = side / 2
	column  = kernel.References
	atOnce  = 4 // offsets that the kernels take
)

// search says how one stage forms its groups.
type search struct {
	step   int     // between reference blocks
	phase  int     // of their grid
	radius int     // of the window round each
	most   int     // blocks in a group
	limit  float64 // on a block's mean squared difference from the reference
}

// references lists where reference blocks start along one axis of an arena. They
// lie on a grid that is anchored to the scene, and cover the mirrored margins.
func (s search) references(origin, length int) (first, count int) {
	first = (s.step-(origin+s.phase-side)%s.step)%s.step - side
	return first, (length-first)/s.step + 1
}

// offsets lists the window from its centre outwards. A match's tag is its place
// here, so the reference comes first in its group, and ties go to the nearer block.
func (s search) offsets() (all []image.Point) {
	for y := -s.radius; y <= s.radius; y++ {
		for x := -s.radius; x <= s.radius; x++ {
			all = append(all, image.Pt(x, y))
		}
	}
	slices.SortStableFunc(all, func(a, b image.Point) int { return a.X*a.X + a.Y*a.Y - b.X*b.X - b.Y*b.Y })
	return all
}

// matches holds the group of every reference block of an arena.
type matches struct {
	search
	first, count image.Point // of the references
	byTag        []image.Point
	keys         []float32 // for each reference, the least few in ascending order
}

// group appends the offsets of a reference's blocks, a power of two of them, or none if it has nodata.
// They are in the order that the Haar transform needs to pair each block with the next most alike.
func (m *matches) group(offsets []image.Point, x, y int) []image.Point {
	keys, limit := m.keys[(y*m.count.X+x)*m.most:][:m.most], float32(m.limit*side*side)
	n := m.most
	for n > 0 && keys[n-1] > limit {
		n /= 2
	}
	shift := 9 - bits.Len(uint(n))
	for i := range uint8(n) {
		offsets = append(offsets, m.byTag[math.Float32bits(keys[bits.Reverse8(i)>>shift])%kernel.Tags])
	}
	return offsets
}

// reserve returns room for the matches of an arena.
func (s search) reserve(arena *field.Arena) *matches {
	m := &matches{search: s, byTag: s.offsets()}
	m.first.X, m.count.X = s.references(arena.Bounds.Min.X, arena.W)
	m.first.Y, m.count.Y = s.references(arena.Bounds.Min.Y, arena.H)
	m.keys = arena.Buffer(m.count.X * m.count.Y * s.most)
	return m
}

// penalty is added to the mean squared difference of two blocks that are offset from each other.
type penalty func(offset image.Point) float64

// find picks the blocks of guide, a reflected plane, that are most like each
// reference. Every distance is summed in one order, so it does not depend on the tiling.
func (m *matches) find(arena *field.Arena, guide field.Plane, extra penalty) {
	defer arena.Scratch()()
	strip := newStrip(arena, guide, m.search)
	strip.setTerms(m.byTag, extra)
	// The last lane only lends its quarter to the one before.
	for x := 0; x < m.count.X; x += column - 1 {
		n := min(column-1, m.count.X-x)
		strip.start(m.first.X+x*m.step, n+1)
		for y := 0; y < m.count.Y && !arena.Stopped(); y++ {
			strip.rank(m.first.Y+y*m.step, y > 0)
			kernel.Transpose(m.keys[(y*m.count.X+x)*m.most:], m.most, strip.best, column, n, m.most)
		}
	}
}

// strip matches some neighbouring references, a row of them at a time, down the arena.
type strip struct {
	*field.Arena
	search
	guide        field.Plane
	left, lanes  int          // where the first reference starts, and how many lanes are in use
	across       int          // offsets in a row of the window, rounded up to atOnce
	terms        [][8]float32 // the penalties and tags of each atOnce offsets
	ring         []float32    // rows of guide, laid out for the kernels
	pitch, slots int          // of ring
	next         int          // the first row that ring lacks
	line         []float32
	upper        []float32    // for each offset, the distance between the blocks' upper halves
	quarters     [2][]float32 // for each offset in a row, that between the left and right quarters
	keys, best   []float32
}

func newStrip(arena *field.Arena, guide field.Plane, s search) *strip {
	window := 2*s.radius + 1
	t := &strip{Arena: arena, search: s, guide: guide, across: field.RoundUp(window, atOnce), slots: window + side - 1}
	t.pitch = field.RoundUp(t.across+side-1, side)*column + kernel.Lanes
	t.ring, t.line = arena.Buffer((t.slots+quarter-1)*t.pitch), arena.Buffer(column*s.step+t.pitch/column)
	t.upper = arena.Buffer(window * t.across * column)
	t.quarters = [2][]float32{arena.Buffer(t.across*column + 1), arena.Buffer(t.across * column)}
	t.keys, t.best = arena.Buffer(atOnce*column), arena.Buffer(field.RoundUp(s.most, kernel.Ranks)*column)
	return t
}

func (t *strip) setTerms(byTag []image.Point, extra penalty) {
	const far = kernel.Far
	t.terms = slices.Repeat([][8]float32{{far, 0, far, 0, far, 0, far, 0}}, (2*t.radius+1)*t.across/atOnce)
	for tag, offset := range byTag {
		i := (offset.Y+t.radius)*t.across + offset.X + t.radius
		term := t.terms[i/atOnce][i%atOnce*2:]
		// Only the reference is at a distance of zero, whose key has no room for a tag.
		term[0], term[1] = 0, float32(tag)/(1<<23)
		if tag > 0 {
			term[0] = float32(max(extra(offset)*side*side, 1e-12))
		}
	}
}

func (t *strip) start(left, lanes int) {
	t.left, t.lanes, t.next = left, field.RoundUp(lanes, kernel.Lanes), -side-t.radius
}

// rows returns the ring from row y on. The next three follow it without a break.
func (t *strip) rows(y int) []float32 { return t.ring[(y+side+t.radius)%t.slots*t.pitch:] }

// load brings row y of the guide into the ring.
func (t *strip) load(y int) {
	kernel.Fill(t.line, kernel.NaN)
	if y >= -side && y < t.H+side {
		from := t.left - t.radius
		copy(t.line[max(0, -side-from):], t.guide[t.Lo+y*t.Stride+max(from, -side):t.Lo+y*t.Stride+t.W+side])
	}
	row := t.rows(y)
	kernel.Transpose(row, column, t.line, t.step, t.pitch/column, t.lanes)
	if len(row) > t.slots*t.pitch {
		copy(row[t.slots*t.pitch:], row[:t.pitch])
	}
}

// rank fills best for the references that start on row y. With a step of half a
// block, the quarters of one reference are those of its neighbours too.
func (t *strip) rank(y int, follows bool) {
	for ; t.next < y+t.radius+side; t.next++ {
		t.load(t.next)
	}
	kernel.Fill(t.best, kernel.Far)
	for row := range 2*t.radius + 1 {
		upper := t.upper[row*t.across*column:][:t.across*column]
		if t.step != quarter || !follows {
			left, right := t.compare(y, row-t.radius)
			kernel.Mix(upper, 1, left, 1, right)
		}
		left, right := t.compare(y+quarter, row-t.radius)
		for x := 0; x < t.across; x += atOnce {
			at := x * column
			kernel.SortedKeys(0, t.lanes, t.keys, upper[at:], left[at:], right[at:], &t.terms[(row*t.across+x)/atOnce])
			for rank := 0; rank < t.most; rank += kernel.Ranks {
				kernel.KeepLeast(0, t.lanes, t.best[rank*column:], t.keys)
			}
		}
	}
}

// compare returns the distances from the references' two quarters on row y
// to each block in the row of the window that lies down rows lower.
func (t *strip) compare(y, down int) (left, right []float32) {
	own, others := t.rows(y)[t.radius*column:], t.rows(y+down)
	fill := func(dst []float32, from int) []float32 {
		for at := 0; at < t.across*column; at += atOnce * column {
			kernel.QuarterDistances(0, t.lanes, t.pitch, dst[at:], own[from:], others[from+at:])
		}
		return dst
	}
	left = fill(t.quarters[0], 0)
	if t.step == quarter {
		return left, left[1:]
	}
	return left, fill(t.quarters[1], quarter*column)
}

// reach is how far a pixel's result draws on the image: to a reference, on to one of its matches, and across that.
func (s search) reach() int { return 2*s.radius + side - 1 }

// keptBytes is the size of an arena's matches, as the pool rounds it.
func (s search) keptBytes(width, height int) int64 {
	return pooledBytes(((width+side)/s.step + 1) * ((height+side)/s.step + 1) * s.most)
}

// scratchBytes bounds what a strip takes, and what a collaboration takes beyond its planes.
func (s search) scratchBytes(width, height int) int64 {
	const small = 8 << 10 // elements, in all the buffers of a fixed size
	window, stride := 2*s.radius+1+2*side, width+2*field.Margin+kernel.Lanes
	return pooledBytes(2*small + max(2*window*window*column, (3*s.ringRows(height)*side+2)*stride))
}

func pooledBytes(elements int) int64 { return 4 * int64(elements+elements/16) }
