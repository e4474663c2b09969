package noise

import (
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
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
	*Pixels
}

func (t *track) at(line, i int) float32 {
	if line < 0 || line >= t.lines {
		return kernel.NaN
	}
	return t.pix[line*t.across+i*t.along]
}

// darkFor is the value below which a detector is taken to see no light, in a scene with the given median.
func darkFor(median float64) float64 { return method.Tidy(max(median, 0) / 4) }

// same reports whether a dead line of value v could read p. One that sees no light may still have its dark noise.
func (t *track) same(v, p float32) bool {
	dark := float32(t.Dark)
	return p == v || v >= 0 && v < dark && max(p-v, v-p) < dark/8
}

// deadLines returns the pixels of rows and columns that hold one value while the ground beside them varies.
func (p *Pixels) deadLines(m measure.Image) (dead []int) {
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	for _, t := range [...]track{{m.Pix, w, h, 1, w, m.Bounds.Min.X, p}, {m.Pix, h, w, w, 1, m.Bounds.Min.Y, p}} {
		for from := (segment - t.start%segment) % segment; from+segment <= t.length; from += segment {
			for line := range t.lines {
				first := line*t.across + from*t.along
				if t.same(t.pix[first], t.pix[first+(segment-1)*t.along]) && t.isDead(line, from) {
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
	bright := func(at int) bool { return !(float64(m.Pix[at]) < middle) }
	inRow, inColumn := countByLine(slices.DeleteFunc(p.deadLines(m), bright), w, h)
	return slices.Max(inRow[frame:h-frame]) > w*15/16 || slices.Max(inColumn[frame:w-frame]) > h*15/16
}

// countByLine counts some of an image's pixels in each of its rows and columns.
func countByLine(pixels []int, w, h int) (inRow, inColumn []int) {
	inRow, inColumn = make([]int, h), make([]int, w)
	for _, at := range pixels {
		inRow[at/w]++
		inColumn[at%w]++
	}
	return inRow, inColumn
}

// holds reports whether a line's segment has one value, or nodata, throughout.
func (t *track) holds(line, from int, v float32) bool {
	for i := from; i < from+segment; i++ {
		if p := t.at(line, i); !t.same(v, p) && !kernel.IsNaN(p) {
			return false
		}
	}
	return true
}

// isDead judges one segment. A saturated road is constant too, but its verges share in its brightness.
func (t *track) isDead(line, from int) bool {
	v, step := t.at(line, from), t.Step
	if !t.holds(line, from, v) {
		return false
	}
	wavers, _ := t.compare(line, from, v)
	sides, width := 0, 1
	for _, way := range [...]int{-1, 1} {
		flank := line + way
		for ; width <= widestLine && t.same(v, t.at(flank, from)) && t.holds(flank, from, v); flank += way {
			width++
		}
		gap, changes := t.compare(flank, from, v)
		further, _ := t.compare(flank+way, from, v)
		if math.IsNaN(gap) {
			continue
		}
		if t.saturates(flank, from, v) {
			return false
		}
		blurred := further-gap > further/8+2*step
		// Beside noise that never repeats a value, a constant line needs less contrast. Speckle leaves it little.
		apart := gap >= 2*step || changes == segment && gap >= step/2
		apart = apart && (wavers == 0 || gap > t.Dark)
		if width > widestLine || changes < segment/4 || !apart || blurred {
			return false
		}
		sides++
	}
	return sides > 0
}

// saturates reports whether a segment often has the bright value v, as the fringe of a saturated cloud does.
func (t *track) saturates(line, from int, v float32) bool {
	alike := 0
	for i := from; i < from+segment; i++ {
		p := t.at(line, i)
		if p > v {
			return false
		}
		if p == v {
			alike++
		}
	}
	return alike > 1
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
	for lo > max(from-segment, 0) && t.same(v, t.at(line, lo-1)) {
		lo--
	}
	for hi < min(from+2*segment, t.length) && t.same(v, t.at(line, hi)) {
		hi++
	}
	for i := lo; i < hi; i++ {
		if t.same(v, t.at(line, i)) {
			dead = append(dead, line*t.across+i*t.along)
		}
	}
	return dead
}

func distinct(indices []int) []int {
	slices.Sort(indices)
	return slices.Compact(indices)
}
