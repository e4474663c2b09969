package denoise

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
)

// dct and bm3d both shrink a transform twice, by a hard threshold and then by a Wiener filter.
// These parameters describe the noise to both.
var (
	sigmaParam = method.Param{Name: "sigma", Kind: method.NonNegative, Default: "estimated",
		Doc: "standard deviation of the noise"}
	amplitudeParam = method.Param{Name: "amplitude", Kind: method.NonNegative, Default: "0, or from the speckle",
		Doc: "for log speckle: the second pass filters the amplitude exp(amplitude*value)"}
	floorParam = method.Param{Name: "floor", Kind: method.Fraction, Default: "0, or 0.7/sqrt(looks) for radar",
		Since: version.Second,
		Doc:   "for correlated noise: its least level at any frequency, in sigmas"}
)

// tuneShrinkage chooses those parameters, and the named threshold.
func tuneShrinkage(m *method.Method, s *method.Setting, scene *method.Scene, threshold string) {
	const usual, tail, nulls = 2.7, 0.5, 0.7
	s.Choose("amplitude", scene.Noise.Amplitude, "from the noise model")
	if a := scene.Noise.Amplitude; a > 0 {
		looks := measure.Looks(2 * a * scene.Noise.Sigma)
		s.Choose(threshold, usual+tail*min(1, 1/looks), "raised for the speckle's long tail")
		if scene.Noise.Radar {
			s.Choose("floor", nulls/math.Sqrt(max(1, looks)), "for the speckle's nulls")
		}
	}
	if scene.Noise.Radar {
		s.Choose(threshold, usual+tail/float64(max(1, scene.Noise.Pooled)),
			"raised for the long tail of speckle that may have one look")
		// A null in log speckle is one dark pixel, however coarse the grain.
		// At a frequency whose level is low, it would pass as a chequer.
		s.Choose("floor", nulls, "for the speckle's nulls")
		// That tail also makes the residual look too large, and any less than the full strength leaves specks.
		s.Choose("sigma", scene.Noise.Sigma, "from the noise level")
	}
	s.Choose(threshold, usual, "default")
	s.Choose("floor", 0, "default")
	chooseStrength(m, s, scene, "sigma", func(fraction float64) float64 { return fraction * scene.Noise.Sigma })
	chooseTargets(s, scene.Noise)
}

// linearise replaces the logarithm of speckle, f - u, by the relative error of
// its amplitude, and returns that noise's deviation. It has no long dark tail,
// and at one look a third less variance.
func linearise(dst, f, u field.Plane, k, sigma float64) float64 {
	looks := measure.Looks(2 * k * sigma)
	// E[x^p] over exp(p E[log x]), for an intensity x with a gamma distribution.
	moment := func(p float64) float64 {
		above, _ := math.Lgamma(looks + p)
		below, _ := math.Lgamma(looks)
		return math.Exp(above - below - p*mathext.Digamma(looks))
	}
	kernel.Difference(dst, f, u, float32(k))
	kernel.Exp(dst, dst)
	kernel.Affine(dst, dst, float32(1/(k*moment(0.5))), float32(-1/k))
	kernel.Mix(dst, 1, dst, 1, u)
	return math.Sqrt(max(0, moment(1)/(moment(0.5)*moment(0.5))-1)) / k
}
