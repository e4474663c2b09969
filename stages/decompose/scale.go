package decompose

import (
	"fmt"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
)

// Resolve chooses a decomposer's parameters. If the scene asks for it, it first looks for the scale of its texture.
func Resolve(given method.Setting, scene *method.Scene) method.Setting {
	m := Methods.Find(given.Method)
	switch {
	case !choosesScale(m, scene):
		return m.Resolve(given, scene)
	case scene.Defaults < version.Third:
		return resolveByCorrelation(m, given, scene)
	}
	// vtv sorts the most sharply by size, so it measures the scale for every method.
	probe, _ := Methods.Parse(vtv.Name)
	curve := method.Curve{Parameter: "scale", Criterion: "variance of the texture"}
	for _, scale := range scales(1, 9) {
		s := resolveAt(scale, probe, *scene)
		var textures []measure.Image
		for _, w := range scene.Windows() {
			_, texture := scene.Try(vtv, s, w)
			textures = append(textures, texture)
		}
		_, deviation := measure.Moments(textures...)
		curve.Add(scale, max(deviation*deviation, faintest*faintest))
	}
	return resolveByPlateau(curve, given, scene)
}

func choosesScale(m *method.Method, scene *method.Scene) bool {
	return scene.AutoScale && m.Solve != nil && !m.SelfScale
}

// scales returns n scales from the finest on, two to the octave.
func scales(finest float64, n int) []float64 {
	all := make([]float64, n)
	for i := range all {
		all[i] = method.Tidy(finest * math.Pow(math.Sqrt2, float64(i)))
	}
	return all
}

func resolveAt(scale float64, given method.Setting, scene method.Scene) method.Setting {
	scene.Scale = scale
	return Methods.Find(given.Method).Resolve(given, &scene)
}

// shareScale resolves the settings of related bands again, by the mean of their curves.
func shareScale(given method.Setting, scenes []*method.Scene, settings []*method.Setting) {
	own := *settings[0].Curve
	shared := method.Curve{Parameter: own.Parameter, Criterion: own.Criterion}
	for i, scale := range own.X {
		sum := 0.0
		for _, s := range settings {
			sum += s.Curve.Y[i]
		}
		shared.Add(scale, sum/float64(len(settings)))
	}
	for b, s := range settings {
		*s = resolveByPlateau(shared, given, scenes[b])
	}
}

func resolveByPlateau(curve method.Curve, given method.Setting, scene *method.Scene) method.Setting {
	usual := max(slices.IndexFunc(curve.X, func(x float64) bool { return x > scene.Scale })-1, 0)
	reason := "since the texture shows no other size"
	curve.Chosen = scene.Scale
	if best := plateau(curve.Y, usual); best != usual {
		curve.Chosen, reason = curve.X[best], "at which the texture is all out and the shapes are not"
	}
	s := resolveAt(curve.Chosen, given, *scene)
	s.Curve, s.Reasons["scale"] = &curve, fmt.Sprintf("%g, %s", curve.Chosen, reason)
	return s
}

// plateau returns the index of the scale that a texture's variance y points to, or else the usual one.
//
// A texture of one size comes out within an octave of scales, and the variance then levels off until shapes begin to
// wear away. Most real scenes have detail of every size, and show no such step. The ratios were fitted on 84
// generated scenes, with periods of 3 to 24 pixels or no texture at all.
func plateau(y []float64, usual int) int {
	const steep, level, same = 10, 1.3, 1.1
	for i := usual + 1; i+1 < len(y); i++ {
		if y[i+1] < level*y[i] {
			if y[i] > steep*y[max(i-2, 0)] && y[i] > 2*y[usual] {
				return i
			}
			break
		}
	}
	// Too fine a scale costs far more than too coarse a one, so stay a step inside the plateau.
	first := slices.IndexFunc(y, func(v float64) bool { return same*v > y[usual] })
	if y[usual] < faintest {
		return usual // there is no detail to judge by
	}
	return min(first+1, usual)
}
