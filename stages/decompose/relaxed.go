package decompose

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/version"
	"tilerun/stages/internal/solve"
)

const (
	// stepProduct is Le Guen's τσ = 0.35², just under 1/‖∇‖².
	stepProduct = 0.1225
	// relaxedIterations do the work of a hundred plain ones.
	relaxedIterations = 62
)

var relaxedParam = method.Param{Name: "relaxed", Kind: method.Switch,
	Default: "true unless another parameter is given", Since: version.Second,
	Doc: "take over-relaxed steps that shrink as they go, and converge sooner; false is Chambolle and Pock's iteration"}

// chooseRelaxed keeps the plain iteration for parameters that someone has tuned, since they were tuned for it.
func chooseRelaxed(s *method.Setting) {
	if isTuned(s) {
		s.Choose("relaxed", 0, "other parameters are given")
	}
	s.Choose("relaxed", 1, "default")
}

// isTuned reports whether the user gave any parameter but spots, which came last and suits either iteration.
func isTuned(s *method.Setting) bool {
	for name, reason := range s.Reasons {
		if reason == method.Given && name != "spots" {
			return true
		}
	}
	return false
}

// reach is solve.Reach for either iteration.
func reach(v method.Values, limit float64) int {
	n := v.Int("iterations")
	if v.On("relaxed") {
		// A disturbance travels faster, but the last steps add little to it.
		n = max(n, n*7/4-18)
	}
	return solve.Reach(n, limit)
}

// relaxedKernel is one iteration for TV and a data term, whose proximal step takes the weight.
type relaxedKernel func(lo, hi, s int, u, ahead, px, py, f []float32, sigma, tau, weight, rho, rest float32)

// relax moves both variables further than each step asks, which converges for any factor under 2.
//
// It starts with long primal steps, which drain the texture. It trades them for dual
// ones as it goes, and ends with a few plain and short ones, which flatten what is still ringing.
// The constants were fitted for TV-L1 on 85 crops of photographs, satellite scenes and generated ones.
//
// Condat, "A Primal-Dual Splitting Method for Convex Optimization Involving
// Lipschitzian, Proximable and Linear Composite Terms" (2013).
func relax(
	t *solve.State, f field.Plane, iterations int, tau, sigma float64,
	step relaxedKernel, weight func(tau float64) float64,
) {
	const relaxation, steadyFall, finalFall = 0.88, 4.4, 9
	type sizes struct{ sigma, tau, weight, rho float32 }
	schedule, n := make([]sizes, iterations), float64(iterations)
	for i := range schedule {
		ending := math.Pow(float64(i+1)/n, 10)
		fall := math.Pow(steadyFall, float64(i)/n) * math.Pow(finalFall, ending)
		schedule[i] = sizes{
			sigma:  float32(sigma * fall),
			tau:    float32(tau / fall),
			weight: float32(weight(tau / fall)),
			rho:    float32(1 + float64(relaxation*(1-ending))),
		}
	}
	t.Iterate(iterations, field.Step{Lag: 1, Lead: kernel.Lead, Do: func(i, lo, hi int) {
		s := schedule[i]
		if lo == t.Lo {
			kernel.RelaxTV(lo, lo+kernel.Lead, t.Stride, t.Px, t.Py, t.Ahead, s.sigma, s.rho, 1-s.rho)
		}
		step(lo, hi, t.Stride, t.U, t.Ahead, t.Px, t.Py, f, s.sigma, s.tau, s.weight, s.rho, 1-s.rho)
	}})
}
