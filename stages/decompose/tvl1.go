package decompose

import (
	"errors"
	"fmt"
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
	"tilerun/stages/internal/solve"
)

// tvl1 minimises TV(u) + λ‖u-f‖₁ by Chambolle and Pock's primal-dual
// algorithm. It sorts by size, not contrast: a disc goes to the texture when
// its radius is under 2/λ.
//
// Le Guen, "Cartoon + Texture Image Decomposition by the TV-L1 Model" (2014).
var tvl1 = &method.Method{
	Name:    "tvl1",
	Summary: "TV-L1; sorts detail by size, whatever its contrast",
	Params: []method.Param{
		{Name: "lambda", Kind: method.Positive, Default: "2/scale",
			Doc: "weight of the L1 error; lower moves more to the texture"},
		relaxedParam,
		method.Iterations("100 at scale 3, or 62 if relaxed, growing with the scale"),
		{Name: "tau", Kind: method.Positive, Default: "from the contrast",
			Doc: "primal step, or the first if relaxed (the paper's is 0.35)"},
		{Name: "sigma", Kind: method.Positive, Default: "0.1225/tau", Doc: "dual step; tau*sigma must not pass 1/8"},
		{Name: "theta", Kind: method.Fraction, Default: "1", Doc: "extrapolation"},
		{Name: "tolerance", Kind: method.NonNegative, Default: "0",
			Doc: "if positive, iterate until the sample's energy a pixel changes by less (the paper's is 0.001)"},
		{Name: "spots", Kind: method.NonNegative, Default: "contrast/2, or 0 if another parameter is given",
			Since: version.Third, Doc: spotsDoc},
	},
	Refuse: func(v method.Values) error {
		if v["tau"]*v["sigma"] > 1.0/solve.GradientNorm2 {
			return errors.New("tvl1: the solver does not converge when tau*sigma passes 1/8; " +
				"lower one, or leave it out")
		}
		if theta, given := v["theta"]; v.On("relaxed") && (given && theta != 1 || v["tolerance"] > 0) {
			return errors.New("tvl1: theta and tolerance belong to the paper's iteration; " +
				"leave them out, or leave out relaxed")
		}
		return nil
	},
	Tune:   tuneTVL1,
	Halo:   func(v method.Values) int { return reach(v, 48+16/v["lambda"]) },
	Planes: solve.StatePlanes,
	Extra:  func(_ method.Values, width, _ int) int64 { return spotsBytes(width) },
	// Seen on rings of period 4 and 6, where the valley's coarse edge is 7 and 9 dB better than its lowest point.
	EarlyMinimum: true,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		spots := findSpots(arena, f, 2/s.Values["lambda"], s.Values["spots"])
		t := solve.Start(arena, f)
		// Only the starting point changes, and so the minimum does not.
		flatten(spots, []field.Plane{t.U, t.Ahead})
		if s.On("relaxed") {
			relax(t, f, s.Int("iterations"), s.Values["tau"], s.Values["sigma"], kernel.RelaxL1,
				func(tau float64) float64 { return tau * s.Values["lambda"] })
		} else {
			iterateTVL1(t, f, s.Values, s.Int("iterations"))
		}
		return method.Result{Kept: t.U}
	},
}

func iterateTVL1(t *solve.State, f field.Plane, v method.Values, iterations int) {
	sigma, tau, theta := float32(v["sigma"]), float32(v["tau"]), float32(v["theta"])
	shrink := float32(v["tau"] * v["lambda"])
	t.Iterate(iterations, field.Step{Lag: 1, Lead: kernel.Lead, Do: func(_, lo, hi int) {
		if lo == t.Lo {
			kernel.AscendTV(lo, lo+kernel.Lead, t.Stride, t.Px, t.Py, t.Ahead, sigma)
		}
		kernel.StepL1(lo, hi, t.Stride, t.U, t.Ahead, t.Px, t.Py, f, sigma, tau, shrink, theta)
	}})
}

func tuneTVL1(_ *method.Method, s *method.Setting, scene *method.Scene) {
	chooseRelaxed(s)
	if isTuned(s) {
		s.Choose("spots", 0, "other parameters are given")
	}
	s.Choose("spots", scene.Contrast/2, "contrast/2")
	s.Choose("lambda", 2/scene.Scale, "2/scale")
	if s.Has("sigma") {
		s.Choose("tau", stepProduct/s.Values["sigma"], "0.1225/sigma")
	}
	if s.On("relaxed") {
		s.Choose("tau", scene.Contrast/26, "contrast/26")
		s.Choose("iterations", iterationsFor(2/s.Values["lambda"], relaxedIterations), "grows with the scale")
	}
	s.Choose("tau", scene.Contrast/50, "contrast/50")
	s.Choose("sigma", stepProduct/s.Values["tau"], "0.1225/tau")
	if tolerance := s.Values["tolerance"]; tolerance > 0 && !s.Has("iterations") {
		s.Choose("iterations", float64(settle(scene.Windows(), s.Values, tolerance)),
			fmt.Sprintf("the sample's energy a pixel then changes by under %g", tolerance))
	}
	s.Choose("iterations", iterationsFor(2/s.Values["lambda"], 100), "grows with the scale")
}

// iterationsFor scales the count that suffices at scale 3: larger detail takes longer to drain.
func iterationsFor(scale, atThree float64) float64 {
	return math.Round(atThree * min(max(scale/3, 0.6), 10))
}

// settle applies the paper's stopping rule to each window and returns the longest count.
func settle(windows []measure.Image, v method.Values, tolerance float64) int {
	const mostWindows, mostIterations = 4, 5000
	longest := 1
	for _, w := range windows[:min(len(windows), mostWindows)] {
		arena := field.New(w.Bounds)
		f := arena.Load(w.Pix)
		t, pixels := solve.Start(arena, f), float64(kernel.Count(w.Pix))
		// The first iterations only build up the dual, and leave the energy where it was.
		start := measure.TV(w) / pixels
		last := start
		for n := 1; n <= mostIterations && start > 0; n++ {
			iterateTVL1(t, f, v, 1)
			u := measure.Image{Bounds: w.Bounds, Pix: arena.Pixels(t.U)}
			energy := (measure.TV(u) + v["lambda"]*measure.L1(u.Minus(w))) / pixels
			longest = max(longest, n)
			if math.Abs(last-energy) < tolerance && (energy < start-tolerance || n > 50) {
				break
			}
			last = energy
		}
		arena.Release()
	}
	return longest
}
