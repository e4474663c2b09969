package denoise

import (
	"tilerun/internal/field"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// tv minimises TV(u) + λ/2 ‖u-f‖².
//
// Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms" (1992).
var tv = &method.Method{
	Name:    "tv",
	Summary: "total variation; flat regions and sharp edges",
	Params: []method.Param{
		{Name: "lambda", Kind: method.Positive, Default: "from the noise level",
			Doc: "weight of the squared error; lower smooths more"},
		method.Iterations("50"),
	},
	Tune: func(m *method.Method, s *method.Setting, scene *method.Scene) {
		chooseStrength(m, s, scene, "lambda", func(fraction float64) float64 {
			return 1.6 / (fraction * tempered(scene))
		})
	},
	Halo:   func(v method.Values) int { return solve.Reach(v.Int("iterations"), 64) },
	Planes: solve.StatePlanes,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		return method.Result{Kept: solve.TV.Denoise(arena, f, s.Values["lambda"], s.Int("iterations"))}
	},
}
