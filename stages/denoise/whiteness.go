package denoise

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// whiteness minimises Σφ(|∇u|; a), the minimax-concave penalty, over the u
// whose residual f-u is white: its normalised autocorrelation is within α/√N at
// every lag but zero. It is told no noise level and no distribution.
//
// A larger white residual always allows a smoother u, so left alone the
// residual keeps growing past the noise. It is capped at the estimated level.
//
// The constraint binds a whole tile, so this method is not local.
//
// Stage I of Girometti, Lanza and Morigi, "Ternary image decomposition with
// automatic parameter selection via auto- and cross-correlation" (2023).
var whiteness = &method.Method{
	Name:    "whiteness",
	Summary: "removes what is white, whatever its level or distribution; slow",
	Params: []method.Param{
		{Name: "alpha", Kind: method.Positive, Default: "2",
			Doc: "bound on the residual's autocorrelation, in standard deviations"},
		{Name: "a", Kind: method.Positive, Default: "2/contrast^2", Doc: "concavity of the penalty"},
		{Name: "cap", Kind: method.Positive, Default: "the estimated noise level",
			Doc: "bound on the residual's deviation; the paper has none"},
		{Name: "beta", Kind: method.Positive, Default: "from the noise level",
			Doc: "ADMM penalty, over the slope of the regulariser"},
		method.Iterations("8"),
	},
	Tune: func(_ *method.Method, s *method.Setting, scene *method.Scene) {
		s.Choose("a", 2/(scene.Contrast*scene.Contrast), "2/contrast^2")
		s.Choose("cap", max(scene.Noise.Sigma, leastSigma), "the estimated noise level")
		s.Choose("beta", 5/max(scene.Noise.Sigma, leastSigma), "5/sigma")
	},
	Halo:   func(method.Values) int { return 32 },
	Extent: 1024,
	Planes: solve.StatePlanes + solve.ConcavePlanes + 3 + 4*whiteSetPlanes,
	Solve:  solveWhiteness,
}

// solveWhiteness is ADMM on the split r = f - u, with multiplier y.
func solveWhiteness(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
	const innerSteps = 20
	beta, set := s.Values["beta"], newWhiteSet(arena, f, s.Values["alpha"], s.Values["cap"])
	t, sizes := solve.Start(arena, f), solve.Fixed(0.25/beta, beta/2)
	r, y, target := arena.Zeros(), arena.Zeros(), arena.Clone(f)
	steps := append(t.Concave(sizes, math.Sqrt(2/s.Values["a"])), t.L2(sizes, target, beta))
	for n := 0; n < s.Int("iterations") && !arena.Stopped(); n++ {
		// u ← the proximal map of the penalty at f - r + y
		kernel.Mix(target, 1, f, -1, r)
		kernel.Mix(target, 1, target, 1, y)
		arena.Iterate(innerSteps, steps...)
		// r ← the projection of f - u + y on the white set, and y ← what that took off
		kernel.Mix(y, 1, y, 1, f)
		kernel.Mix(y, 1, y, -1, t.U)
		set.approach(r, y)
		kernel.Mix(y, 1, y, -1, r)
	}
	set.enter(r)
	kernel.Mix(t.U, 1, f, -1, r)
	return method.Result{Kept: t.U}
}
