package decompose

import (
	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// alm minimises TV(u) + α‖u-f‖₁, as tvl1 does, from the dual side: it
// maximises ⟨q, f⟩ over |p| ≤ 1 and |q| ≤ α with div p = q, and u is that
// constraint's multiplier in an augmented Lagrangian.
//
// Rounding a minimiser to the input's grey levels gives a minimiser again. That
// is done after stitching, since blending would leave the levels.
//
// Yuan, Shi and Tai, "A Convex and Exact Approach to Discrete Constrained TV-L1
// Image Approximation" (2011).
var alm = &method.Method{
	Name:    "tvl1-alm",
	Summary: "TV-L1 by multipliers; can keep the cartoon on the input's grey levels",
	Params: []method.Param{
		{Name: "alpha", Kind: method.Positive, Default: "2/scale", Doc: "weight of the L1 error; tvl1's lambda"},
		{Name: "c", Kind: method.Positive, Default: "from the contrast", Doc: "weight of the augmented term"},
		method.Iterations("120 at scale 3, growing with it"),
		{Name: "round", Kind: method.Switch, Default: "false",
			Doc: "round the cartoon to the nearest value that the input has"},
	},
	Tune: func(_ *method.Method, s *method.Setting, scene *method.Scene) {
		s.Choose("alpha", 2/scene.Scale, "2/scale")
		s.Choose("c", scene.Contrast/50, "contrast/50")
		s.Choose("iterations", iterationsFor(2/s.Values["alpha"], 120), "grows with the scale")
	},
	Halo:   func(v method.Values) int { return solve.Reach(v.Int("iterations"), 48+16/v["alpha"]) },
	Planes: solve.StatePlanes + 1,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		t, q, c := solve.Start(arena, f), arena.Zeros(), float32(s.Values["c"])
		alpha := float32(s.Values["alpha"])
		// Ahead holds what p is projected from, and each iteration takes one step of that projection.
		t.Iterate(s.Int("iterations"), append([]field.Step{{Do: func(_, lo, hi int) {
			kernel.StepMultiplier(lo, hi, t.Stride, t.U, q, t.Ahead, t.Px, t.Py, f, c, 1/c, alpha)
		}}}, t.TV(solve.Fixed(0, 1.0/solve.GradientNorm2), nil)...)...)
		return method.Result{Kept: t.U}
	},
}
