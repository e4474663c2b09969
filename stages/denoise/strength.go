package denoise

import (
	"fmt"
	"math"

	"tilerun/internal/measure"
	"tilerun/internal/method"
)

// leastSigma keeps the parameters of a scene without noise finite.
const leastSigma = 1e-3

// tempered is the noise level that variational denoisers are set by. When noise
// is faint, more of what they would remove is detail, so they do best to hold back.
func tempered(scene *method.Scene) float64 {
	sigma := max(scene.Noise.Sigma, leastSigma)
	return sigma * min(max(math.Pow(10*sigma/scene.Contrast, 0.25), 0.6), 1.1)
}

// chooseStrength sets a parameter that was left out to value(1), and checks that
// on a window. While the residual is both far from white and more than the noise
// can account for, it takes value at a smaller fraction of the noise. Whiteness
// alone misleads: a faint periodic trace raises it without limit.
func chooseStrength(m *method.Method, s *method.Setting, scene *method.Scene, name string,
	value func(fraction float64) float64) {
	if s.Has(name) {
		return
	}
	const whiteEnough, weaker, mostTrials = 2.6, 0.8, 4
	fraction, reason := 1.0, "from the noise level"
	// Correlated noise leaves a residual that is rightly not white.
	if windows := scene.Windows(); len(windows) > 0 && scene.Noise.Spectrum == nil {
		curve := &method.Curve{Parameter: name, Criterion: "residual whiteness"}
		for ; ; fraction *= weaker {
			_, residual := scene.Try(m, s.With(name, value(fraction)), windows[0])
			_, deviation := measure.Moments(residual)
			whiteness := measure.Whiteness(residual)
			curve.Add(value(fraction), whiteness)
			if whiteness < whiteEnough || deviation <= scene.Noise.Sigma || len(curve.X) == mostTrials {
				break
			}
		}
		curve.Chosen, s.Curve = method.Tidy(value(fraction)), curve
	}
	if fraction < 1 {
		reason = fmt.Sprintf("from %.0f%% of the noise level, since the whole of it took structure too", 100*fraction)
	}
	s.Choose(name, value(fraction), reason)
}
