package denoise

import (
	"tilerun/internal/field"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// sltv minimises SLTV(u) + λ/2 ‖u-f‖². Semi-local total variation penalises
// differences between nearby gradients rather than the gradients themselves.
//
// Condat, "Semi-Local Total Variation for Regularization of Inverse Problems" (2014).
var sltv = &method.Method{
	Name:    "sltv",
	Summary: "semi-local total variation; sharp edges without staircasing",
	Params: []method.Param{
		{Name: "lambda", Kind: method.Positive, Default: "from the noise level",
			Doc: "weight of the squared error; lower smooths more"},
		method.Iterations("40"),
	},
	Tune: func(m *method.Method, s *method.Setting, scene *method.Scene) {
		chooseStrength(m, s, scene, "lambda", func(fraction float64) float64 {
			return 44 / (fraction * tempered(scene))
		})
	},
	Halo:   func(v method.Values) int { return min(12+v.Int("iterations")/4, 64) },
	Planes: solve.StatePlanes + solve.SemiLocal.Planes,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		return method.Result{Kept: solve.SemiLocal.Denoise(arena, f, s.Values["lambda"], s.Int("iterations"))}
	},
}
