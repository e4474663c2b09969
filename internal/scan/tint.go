package scan

import (
	"cmp"
	"math"
	"slices"

	"tilerun/internal/measure"
)

// colour is a pixel's grey, and what its red and blue add to that.
type colour = [3]float32

func miss(c colour, red, blue float32) float32 { return max(c[1]-red, red-c[1], c[2]-blue, blue-c[2]) }

// mostTolerance, in levels, is past the scatter of strong JPEG and short of the dimmest Doppler.
const leastTolerance, mostTolerance = 4, 14

// fitTint finds the colour of the tissue at each grey, and how far compression has scattered it.
func (r *Region) fitTint(colours []colour) {
	if r.isTinted(colours) {
		r.Tint = r.trace(colours)
	}
	scatter := float32(measure.Quantile(r.misses(colours), 0.4))
	r.Tolerance = min(float32(leastTolerance*r.level())+float32(5*scatter), mostTolerance*r.level())
}

// isTinted sorts some colours. Doppler may be most of what is bright, so few of the middling greys must be neutral.
func (r *Region) isTinted(colours []colour) bool {
	slices.SortFunc(colours, func(a, b colour) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	return measure.Quantile(r.misses(colours), 0.15) > float64(2*r.level())
}

// misses returns, in order, how far the middling ones of some sorted colours are from the tint.
func (r *Region) misses(sorted []colour) (misses []float32) {
	for _, c := range sorted[len(sorted)/2 : len(sorted)*9/10] {
		red, blue := r.tintAt(c[0])
		misses = append(misses, miss(c, red, blue))
	}
	slices.Sort(misses)
	return misses
}

// trace follows the tint outwards from the median grey. Each step heeds only the colours that are near where
// the last ones point, so Doppler and labels cannot draw it away.
func (r *Region) trace(sorted []colour) [][2]float32 {
	const steps = 64
	step := (r.White - r.Black) / steps
	find := func(k float32) int {
		byGrey := func(c colour, v float32) int { return cmp.Compare(c[0], v) }
		i, _ := slices.BinarySearchFunc(sorted, r.Black+float32(k*step), byGrey)
		return i
	}
	settle := func(k int, guess [2]float32, reach float32) [2]float32 {
		all := slices.Clone(sorted[find(float32(k)-0.5):find(float32(k)+0.5)])
		near := slices.DeleteFunc(all, func(c colour) bool { return miss(c, guess[0], guess[1]) > reach })
		return medians(near, guess)
	}
	tint, reach := make([][2]float32, steps+1), mostTolerance*r.level()
	middle := min(max(int((sorted[len(sorted)/2][0]-r.Black)/step+0.5), 0), steps)
	tint[middle] = settle(middle, settle(middle, [2]float32{}, math.MaxFloat32), reach)
	for _, way := range []int{-1, 1} {
		for k := middle + way; k >= 0 && k <= steps; k += way {
			back := min(4, way*(k-middle)-1)
			guess, older := tint[k-way], tint[k-way-way*back]
			for c := range guess {
				guess[c] += (guess[c] - older[c]) / float32(max(1, back))
			}
			tint[k] = settle(k, guess, reach)
		}
	}
	return tint
}

// medians returns those of red and blue, unless there are too few colours.
func medians(colours []colour, otherwise [2]float32) (tint [2]float32) {
	const enough = 5
	if len(colours) < enough {
		return otherwise
	}
	for c := range tint {
		slices.SortFunc(colours, func(a, b colour) int { return cmp.Compare(a[c+1], b[c+1]) })
		tint[c] = colours[len(colours)/2][c+1]
	}
	return tint
}
