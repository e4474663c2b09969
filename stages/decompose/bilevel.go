package decompose

import (
	"math"
	"slices"

	"tilerun/internal/fft"
	"tilerun/internal/field"
	"tilerun/internal/measure"
)

// bilevel is the ternary paper's Algorithm 1: ADMM on the CNC energy, which
// moves μ in each iteration to where cartoon and texture are least correlated.
//
// The Fourier transform wants periodic borders. Differences that wrap round or
// touch nodata carry no penalty here, so borders do not act on each other.
type bilevel struct {
	*fft.Plan
	tau, beta, mu float64
	valid         []bool
	omega         []float64 // the spectrum of DᵀD
	uRe, uIm      []float32 // the spectrum of the image
	c, im         []float32 // the cartoon, or a spectrum on its way there
	gx, gy        []float64 // g, which stands in for Dc
	yx, yy        []float64 // its multiplier, over β
}

func newBilevel(w measure.Image, mu, tau float64) *bilevel {
	plan := fft.New(fft.Fit(w.Bounds.Dx()), fft.Fit(w.Bounds.Dy()))
	n := plan.W * plan.H
	b := &bilevel{
		Plan: plan, tau: tau, mu: mu, beta: max(8, tau) * mu,
		valid: make([]bool, n), omega: make([]float64, n),
		uRe: make([]float32, n), uIm: make([]float32, n), im: make([]float32, n),
		gx: make([]float64, n), gy: make([]float64, n), yx: make([]float64, n), yy: make([]float64, n),
	}
	mean, _ := measure.Moments(w)
	for i := range n {
		if x, y := i%b.W, i/b.W; x < w.Bounds.Dx() && y < w.Bounds.Dy() && !math.IsNaN(w.At(x, y)) {
			b.valid[i], b.uRe[i] = true, float32(w.At(x, y)-mean)
		}
		x, y := b.Frequency(i)
		b.omega[i] = 4 - 2*math.Cos(x) - 2*math.Cos(y)
	}
	b.c = slices.Clone(b.uRe)
	for i := range n {
		b.gx[i], b.gy[i], _, _ = b.gradient(i)
	}
	b.Forward(b.uRe, b.uIm)
	return b
}

// gradient gives the periodic Dc, and whether each component is penalised.
func (b *bilevel) gradient(i int) (dx, dy float64, hasX, hasY bool) {
	right, below := i&^(b.W-1)|(i+1)&(b.W-1), (i+b.W)&(len(b.c)-1)
	return float64(b.c[right] - b.c[i]), float64(b.c[below] - b.c[i]),
		right > i && b.valid[i] && b.valid[right], below > i && b.valid[i] && b.valid[below]
}

// iterate does one iteration, in which μ may move by the given ratio within lo..hi.
func (b *bilevel) iterate(ratio, lo, hi float64) {
	// ε = Dᵀ(g - y)
	for i := range b.c {
		left, above := i&^(b.W-1)|(i-1)&(b.W-1), (i-b.W)&(len(b.c)-1)
		b.c[i], b.im[i] = float32(b.gx[left]-b.yx[left]-b.gx[i]+b.yx[i]+b.gy[above]-b.yy[above]-b.gy[i]+b.yy[i]), 0
	}
	b.Forward(b.c, b.im)

	least := math.Inf(1)
	for _, mu := range []float64{b.mu, max(lo, b.mu/ratio), min(hi, b.mu*ratio)} {
		if c := b.correlation(mu / b.beta); c < least {
			least, b.mu = c, mu
		}
	}

	// c = (ε + γu) / (ω + γ)
	gamma := b.mu / b.beta
	for i, omega := range b.omega {
		k := 1 / ((omega + gamma) * float64(len(b.c)))
		b.c[i] = float32(k * (float64(b.c[i]) + gamma*float64(b.uRe[i])))
		b.im[i] = float32(k * (float64(b.im[i]) + gamma*float64(b.uIm[i])))
	}
	b.Inverse(b.c, b.im)
	b.shrink()
}

// correlation is that of the cartoon and texture that γ = μ/β would give.
func (b *bilevel) correlation(gamma float64) float64 {
	var both, cartoon, texture float64
	for i := 1; i < len(b.c); i++ {
		k, uRe, uIm := 1/(b.omega[i]+gamma), float64(b.uRe[i]), float64(b.uIm[i])
		re, im := k*(float64(b.c[i])+gamma*uRe), k*(float64(b.im[i])+gamma*uIm)
		c, t := re*re+im*im, (uRe-re)*(uRe-re)+(uIm-im)*(uIm-im)
		both, cartoon, texture = both+c*t, cartoon+c, texture+t
	}
	return both / (cartoon * texture)
}

// shrink applies the penalty's proximal map to get g, and updates the multiplier.
func (b *bilevel) shrink() {
	a := b.tau * b.mu / 8
	beta, slope := b.beta, math.Sqrt(2*a) // β > a keeps this step convex
	for i := range b.c {
		dx, dy, hasX, hasY := b.gradient(i)
		vx, vy, norm := dx+b.yx[i], dy+b.yy[i], 0.0
		b.gx[i], b.gy[i] = vx, vy
		if hasX {
			norm += vx * vx
		}
		if hasY {
			norm += vy * vy
		}
		xi := min(max((beta-slope/math.Sqrt(norm))/(beta-a), 0), 1)
		if hasX {
			b.gx[i] *= xi
		}
		if hasY {
			b.gy[i] *= xi
		}
		b.yx[i], b.yy[i] = vx-b.gx[i], vy-b.gy[i]
	}
}

// chooseMu runs the ADMM on a window, and returns where μ settles within a factor of 2 of start.
func chooseMu(w measure.Image, start, tau float64, stop <-chan struct{}) float64 {
	// The cartoon must take shape before its correlation means anything.
	const warmUp, most, ratio, settled = 25, 120, 1.04, 12
	b := newBilevel(w, start, tau)
	for n, still := 0, 0; n < most && still < settled && !field.IsClosed(stop); n++ {
		was := b.mu
		if n < warmUp {
			b.iterate(1, was, was)
			continue
		}
		b.iterate(ratio, start/2, start*2)
		if b.mu == was {
			still++
		} else {
			still = 0
		}
	}
	return b.mu
}
