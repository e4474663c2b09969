package scan

import (
	"image"

	"tilerun/internal/measure"
)

// mask marks some of an image's pixels.
type mask struct {
	w, h int
	on   []bool
}

func newMask(w, h int) mask { return mask{w, h, make([]bool, w*h)} }

// squares marks each square of the given side whose pixels all join.
// A pixel joins itself if it can be part of one, and the pixel that lies so many places before it if both can.
func squares(w, h, side int, joins func(i, back int) bool) mask {
	m := newMask(w, h)
	// rows counts, in each column, the runs above one another that are long enough and end there.
	rows := make([]int, w)
	for y := range h {
		run := 0
		for x := range w {
			i := y*w + x
			switch {
			case run > 0 && joins(i, 1):
				run++
			case joins(i, 0):
				run = 1
			default:
				run = 0
			}
			switch {
			case run < side:
				rows[x] = 0
			case rows[x] > 0 && joins(i, w):
				rows[x]++
			default:
				rows[x] = 1
			}
			if rows[x] >= side {
				m.addSquare(i, side, rows[x] > side && x > 0 && rows[x-1] >= side)
			}
		}
	}
	return m
}

// addSquare marks the square that ends at pixel i. That is all it lacks if the squares above and before it are marked.
func (m mask) addSquare(i, side int, lacksOne bool) {
	m.on[i] = true
	for k := 0; k < side*side && !lacksOne; k++ {
		m.on[i-k/side*m.w-k%side] = true
	}
}

// flatSide is that of the least square of one value that is taken to be drawn.
const flatSide = 6

func flat(m measure.Image, side int) mask {
	return squares(m.Bounds.Dx(), m.Bounds.Dy(), side, func(i, back int) bool { return m.Pix[i] == m.Pix[i-back] })
}

// markLabels marks grey text and lines. They are strokes of one bright value, far above the tissue beside them.
// If they were smoothed or compressed their value varies a little, and they must stand out further.
func (r *Region) markLabels(marks mask, m measure.Image) {
	level := r.level()
	bright, brighter := r.Black+float32(128*level), r.Black+float32(200*level)
	for i, v := range m.Pix {
		if v >= bright && !marks.on[i] {
			at := image.Pt(i%marks.w, i/marks.w)
			marks.on[i] = isStroke(m, at, 0, 45*level) || v >= brighter && isStroke(m, at, 24*level, 110*level)
		}
	}
}

// isStroke reports whether a pixel has others alike, beside it and near it, and the rest are darker by a contrast.
func isStroke(m measure.Image, at image.Point, alike, contrast float32) bool {
	w := m.Bounds.Dx()
	v := m.Pix[at.Y*w+at.X]
	survey := func(reach int) (same, others int, sum float32) {
		for y := max(at.Y-reach, 0); y < min(at.Y+reach+1, m.Bounds.Dy()); y++ {
			for _, other := range m.Pix[y*w:][max(at.X-reach, 0):min(at.X+reach+1, w)] {
				if other >= v-alike && other <= v+alike {
					same++
				} else {
					others, sum = others+1, sum+other
				}
			}
		}
		return same, others, sum
	}
	if same, _, _ := survey(1); same < 2 {
		return false
	}
	same, others, sum := survey(3)
	return same >= 4 && v-sum/float32(others) > contrast
}
