package decompose

import (
	"fmt"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
)

// resolveByCorrelation is --scale auto for the plans of the first two releases: the scale at which cartoon and
// texture are least correlated.
func resolveByCorrelation(m *method.Method, given method.Setting, scene *method.Scene) method.Setting {
	if m.Unjudged {
		s := m.Resolve(given, scene)
		s.Reasons["scale"] = fmt.Sprintf("%g, since the cross-correlation cannot judge this method", scene.Scale)
		return s
	}
	curve := &method.Curve{Parameter: "scale", Criterion: criterion}
	for _, scale := range scales(0.5, 10) {
		addCorrelation(curve, scale, m, resolveAt(scale, given, *scene), scene)
	}
	best := firstMinimum(curve.Y)
	if best >= 0 && m.EarlyMinimum && scene.Defaults != version.First {
		// Go on to the coarse edge of the valley, if it is flat.
		best += slices.IndexFunc(curve.Y[best:], func(v float64) bool { return v > clearly*curve.Y[best] }) - 1
	}
	reason := fmt.Sprintf("%g, since the cross-correlation has no minimum", scene.Scale)
	curve.Chosen = scene.Scale
	if best >= 0 {
		curve.Chosen = curve.X[best]
		reason = fmt.Sprintf("%g, the first minimum of the cross-correlation", curve.Chosen)
	}
	s := resolveAt(curve.Chosen, given, *scene)
	s.Curve, s.Reasons["scale"] = curve, reason
	return s
}

const criterion = "cartoon-texture correlation"

// correlation is the geometric mean over the sample of a setting's
// cartoon-texture correlation, or 0 if it finds no texture. strength is the
// geometric mean of the texture's variance over the cartoon's.
func correlation(m *method.Method, s method.Setting, scene *method.Scene) (c, strength float64) {
	n := 0.0
	for _, w := range scene.Windows() {
		cartoon, texture := scene.Try(m, s, w)
		if own := measure.Correlation(cartoon, texture); own > 0 {
			_, a := measure.Moments(texture)
			_, b := measure.Moments(cartoon)
			n, c, strength = n+1, c+math.Log(own), strength+2*math.Log(a/b)
		}
	}
	if n == 0 {
		return 0, 0
	}
	return math.Exp(c / n), math.Exp(strength / n)
}

func addCorrelation(curve *method.Curve, x float64, m *method.Method, s method.Setting, scene *method.Scene) {
	if c, _ := correlation(m, s, scene); c > 0 {
		curve.Add(x, c)
	}
}

// clearly is the least ratio between two correlations that means something.
const clearly = 1.25

// firstMinimum returns the index of the first true minimum from the coarse end,
// or -1: most real scenes have none. The curve must stand clearly higher on both
// sides, and no finer minimum may be far deeper.
func firstMinimum(y []float64) int {
	const far = 3
	best := -1
	for i := len(y) - 2; i > 0; i-- {
		rise := slices.IndexFunc(y[i:], func(v float64) bool { return v > clearly*y[i] })
		if rise > 0 && slices.Min(y[i-1:i+rise]) == y[i] && slices.Max(y[:i]) > clearly*y[i] &&
			(best < 0 || far*y[i] < y[best]) {
			best = i
		}
	}
	return best
}
