package decompose

import (
	"fmt"
	"math"

	"tilerun/internal/field"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// cnc minimises Σφ(|∇c|; a) + μ/2 ‖c-f‖², where φ is the minimax-concave
// penalty and a = τμ/8. The sum is convex for τ < 1, although φ is not. Unlike
// total variation, φ takes no contrast from a strong edge.
//
// The paper's ADMM chooses μ on sample windows (see bilevel.go). With μ fixed,
// tiles reach the same minimum by local steps.
//
// Stage II of Girometti, Lanza and Morigi, "Ternary image decomposition with
// automatic parameter selection via auto- and cross-correlation" (2023).
var cnc = &method.Method{
	Name:    "cnc",
	Summary: "convex-non-convex model; chooses its own strength by cross-correlation",
	Params: []method.Param{
		{Name: "mu", Kind: method.Positive, Default: "by the cross-correlation principle",
			Doc: "weight of the squared error; lower moves more to the texture"},
		{Name: "tau", Kind: method.Positive, Default: "0.99",
			Doc: "concavity; convex below 1, and the paper takes 5 for photographs"},
		{Name: "margin", Kind: method.Switch, Default: "true",
			Doc: "lower the chosen mu to the edge of the correlation's valley; false is the paper's choice"},
		method.Iterations("150"),
	},
	Tune:      tuneCNC,
	SelfScale: true,
	Halo:      func(v method.Values) int { return solve.Reach(v.Int("iterations"), 160) },
	Planes:    solve.StatePlanes + solve.ConcavePlanes,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		// Dividing the energy by φ'(0) = √(2a) gives it TV's slope, and the data term the weight λ.
		tau, n := s.Values["tau"], s.Int("iterations")
		lambda := 2 * math.Sqrt(s.Values["mu"]/tau)
		t, sizes := solve.Start(arena, f), solve.Accelerated(n, lambda, solve.GradientNorm2)
		t.Iterate(n, append(t.Concave(sizes, 8/(tau*lambda)), t.L2(sizes, f, lambda))...)
		return method.Result{Kept: t.U}
	},
}

func tuneCNC(m *method.Method, s *method.Setting, scene *method.Scene) {
	if s.Has("mu") {
		return
	}
	// The mu that acts on small gradients as rof does at a scale.
	muAt := func(scale float64) float64 {
		g := gNorm(&method.Scene{Scale: scale, Contrast: scene.Contrast})
		return s.Values["tau"] / (4 * g * g)
	}
	curve := &method.Curve{Parameter: "mu", Criterion: criterion}
	for _, scale := range scales(1.0/8, 19) {
		addCorrelation(curve, muAt(scale), m, s.With("mu", muAt(scale)), scene)
	}
	mu := muAt(scene.Scale)
	reason := fmt.Sprintf("from scale %g, since the cross-correlation has no minimum", scene.Scale)
	if best := firstMinimum(curve.Y); best >= 0 {
		mu = chooseMu(scene.Windows()[0], curve.X[best], s.Values["tau"], scene.Stop)
		reason = "the first minimum of the cross-correlation"
		if s.On("margin") {
			mu, reason = valleyEdge(m, *s, scene, mu), "the coarse edge of the cross-correlation's first valley"
		}
	}
	s.Choose("mu", mu, reason)
	curve.Chosen, s.Curve = s.Values["mu"], curve
}

// valleyEdge lowers mu from the minimum until the correlation starts to climb.
// The minimum is where the last of the texture leaves the flat regions, but some
// still clings to the edges. The constants were fitted on generated scenes.
func valleyEdge(m *method.Method, s method.Setting, scene *method.Scene, mu float64) float64 {
	const step, mostSteps = 0.92, 40
	floor := math.Inf(1)
	for range mostSteps {
		c, strength := correlation(m, s.With("mu", mu*step), scene)
		floor = min(floor, c)
		if c > 1.3*floor+2.5*strength {
			break
		}
		mu *= step
	}
	return mu
}
