package noise

import (
	"image"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/pool"
)

// Repeat says that each of the sensor's pixels fills a cell of the scene's, as after enlarging by nearest neighbour.
type Repeat struct {
	Size  [2]int `json:"size"`  // of a cell: its width and height
	Phase [2]int `json:"phase"` // the column and row at which the first whole cell starts
}

const mostRepeats = 12

func (r *Repeat) valid() bool {
	return min(r.Phase[0], r.Phase[1]) >= 0 && r.Phase[0] < r.Size[0] && r.Phase[1] < r.Size[1] &&
		max(r.Size[0], r.Size[1]) <= mostRepeats
}

// FindRepeat returns nil unless the windows change only at the edges of cells, and at a good share of those.
func FindRepeat(windows []measure.Image) *Repeat {
	var r Repeat
	for axis := range 2 {
		r.Size[axis], r.Phase[axis] = period(windows, axis)
	}
	if r.Size == [2]int{1, 1} {
		return nil
	}
	return &r
}

func period(windows []measure.Image, axis int) (size, phase int) {
	const every = 5                               // lines; the others would say the same
	var changes [mostRepeats + 1][mostRepeats]int // by period and phase
	var seen [mostRepeats + 1][mostRepeats]int    // the pairs of pixels with data, likewise
	all, pairs := 0, 0
	for _, w := range windows {
		start, n, along, across := w.Bounds.Min.X, w.Bounds.Dx(), 1, w.Bounds.Dx()
		if axis == 1 {
			start, n, along, across = w.Bounds.Min.Y, w.Bounds.Dy(), across, along
		}
		for i := 1; i < n; i++ {
			count, before := 0, pairs
			for line := 0; line < len(w.Pix)/n; line += every {
				if d := w.Pix[line*across+i*along] - w.Pix[line*across+(i-1)*along]; !kernel.IsNaN(d) {
					pairs++
					if d != 0 {
						count++
					}
				}
			}
			all += count
			for size := 2; size <= mostRepeats; size++ {
				changes[size][(start+i)%size] += count
				seen[size][(start+i)%size] += pairs - before
			}
		}
	}
	for size = mostRepeats; size > 1 && all >= 64; size-- {
		most := slices.Max(changes[size][:])
		phase = slices.Index(changes[size][:], most)
		// Dead rows can hide all the pairs within the cells, and those must be seen not to change.
		if most >= all-all/500 && 4*size*most > pairs && 4*(pairs-seen[size][phase]) > pairs {
			return size, phase
		}
	}
	return 1, 0
}

// cell returns the cell that holds a pixel of the scene. Any part cell at the scene's edge is the first.
func (r *Repeat) cell(axis, at int) int { return (at - r.Phase[axis] + r.Size[axis]) / r.Size[axis] }

// Shrink returns the mean of the data in each cell that m meets.
func (r *Repeat) Shrink(m measure.Image) measure.Image {
	b := m.Bounds
	cells := image.Rect(r.cell(0, b.Min.X), r.cell(1, b.Min.Y), r.cell(0, b.Max.X-1)+1, r.cell(1, b.Max.Y-1)+1)
	small, columns := measure.Image{Bounds: cells, Pix: pool.Get(cells.Dx() * cells.Dy())}, r.columns(b)
	clear(small.Pix)
	counts := pool.Get(len(small.Pix))
	defer pool.Put(counts)
	clear(counts)
	for y := range b.Dy() {
		at := (r.cell(1, b.Min.Y+y) - cells.Min.Y) * cells.Dx()
		means, seen := small.Pix[at:], counts[at:]
		for x, v := range m.Pix[y*b.Dx():][:b.Dx()] {
			// A running mean is exact when the values are equal.
			if !kernel.IsNaN(v) {
				c := columns[x]
				seen[c]++
				if v != means[c] {
					means[c] += (v - means[c]) / seen[c]
				}
			}
		}
	}
	kernel.Blank(counts, 0, kernel.NaN)
	kernel.MaskLike(small.Pix, small.Pix, counts)
	return small
}

// Grow fills each cell of m with its pixel in small, which is like what Shrink returns for m.
func (r *Repeat) Grow(m, small measure.Image) {
	b, columns := m.Bounds, r.columns(m.Bounds)
	for y := range b.Dy() {
		from := small.Pix[(r.cell(1, b.Min.Y+y)-small.Bounds.Min.Y)*small.Bounds.Dx():]
		for x, c := range columns {
			m.Pix[y*b.Dx()+x] = from[c]
		}
	}
}

// columns gives each column of b its cell, counted from b's first.
func (r *Repeat) columns(b image.Rectangle) []int {
	cells := make([]int, b.Dx())
	for x := range cells {
		cells[x] = r.cell(0, b.Min.X+x) - r.cell(0, b.Min.X)
	}
	return cells
}
