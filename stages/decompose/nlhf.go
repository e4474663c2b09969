package decompose

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// nlhf is a non-linear pair of low-pass and high-pass filters. Smoothing cuts
// the local total variation Gσ * |∇f| much more in texture than at an edge, so
// the cartoon takes the smoothed image only where the cut is deep. It leaves
// texture beside edges.
//
// Buades, Le, Morel and Vese, "Fast Cartoon + Texture Image Filters" (2010).
var nlhf = &method.Method{
	Name:    "nlhf",
	Summary: "non-linear filter pair; the fastest, but leaves texture near edges",
	Params: []method.Param{
		{Name: "sigma", Kind: method.Positive, Default: "2*scale/3", Doc: "deviation of the Gaussian, in pixels"},
		{Name: "order", Kind: method.Count, Default: "4",
			Doc: "the low-pass filter is 1-(1-G)^order; higher is sharper and slower"},
	},
	Tune: func(_ *method.Method, s *method.Setting, scene *method.Scene) {
		s.Choose("sigma", 2*scene.Scale/3, "2*scale/3")
	},
	// Its layers are least correlated where it acts as a linear filter, and blurs every edge.
	Unjudged: true,
	Halo:     func(v method.Values) int { return int(v["sigma"]*(3+3*math.Sqrt(v["order"]))) + 4 },
	Planes:   5,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		sigma := min(s.Values["sigma"], float64(arena.W+arena.H+1000))
		low, u := arena.Clone(f), arena.Clone(f)
		solve.Blur(arena, low, sigma)
		for n := 1; n < s.Int("order") && !arena.Stopped(); n++ {
			kernel.Mix(u, 1, f, -1, low)
			solve.Blur(arena, u, sigma)
			kernel.Mix(low, 1, low, 1, u)
		}
		localVariation := func(image field.Plane) field.Plane {
			v := arena.Blank()
			kernel.Slope(arena.Lo, arena.Hi, arena.Stride, v, image)
			solve.Blur(arena, v, sigma)
			return v
		}
		copy(u, f)
		kernel.BlendByRate(u, low, localVariation(f), localVariation(low))
		return method.Result{Kept: u}
	},
}
