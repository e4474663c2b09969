package solve

import (
	"image"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// reach is the radius of semi-local TV's neighbourhood.
const reach = 4

// Offsets are half the diamond |x| + |y| ≤ 4, so each pair of pixels counts once.
var Offsets = func() (offsets []image.Point) {
	for y := range reach + 1 {
		for x := y - reach; x <= reach-y; x++ {
			if y > 0 || x > 0 {
				offsets = append(offsets, image.Pt(x, y))
			}
		}
	}
	return offsets
}()

// SemiLocal is Σ over pixels k and Offsets m of |∇u[k] - ∇u[k+m]|. It is zero
// on a ramp, so it does not turn one into stairs.
var SemiLocal = Regulariser{(*State).semiLocal, 325.63, 2 + 2*len(Offsets)}

// pairs are one image's gradient, and its dual fields by offset.
type pairs struct {
	*State
	gx, gy field.Plane
	px, py []field.Plane
}

func (t *State) newPairs() *pairs {
	p := &pairs{State: t, gx: t.Blank(), gy: t.Blank()}
	for range Offsets {
		p.px, p.py = append(p.px, t.Zeros()), append(p.py, t.Zeros())
	}
	return p
}

func (t *State) semiLocal(sizes Schedule, partner *State) []field.Step {
	images := []*pairs{t.newPairs()}
	if partner != nil {
		images = append(images, partner.newPairs())
	}
	a, b := images[0], images[len(images)-1]
	return []field.Step{
		{Lag: 1, Do: func(_, lo, hi int) {
			for _, p := range images {
				kernel.Differences(lo, hi, t.Stride, p.gx, p.gy, p.Ahead)
			}
		}},
		{Lag: reach, Do: func(n, lo, hi int) {
			for _, p := range images {
				clear(p.Px[lo:hi])
				clear(p.Py[lo:hi])
			}
			for k, offset := range Offsets {
				m := offset.Y*t.Stride + offset.X
				if partner == nil {
					kernel.AscendOffset(lo, hi, m, a.px[k], a.py[k], a.gx, a.gy, sizes(n).Sigma)
				} else {
					kernel.AscendOffsetPair(lo, hi, m,
						a.px[k], a.py[k], a.gx, a.gy, b.px[k], b.py[k], b.gx, b.gy, sizes(n).Sigma)
				}
				for _, p := range images {
					kernel.GatherOffset(lo, hi, m, p.Px, p.Py, p.px[k], p.py[k])
				}
			}
		}},
	}
}
