package decompose

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/stages/internal/solve"
)

// model is a member of the family that splits f into a cartoon u, oscillations
// div g and w, and a remainder r, by minimising
//
//	R(u) + 1/(2·soft) ‖g‖² + 1/(2·slack) ‖r‖²,  with |g| ≤ mu and w's wavelet coefficients within ±delta.
//
// R is total variation, or the CEP2 regulariser if alpha is set. The least ‖g‖
// with div g = v is ‖∇Δ⁻¹v‖, so even the H⁻¹ models need only local steps.
//
// Chan, Esedoglu and Park, "A Fourth Order Dual Method for Staircase Reduction
// in Texture Extraction and Image Restoration Problems" (2005).
type model struct {
	alpha      float64
	soft, mu   float64 // with neither, there is no g
	slack      float64 // 0 forbids a remainder
	delta      float64 // 0 forbids w
	levels     int
	wIsNoise   bool
	tau        float64
	iterations int
}

func (m model) solve(arena *field.Arena, f field.Plane) method.Result {
	t := solve.Start(arena, f)
	result := method.Result{Kept: t.U}
	// The regulariser and the multiplier share the stability bound.
	const share = 0.6
	steps := t.TV(solve.Fixed(m.tau, share/(solve.GradientNorm2*m.tau)), nil)
	if m.alpha > 0 {
		c := solve.NewCEP(t, m.alpha, false, m.tau, share)
		steps, result.Smooth = c.Steps, c.Smooth
	}

	y, v, gx, gy := arena.Zeros(), arena.Zeros(), arena.Zeros(), arena.Zeros()
	kernel.MaskLike(y, y, f)
	tauG, tauW := 2*m.tau, 2*m.tau
	if m.soft == 0 && m.mu == 0 {
		tauG = 0
	}
	if m.delta == 0 {
		tauW = 0
	}
	sigma := (1 - share) / (m.tau + float64(solve.GradientNorm2*tauG) + tauW)
	keep := float32(1 / (1 + float64(sigma*m.slack)))
	steps = append(steps, field.Step{Do: func(_, lo, hi int) {
		kernel.AscendGap(lo, hi, t.Stride, y, v, gx, gy, t.Ahead, f, float32(sigma), keep)
		kernel.DescendGap(lo, hi, t.Stride, t.U, t.Ahead, t.Px, t.Py, y, float32(m.tau))
	}})
	if tauG > 0 {
		keep, radius := 1.0, m.mu
		if m.soft > 0 {
			keep, radius = 1/(1+tauG/m.soft), math.MaxFloat32
		}
		steps = append(steps, field.Step{Lag: 1, Do: func(_, lo, hi int) {
			kernel.DescendField(lo, hi, t.Stride, gx, gy, y, float32(tauG), float32(keep), float32(radius))
		}})
	}
	if tauW > 0 {
		w, old := arena.Zeros(), arena.Zeros()
		steps = append(steps,
			field.Step{Do: func(_, lo, hi int) { kernel.PushWavelet(w[lo:hi], old[lo:], y[lo:], float32(tauW)) }},
			solve.ClipHaar(arena, w, m.levels, m.delta),
			field.Step{Lag: 1 << m.levels, Do: func(_, lo, hi int) {
				kernel.PullWavelet(y[lo:hi], w[lo:], old[lo:], float32(sigma))
			}})
		if m.wIsNoise {
			result.Noise = w
		}
	}
	arena.Iterate(m.iterations, steps...)
	return result
}

// The parameters that the family's members draw on.
var (
	alphaParam = method.Param{Name: "alpha", Kind: method.Positive, Default: "6",
		Doc: "weight of the smooth part's |Laplacian|; lower lets it take more"}
	softParam = method.Param{Name: "lambda", Kind: method.Positive, Default: "scale^3*contrast/512",
		Doc: "weight against the texture's H^-1 norm; higher moves more to the texture"}
	slackParam = method.Param{Name: "lambda", Kind: method.Positive, Default: "contrast/100",
		Doc: "allowance for a remainder, which joins the texture"}
	muParam = method.Param{Name: "mu", Kind: method.Positive, Default: "scale*contrast/48",
		Doc: "bound on the texture's G norm"}
	levelsParam = method.Param{Name: "levels", Kind: method.Count, Default: "from the scale",
		Doc: "Haar levels, at most 3"}
	tauParam = method.Param{Name: "tau", Kind: method.Positive, Default: "from the contrast", Doc: "primal step"}
)

var osv = oscillating("osv", "TV with an H^-1 texture; the baseline of the cep2 models", softParam)

var cep2H1 = oscillating("cep2-h1", "osv without staircasing", alphaParam, softParam)

var cep2G = oscillating("cep2-g", "Meyer's G-norm texture, without staircasing", alphaParam, muParam, slackParam)

var cep2E = oscillating("cep2-e", "Meyer's wavelet-norm texture, without staircasing",
	alphaParam, slackParam, levelsParam,
	method.Param{Name: "delta", Kind: method.Positive, Default: "contrast/8",
		Doc: "bound on the texture's wavelet coefficients"})

var cep2UVW = oscillating("cep2-uvw", "cep2-g with a wavelet noise part, which joins the noise layer",
	alphaParam, muParam, slackParam, levelsParam,
	method.Param{Name: "delta", Kind: method.NonNegative, Default: "from the noise that is left",
		Doc: "bound on the noise's wavelet coefficients"})

// oscillating returns the member of the family that has the given parameters.
func oscillating(name, summary string, params ...method.Param) *method.Method {
	planes, hasSmooth := solve.StatePlanes+4, params[0] == alphaParam
	if hasSmooth {
		planes += solve.CEPPlanes + 3
	}
	return &method.Method{
		Name: name, Summary: summary,
		Params:    append(params, method.Iterations("150 at scale 3, growing with it"), tauParam),
		Tune:      tuneModel,
		Halo:      func(v method.Values) int { return max(24, solve.Reach(v.Int("iterations")*4/5, 256)) },
		Planes:    planes,
		HasSmooth: hasSmooth,
		Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
			v := s.Values
			m := model{alpha: v["alpha"], mu: v["mu"], slack: v["lambda"], delta: v["delta"],
				levels:   min(v.Int("levels"), solve.MostLevels),
				wIsNoise: s.Has("mu"), tau: v["tau"], iterations: v.Int("iterations")}
			if !s.Has("mu") && !s.Has("delta") {
				m.soft, m.slack = v["lambda"], 0
			}
			return m.solve(arena, f)
		},
	}
}

func tuneModel(m *method.Method, s *method.Setting, scene *method.Scene) {
	for _, p := range m.Params {
		switch {
		case p == softParam:
			s.Choose("lambda", gNorm(scene)*scene.Scale*scene.Scale/16, p.Default)
		case p == slackParam:
			s.Choose("lambda", scene.Contrast/100, p.Default)
		case p == muParam:
			s.Choose("mu", gNorm(scene)*2/3, p.Default)
		case p == levelsParam:
			s.Choose("levels", min(max(math.Round(math.Log2(2*scene.Scale)), 1), solve.MostLevels), "log2(2*scale)")
		case p.Name == "delta" && p.Kind == method.Positive:
			s.Choose("delta", scene.Contrast/8, p.Default)
		case p.Name == "delta" && !s.Has("delta"):
			s.Choose("delta", noise.Cut(scene.Windows()).White().Sigma,
				"the deviation of the noise that the denoiser left")
		}
	}
	s.Choose("tau", scene.Contrast/80, "contrast/80")
	s.Choose("iterations", iterationsFor(scene.Scale, 150), "grows with the scale")
}
