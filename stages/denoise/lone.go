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
	for y := range arena.H {
		row := arena.Lo + y*arena.Stride
		for x, p := range arena.Row(prominence, y) {
			if !(p > surprise) {
				continue
			}
			low, middle, high := ringOf(box, row+x, arena.Stride)
			amount := standing(u[row+x], box[row+x], low, middle, high, spread, surprise)
			if amount > 0 || amount < 0 && !g.Speckled {
				suspects = append(suspects, spot{y*arena.W + x, band, amount})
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

// ringOf returns the quartiles of the data on a square ring.
func ringOf(p field.Plane, centre, stride int) (low, middle, high float32) {
	const r = kernel.Ring
	ring := make([]float32, 0, 16)
	for _, d := range [...]int{-r, -r / 2, 0, (r + 1) / 2} {
		for _, offset := range [...]int{d - r*stride, r + d*stride, r*stride - d, -r - d*stride} {
			if v := p[centre+offset]; !kernel.IsNaN(v) {
				ring = append(ring, v)
			}
		}
	}
	slices.Sort(ring)
	n := len(ring) // at least 1, or the pixel would have had no prominence
	return ring[n/4], ring[n/2], ring[n-1-n/4]
}
