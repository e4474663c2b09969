package scan

import (
	"image"
	"math"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/pool"
)

// flatSide is that of the least square of one value that is taken to be drawn.
const flatSide = 6

// flat marks each such square. Release the mask when done.
func flat(m measure.Image) mask {
	marks := newMask(m.Bounds.Dx(), m.Bounds.Dy())
	if n := len(m.Pix) - marks.w - 1; n > 0 {
		kernel.Alike(marks.on[:n], m.Pix, m.Pix[1:], m.Pix[marks.w:], m.Pix[marks.w+1:])
	}
	marks.keepSquares(2, flatSide)
	return marks
}

// strokeReach is how far from a stroke the tissue is that it must stand out from.
const strokeReach = 3

// markLabels marks grey text and lines. They are strokes of one bright value, far above the tissue beside them.
// If they were smoothed or compressed their value varies a little, and they must stand out further.
func (r *Region) markLabels(marks mask, m measure.Image) {
	level := r.level()
	bright, brighter := r.Black+float32(128*level), r.Black+float32(200*level)
	contrast, further := 45*level, 110*level
	darkest := darkestNear(m)
	defer pool.Put(darkest)
	for i, v := range m.Pix {
		rise := v - darkest[i] // which rules out most pixels, far more quickly than isStroke
		if !(v >= bright && rise > contrast) || marks.on[i] > 0 {
			continue
		}
		at, mayBeSmoothed := image.Pt(i%marks.w, i/marks.w), v >= brighter && rise > further
		if isStroke(m, at, 0, contrast) || mayBeSmoothed && isStroke(m, at, 24*level, further) {
			marks.on[i] = 1
		}
	}
}

// darkestNear returns, from the pool, a bound below each pixel's neighbours within strokeReach.
func darkestNear(m measure.Image) []float32 {
	w := m.Bounds.Dx()
	shift := strokeReach * (w + 1)
	darkest := pool.Get(len(m.Pix) + 2*shift)
	kernel.Fill(darkest, math.MaxFloat32)
	copy(darkest[shift:], m.Pix)
	kernel.Blank(darkest, kernel.NaN, math.MaxFloat32)
	erode(darkest, w, 2*strokeReach+1)
	return darkest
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
	same, others, sum := survey(strokeReach)
	return same >= 4 && v-sum/float32(others) > contrast
}

// clearBanners unmarks the rows of each banner, since compression makes its text as grainy as tissue.
// A banner is a low band with sharp edges. A third of each row is alike to one value, which is flat somewhere.
func clearBanners(marks mask, grey measure.Image, even mask, darkest, alike float32) {
	w, h := marks.w, marks.h
	for y := 0; y < h; y += flatSide {
		tried := kernel.NaN
		for x := 0; x < w; x += flatSide {
			v := grey.Pix[y*w+x]
			if even.on[y*w+x] == 0 || v < darkest || v == tried {
				continue
			}
			tried = v
			share := func(y int) float32 { return shareNear(grey, y, v, alike) }
			top, end := y, y
			for end-top <= h/6 && share(end) > 1.0/3 {
				end++
			}
			for end > y && end-top <= h/6 && share(top-1) > 1.0/3 {
				top--
			}
			if end > y && end-top <= h/6 && max(share(top-2), share(end+1)) < 1.0/6 {
				clear(marks.on[top*w : end*w])
			}
		}
	}
}

// shareNear is how much of row y is alike to a value. The row need not exist.
func shareNear(m measure.Image, y int, v, alike float32) float32 {
	w, near := m.Bounds.Dx(), 0
	if y < 0 || y >= m.Bounds.Dy() {
		return 0
	}
	for _, other := range m.Pix[y*w:][:w] {
		if other >= v-alike && other <= v+alike {
			near++
		}
	}
	return float32(near) / float32(w)
}
