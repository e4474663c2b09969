package denoise

import (
	"cmp"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/noise"
)

// Something small that shows in one band alone, such as a fire or a ship, is spread thinly over all the
// components. Shrinking them would dim it, and leave a ghost in the other bands. So it is kept out of them.

// spot is part of one band's pixel that the other bands do not explain.
type spot struct {
	at, band int
	amount   float32
}

// surpriseIn is how many deviations a spot must stand above most of its surroundings. Noise that passes for a spot
// stays, so the bar is higher among few components, where a faint spot is not spread thinly.
func surpriseIn(g *noise.Group) float32 {
	if len(g.Bands) <= 3 {
		return 7
	}
	return 4
}

// findLone returns the spots of a group's working planes, which it overwrites.
func findLone(arena *field.Arena, planes [][]float32, g *noise.Group) (lone []spot) {
	// Each band less its regression on the others, in deviations, is a row of the precision matrix.
	precision := g.Precision()
	effect := func(of, on int) float64 { return precision.At(on, of) / math.Sqrt(precision.At(on, on)) }
	mix(planes, func(b, other int) float64 { return effect(other, b) * g.Weights[other] })
	var suspects []spot
	for band, residual := range planes {
		suspects = appendSuspects(suspects, arena, band, residual, g)
	}
	slices.SortStableFunc(suspects, func(a, b spot) int { return a.at - b.at })

	// A spot also shows, less strongly, in the other bands' residuals. So the strongest is explained first.
	for len(suspects) > 0 {
		n := 1
		for n < len(suspects) && suspects[n].at == suspects[0].at {
			n++
		}
		here := suspects[:n]
		for suspects = suspects[n:]; len(here) > 0; {
			top := slices.MaxFunc(here, func(a, b spot) int {
				return cmp.Compare(a.amount*a.amount, b.amount*b.amount)
			})
			size := float64(top.amount) / effect(top.band, top.band)
			lone = append(lone, spot{top.at, top.band, float32(size / g.Weights[top.band])})
			for i := range here {
				here[i].amount -= float32(size * effect(top.band, here[i].band))
			}
			here = slices.DeleteFunc(here, func(s spot) bool {
				return s.band == top.band || max(s.amount, -s.amount) < surpriseIn(g)
			})
		}
	}
	return lone
}

// appendSuspects adds the pixels of a residual that stand out, alone or with their neighbours,
// from three quarters of a ring round them. Those along an edge do not.
func appendSuspects(suspects []spot, arena *field.Arena, band int, residual []float32, g *noise.Group) []spot {
	defer arena.Scratch()()
	u, box, prominence, spread := arena.Load(residual), arena.Blank(), arena.Blank(), float32(g.Spread)
	surprise := surpriseIn(g)
	kernel.Box(arena.Lo, arena.Hi, arena.Stride, box, u)
	kernel.Prominence(arena.Lo, arena.Hi, arena.Stride, prominence, u, box, 1/spread)
	var places []int
	var rings rings
	for y := range arena.H {
		places = places[:0]
		for x, p := range arena.Row(prominence, y) {
			if p > surprise {
				places = append(places, arena.Lo+y*arena.Stride+x)
			}
		}
		rings.gather(box, places, arena.Stride)
		for k, at := range places {
			low, middle, high := rings.quartiles(k)
			amount := standing(u[at], box[at], low, middle, high, spread, surprise)
			if amount > 0 || amount < 0 && !g.Speckled {
				suspects = append(suspects, spot{at - arena.Lo - y*(arena.Stride-arena.W), band, amount})
			}
		}
	}
	return suspects
}

// standing is how far a pixel stands out from the middle of its ring, or 0 if that is no surprise.
// mean is its box, whose deviation is spread.
func standing(v, mean, low, middle, high, spread, surprise float32) float32 {
	if v < middle {
		return -standing(-v, -mean, -high, -middle, -low, spread, surprise)
	}
	// Where the ring is rougher than noise would make it, it takes more to surprise.
	bar := surprise * max(1, (high-low)/(2*spread))
	switch {
	case v-high > bar:
		return v - middle
	case mean-high > bar*spread && 2*(v-middle) > mean-middle: // and so it is not just beside a strong spot
		return mean - middle
	}
	return 0
}

// rings holds the values on a square ring round each of some pixels. Each ring is a column, in ascending order.
// Nodata is put last, as infinity.
type rings [16][]float32

var infinity = float32(math.Inf(1))

func (r *rings) gather(p field.Plane, centres []int, stride int) {
	const radius = kernel.Ring
	for k := range r {
		d := [...]int{-radius, -radius / 2, 0, (radius + 1) / 2}[k/4]
		offset := [...]int{d - radius*stride, radius + d*stride, radius*stride - d, -radius - d*stride}[k%4]
		r[k] = r[k][:0]
		for _, centre := range centres {
			r[k] = append(r[k], p[centre+offset])
		}
		kernel.Blank(r[k], kernel.NaN, infinity)
	}
	// Batcher's odd-even merge sort makes the same comparisons whatever the values, so it sorts all columns at once.
	for run := 1; run < len(r) && len(centres) > 0; run *= 2 {
		for gap := run; gap > 0; gap /= 2 {
			for k := gap % run; k+gap < len(r); k++ {
				if (k-gap%run)/gap%2 == 0 && k/(2*run) == (k+gap)/(2*run) {
					kernel.Order(r[k], r[k+gap])
				}
			}
		}
	}
}

func (r *rings) quartiles(column int) (low, middle, high float32) {
	n := len(r)
	for n > 1 && r[n-1][column] == infinity {
		n--
	}
	return r[n/4][column], r[n/2][column], r[n-1-n/4][column]
}
