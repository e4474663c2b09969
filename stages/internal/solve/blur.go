package solve

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// Blur smooths u, in place, much as a Gaussian of deviation sigma would. It
// runs the heat equation, so nothing crosses nodata. Momentum makes each cycle
// act like a box filter, and the cost grow with sigma rather than its square:
// Hafner, Ochs, Weickert, Reißel and Grewenig, "FSI Schemes: Fast
// Semi-Iterative Solvers for PDEs and Optimisation Methods" (2016).
func Blur(arena *field.Arena, u field.Plane, sigma float64) { diffuse(arena, u, nil, sigma) }

// diffuse follows ∂u = Δu - sink for the time σ²/2.
func diffuse(arena *field.Arena, u, sink field.Plane, sigma float64) {
	const cycles, longestStep = 2, 0.24
	// A cycle of n steps covers the time τn(n+1)/3.
	time := sigma * sigma / 2 / cycles
	n := int(math.Ceil((math.Sqrt(1+12*time/longestStep) - 1) / 2))
	n = max(2, n+n%2) // so that a cycle ends in u
	tau := float32(3 * time / float64(n*(n+1)))

	defer arena.Scratch()()
	planes := [2]field.Plane{u, arena.Clone(u)}
	arena.Iterate(cycles*n, field.Step{Lag: 1, Do: func(iteration, lo, hi int) {
		k := iteration % n
		if k == 0 {
			copy(planes[1][lo:hi], u[lo:hi])
		}
		next, alpha := planes[1-k%2], float32(4*k+2)/float32(2*k+3)
		kernel.Diffuse(lo, hi, arena.Stride, next, planes[k%2], tau, alpha)
		if sink != nil {
			kernel.Mix(next[lo:hi], 1, next[lo:], -alpha*tau, sink[lo:])
		}
	}})
}
