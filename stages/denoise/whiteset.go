package denoise

import (
	"math"

	"tilerun/internal/fft"
	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// whiteSet is the images whose normalised autocorrelation is within ±bound at
// every lag but zero, once padded with zeros to a power of two.
//
// That limits only the power spectrum, and linearly. So the nearest white image
// keeps the phase, and finding its power is a convex problem, which an inner
// ADMM solves: z is the power as the constraint wants it, and y its multiplier.
type whiteSet struct {
	*fft.Plan
	arena        *field.Arena
	like         field.Plane // has the nodata
	bound        float32
	mostNorm     float64
	re, im       []float32
	magnitude    []float32
	z, y, unused []float32
	started      bool
}

// whiteSetPlanes counts its buffers, each up to four times an arena's plane.
const whiteSetPlanes = 7

func newWhiteSet(arena *field.Arena, like field.Plane, alpha, mostDeviation float64) *whiteSet {
	root := math.Sqrt(float64(max(1, kernel.Count(like))))
	w := &whiteSet{Plan: fft.New(fft.Fit(arena.W), fft.Fit(arena.H)), arena: arena, like: like,
		bound: float32(alpha / root), mostNorm: mostDeviation * root}
	for _, buffer := range []*[]float32{&w.re, &w.im, &w.magnitude, &w.z, &w.y, &w.unused} {
		*buffer = arena.Buffer(w.W * w.H)
	}
	clear(w.y)
	return w
}

// load transforms p, scaled so that its mean power is 1, and returns its norm.
func (w *whiteSet) load(p field.Plane) (norm float64) {
	var s measure.Stats
	s.Add(p)
	norm = max(math.Sqrt(s.Scatter+float64(s.Count)*s.Mean*s.Mean), 1e-12)
	clear(w.re)
	clear(w.im)
	for y := range w.arena.H {
		kernel.Affine(w.re[y*w.W:][:w.arena.W], w.arena.Row(p, y), float32(1/norm), 0)
	}
	kernel.Blank(w.re, kernel.NaN, 0)
	w.Forward(w.re, w.im)
	return norm
}

// store undoes load, with the new magnitudes.
func (w *whiteSet) store(p field.Plane, norm float64) {
	kernel.SetMagnitude(w.re, w.im, w.magnitude, float32(norm/float64(len(w.re))))
	w.Inverse(w.re, w.im)
	for y := range w.arena.H {
		copy(w.arena.Row(p, y), w.re[y*w.W:])
	}
	kernel.MaskLike(p, p, w.like)
}

// clip limits z's autocorrelation to a fraction of the bound, and reports whether it was within the whole bound.
func (w *whiteSet) clip(fraction float32) (within bool) {
	clear(w.unused)
	w.Inverse(w.z, w.unused)
	energy := w.z[0] / float32(len(w.z))
	w.z[0] = 0
	var s measure.Stats
	s.Add(w.z)
	kernel.Rescale(w.z, w.z, 0, 1/float32(len(w.z)), fraction*w.bound*energy)
	w.z[0] = energy
	clear(w.unused)
	w.Forward(w.z, w.unused)
	return max(s.Max, -s.Min) <= float64(w.bound*energy)*float64(len(w.z))
}

// approach sets r to nearly the projection of v. Each call goes on from the last one's inner iterate.
func (w *whiteSet) approach(r, v field.Plane) {
	norm := w.load(v)
	if !w.started {
		kernel.Power(w.z, w.re, w.im)
		w.clip(1)
		w.started = true
	}
	kernel.FitPower(w.magnitude, w.z, w.y, w.re, w.im, 1)
	copy(w.y, w.z)
	w.clip(1)
	kernel.Mix(w.y, 1, w.y, -1, w.z)
	kernel.Root(w.magnitude, w.z)
	var power measure.Stats
	power.Add(w.z)
	w.store(r, min(norm, w.mostNorm/math.Sqrt(max(power.Mean, 1e-12))))
}

// enter moves r the rest of the way into the set, by clipping a little too far until it is there.
func (w *whiteSet) enter(r field.Plane) {
	const mostPasses, tooFar = 40, 0.85
	for n := 0; n < mostPasses && !w.arena.Stopped(); n++ {
		norm := w.load(r)
		kernel.Power(w.z, w.re, w.im)
		if w.clip(tooFar) {
			return
		}
		kernel.Root(w.magnitude, w.z)
		w.store(r, norm)
	}
}
