// Package solve holds the parts that the methods' solvers are built from.
//
// Most are steps of the primal-dual algorithm of Chambolle and Pock, "A
// First-Order Primal-Dual Algorithm for Convex Problems with Applications to
// Imaging" (2011). A regulariser's steps leave a flux whose divergence pushes
// the image; a data term's steps then move it.
//
// A solver runs a fixed number of these local updates, so a pixel's result
// depends only on its neighbourhood, and tiles agree with an untiled run.
package solve

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// GradientNorm2 bounds ‖∇‖².
const GradientNorm2 = 8

// State is one image on its way to a minimum.
type State struct {
	*field.Arena
	U, Ahead field.Plane // the image, and its extrapolation
	Px, Py   field.Plane // the flux
}

// StatePlanes is how many planes Start takes.
const StatePlanes = 4

// Start begins at u, with no flux.
func Start(arena *field.Arena, u field.Plane) *State {
	return &State{arena, arena.Clone(u), arena.Clone(u), arena.Zeros(), arena.Zeros()}
}

// Schedule gives the step sizes of each iteration.
type Schedule func(iteration int) Sizes

// Sizes are the primal step, the dual step and the extrapolation.
type Sizes struct{ Tau, Sigma, Theta float32 }

// Fixed never changes its steps.
func Fixed(tau, sigma float64) Schedule {
	return func(int) Sizes { return Sizes{float32(tau), float32(sigma), 1} }
}

// Accelerated converges as 1/n² when the data term is λ/2 ‖u-f‖² (Chambolle
// and Pock's Algorithm 2). norm2 is the regulariser's squared operator norm.
func Accelerated(n int, lambda, norm2 float64) Schedule {
	// The theory allows γ up to λ; about a third of that converges soonest.
	gamma, tau := float64(0.35*lambda), 1/lambda
	sizes := make([]Sizes, n)
	for i := range sizes {
		theta := 1 / math.Sqrt(1+float64(2*gamma*tau))
		sizes[i] = Sizes{float32(tau), float32(1 / (norm2 * tau)), float32(theta)}
		tau *= theta
	}
	return func(iteration int) Sizes { return sizes[iteration] }
}

// TV is the regulariser Σ|∇u|. Given a partner, it is that of both as one vector image.
func (t *State) TV(sizes Schedule, partner *State) []field.Step {
	return []field.Step{{Lag: 1, Do: func(n, lo, hi int) {
		if partner == nil {
			kernel.AscendTV(lo, hi, t.Stride, t.Px, t.Py, t.Ahead, sizes(n).Sigma)
		} else {
			kernel.AscendTVPair(lo, hi, t.Stride, t.Px, t.Py, t.Ahead,
				partner.Px, partner.Py, partner.Ahead, sizes(n).Sigma)
		}
	}}}
}

// ConcavePlanes is how many planes Concave takes.
const ConcavePlanes = 2

// Concave is the regulariser Σφ(|∇u|), where φ(t) = t - t²/(2·knee) up to the
// knee and is constant after it. So it costs nothing to make an edge higher.
func (t *State) Concave(sizes Schedule, knee float64) []field.Step {
	px, py := t.Zeros(), t.Zeros()
	return []field.Step{{Lag: 1, Do: func(n, lo, hi int) {
		kernel.AscendConcave(lo, hi, t.Stride, t.Px, t.Py, px, py, t.Ahead, t.U, sizes(n).Sigma, float32(1/knee))
	}}}
}

// L2 is the data term λ/2 ‖u-f‖².
func (t *State) L2(sizes Schedule, f field.Plane, lambda float64) field.Step {
	return field.Step{Do: func(n, lo, hi int) {
		s := sizes(n)
		kernel.DescendL2(lo, hi, t.Stride, t.U, t.Ahead, t.Px, t.Py, f,
			s.Tau, float32(1/(1+float64(float64(s.Tau)*lambda))), s.Theta)
	}}
}

// Regulariser makes the steps of TV or SemiLocal.
type Regulariser struct {
	Steps  func(t *State, sizes Schedule, partner *State) []field.Step
	Norm2  float64 // bounds the operator's squared norm
	Planes int     // that Steps takes for each image
}

// TV is total variation.
var TV = Regulariser{(*State).TV, GradientNorm2, 0}

// Denoise minimises the regulariser plus λ/2 ‖u-f‖².
func (r Regulariser) Denoise(arena *field.Arena, f field.Plane, lambda float64, iterations int) field.Plane {
	t, sizes := Start(arena, f), Accelerated(iterations, lambda, r.Norm2)
	t.Iterate(iterations, append(r.Steps(t, sizes, nil), t.L2(sizes, f, lambda))...)
	return t.U
}

// Reach is the halo of a first-order primal-dual solver. A disturbance travels
// as a wave at √(τσ) = 1/√8 pixels an iteration, and dies out before limit.
func Reach(iterations int, limit float64) int {
	return int(min(float64(iterations)/math.Sqrt(GradientNorm2)+4, limit))
}
