package decompose

import (
	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// rof minimises TV(u) + λ/2 ‖u-f‖². A disc of radius r loses 2/(λr) of its
// contrast to the texture, so faint detail goes first and edges leave a trace.
//
// Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms" (1992).
var rof = &method.Method{
	Name:    "rof",
	Summary: "TV-L2; sorts detail by size and contrast",
	Params: []method.Param{
		{Name: "lambda", Kind: method.Positive, Default: "32/(scale*contrast)",
			Doc: "weight of the squared error; lower moves more to the texture"},
		relaxedParam,
		method.Iterations("100 at scale 3, or 62 if relaxed, growing with the scale"),
	},
	Tune: func(_ *method.Method, s *method.Setting, scene *method.Scene) {
		chooseRelaxed(s)
		s.Choose("lambda", 1/gNorm(scene), "32/(scale*contrast)")
		if s.On("relaxed") {
			s.Choose("iterations", iterationsFor(scene.Scale, relaxedIterations), "grows with the scale")
		}
		s.Choose("iterations", iterationsFor(scene.Scale, 100), "grows with the scale")
	},
	Halo:   func(v method.Values) int { return reach(v, 128) },
	Planes: solve.StatePlanes,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		lambda, n := s.Values["lambda"], s.Int("iterations")
		if !s.On("relaxed") {
			return method.Result{Kept: solve.TV.Denoise(arena, f, lambda, n)}
		}
		// The first step was fitted on crops of Barbara, Cameraman and Kodak 8, at scales 1 to 9.
		t, first := solve.Start(arena, f), 6.2/(lambda*float64(n))
		relax(t, f, n, first, stepProduct/first, kernel.RelaxL2,
			func(tau float64) float64 { return 1 / (1 + float64(tau*lambda)) })
		return method.Result{Kept: t.U}
	},
}

// gNorm is Meyer's G norm of a disc of radius scale and a sixteenth of the
// scene's contrast. It maps --scale onto the models that weigh contrast.
func gNorm(scene *method.Scene) float64 { return scene.Scale * scene.Contrast / 16 / 2 }
