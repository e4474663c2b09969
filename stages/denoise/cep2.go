package denoise

import (
	"tilerun/internal/field"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// cep2 minimises TV(u₁) + α‖Δu₂‖₁ + 1/(2λ) ‖f-u₁-u₂‖², and keeps u₁ + u₂.
//
// Chan, Esedoglu and Park, "A Fourth Order Dual Method for Staircase Reduction
// in Texture Extraction and Image Restoration Problems" (2005).
var cep2 = &method.Method{
	Name:    "cep2",
	Summary: "total variation plus a smooth part; keeps ramps and kinks",
	Params: []method.Param{
		{Name: "lambda", Kind: method.Positive, Default: "from the noise level",
			Doc: "allowance for the squared error; higher smooths more"},
		{Name: "alpha", Kind: method.Positive, Default: "3, or from the noise level if quadratic",
			Doc: "weight of the smooth part's Laplacian; lower lets it take more"},
		{Name: "quadratic", Kind: method.Switch, Default: "false",
			Doc: "use the CEP model's alpha/2*Laplacian^2, which rounds kinks"},
		method.Iterations("100"),
	},
	Tune: func(m *method.Method, s *method.Setting, scene *method.Scene) {
		if s.On("quadratic") {
			s.Choose("alpha", 40/max(scene.Noise.Sigma, leastSigma), "40/sigma")
		}
		s.Choose("alpha", 3, "default")
		chooseStrength(m, s, scene, "lambda", func(fraction float64) float64 {
			return 0.68 * fraction * tempered(scene)
		})
	},
	Halo:      func(v method.Values) int { return max(24, solve.Reach(v.Int("iterations"), 128)) },
	Planes:    solve.StatePlanes + solve.CEPPlanes,
	HasSmooth: true,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		t, tau := solve.Start(arena, f), s.Values["lambda"]/12
		c := solve.NewCEP(t, s.Values["alpha"], s.On("quadratic"), tau, 1)
		t.Iterate(s.Int("iterations"), append(c.Steps, t.L2(solve.Fixed(tau, 0), f, 1/s.Values["lambda"]))...)
		return method.Result{Kept: t.U, Smooth: c.Smooth}
	},
}
