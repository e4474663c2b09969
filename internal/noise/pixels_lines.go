package noise

import (
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// Dead lines are sought in segments that are anchored to the scene, so that every tile finds the same ones.
const (
	segment    = 16
	widestLine = 4 // dead lines side by side
)

// track sees an image as its rows, or else as its columns.
type track struct {
	pix           []float32
	length, lines int
	along, across int // the steps in pix
	start         int // of each line, in the scene
}

func (t *track) at(line, i int) float32 {
	if line < 0 || line >= t.lines {
		return kernel.NaN
	}
	return t.pix[line*t.across+i*t.along]
}

// deadLines returns the pixels of rows and columns that hold one value while the ground beside them varies.
// step is the typical difference between neighbours.
func deadLines(m measure.Image, step float64) (dead []int) {
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	for _, t := range [...]track{{m.Pix, w, h, 1, w, m.Bounds.Min.X}, {m.Pix, h, w, w, 1, m.Bounds.Min.Y}} {
		for from := (segment - t.start%segment) % segment; from+segment <= t.length; from += segment {
			for line := range t.lines {
				first := line*t.across + from*t.along
				if t.pix[first] == t.pix[first+(segment-1)*t.along] && t.isDead(line, from, step) {
					dead = t.appendRun(dead, line, from)
				}
			}
		}
	}
	return distinct(dead)
}

// Crossed reports whether a dark dead line runs right through a window.
// A bright one may have been drawn, and one along an edge may be a picture's frame.
func (p *Pixels) Crossed(m measure.Image) bool {
	const frame, shortest = 2 * widestLine, 6 * segment
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	if min(w, h) < shortest {
		return false
	}
	values, _ := glance(m)
	middle := measure.Quantile(values, 0.5)
	inRow, inColumn := make([]int, h), make([]int, w)
	for _, at := range deadLines(m, p.Step) {
		if float64(m.Pix[at]) < middle {
			inRow[at/w]++
			inColumn[at%w]++
		}
	}
	return slices.Max(inRow[frame:h-frame]) > w*15/16 || slices.Max(inColumn[frame:w-frame]) > h*15/16
}

// holds reports whether a line's segment has one value, or nodata, throughout.
func (t *track) holds(line, from int, v float32) bool {
	for i := from; i < from+segment; i++ {
		if p := t.at(line, i); p != v && !kernel.IsNaN(p) {
			return false
		}
	}
	return true
}

// isDead judges one segment. A saturated road is constant too, but its verges share in its brightness.
func (t *track) isDead(line, from int, step float64) bool {
	v := t.at(line, from)
	if !t.holds(line, from, v) {
		return false
	}
	sides, width := 0, 1
	for _, way := range [...]int{-1, 1} {
		flank := line + way
		for ; width <= widestLine && t.at(flank, from) == v && t.holds(flank, from, v); flank += way {
			width++
		}
		gap, changes := t.compare(flank, from, v)
		further, _ := t.compare(flank+way, from, v)
		if math.IsNaN(gap) {
			continue
		}
		blurred := further-gap > further/8+2*step
		// Beside noise that never repeats a value, a constant line needs less contrast. Speckle leaves it little.
		apart := gap >= 2*step || changes == segment && gap >= step/2
		if width > widestLine || changes < segment/4 || !apart || blurred {
			return false
		}
		sides++
	}
	return sides > 0
}

// compare returns the mean distance of a segment's data from v, or NaN, and how often that data changes.
func (t *track) compare(line, from int, v float32) (distance float64, changes int) {
	count, last := 0.0, kernel.NaN
	for i := from; i < from+segment; i++ {
		p := t.at(line, i)
		if kernel.IsNaN(p) {
			continue
		}
		distance += math.Abs(float64(p) - float64(v))
		count++
		if p != last {
			changes++
		}
		last = p
	}
	return distance / count, changes
}

// appendRun adds a dead segment, and as much of the two next to it as goes on with its value.
func (t *track) appendRun(dead []int, line, from int) []int {
	v, lo, hi := t.at(line, from), from, from+segment
	for lo > max(from-segment, 0) && t.at(line, lo-1) == v {
		lo--
	}
	for hi < min(from+2*segment, t.length) && t.at(line, hi) == v {
		hi++
	}
	for i := lo; i < hi; i++ {
		if t.at(line, i) == v {
			dead = append(dead, line*t.across+i*t.along)
		}
	}
	return dead
}

func distinct(indices []int) []int {
	slices.Sort(indices)
	return slices.Compact(indices)
}
