package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
)

// MostBands bounds a group, whose tiles must all be in memory at once.
const MostBands = 64

// Group is bands that are denoised together, as the principal components of their detail.
type Group struct {
	Bands []int `json:"bands"` // counted from 0
	// Weights bring the bands' own noise, on their stabilised scales, to one level.
	Weights    []float64   `json:"weights"`
	Components []Component `json:"components"` // strongest first
	// Spread is the deviation of the noise's mean over 3x3 pixels, relative to a pixel's.
	Spread float64 `json:"spread"`
	// Speckled says that a lone dark pixel is no surprise.
	Speckled bool `json:"speckled,omitempty"`
	// Means are the bands' own, on their stabilised scales. With them, a missing band is predicted from the others.
	// Without them, the others are denoised alone there.
	Means []float64 `json:"means,omitempty"`
}

// Component is one mixture of a group's weighted bands.
type Component struct {
	Axis     []float64      `json:"axis"`
	Variance float64        `json:"variance"` // of its detail and noise
	Denoise  method.Setting `json:"denoise"`
}

// Valid guards against a group that was read from a plan or a stream.
func (g *Group) Valid() bool {
	n := len(g.Bands)
	moderate := func(v float64) bool { return v > 1e-20 && v < 1e20 }
	return n >= 2 && n <= MostBands && len(g.Weights) == n && len(g.Components) == n && moderate(g.Spread) &&
		(g.Means == nil || len(g.Means) == n && floats.Norm(g.Means, 2) < 1e9) &&
		moderate(slices.Min(g.Weights)) && moderate(slices.Max(g.Weights)) &&
		!slices.ContainsFunc(g.Components, func(c Component) bool {
			return len(c.Axis) != n || !moderate(c.Variance) || floats.Norm(c.Axis, 2) > 1.01
		})
}

// DoesWithout reports whether the bands are denoised together at a pixel that lacks so many of them.
// A prediction repeats the others' noise, so most must be there.
func (g *Group) DoesWithout(missing int) bool {
	return missing == 0 || g.Means != nil && 2*missing <= len(g.Bands)
}

// Chooser sets the denoiser of a component, from its windows and its noise.
type Chooser func([]measure.Image, measure.Noise) method.Setting

// Group rotates the members, whose noise is their own and known. The blocks were cut from the windows.
func (c *Company) Group(windows [][]measure.Image, noise []measure.Noise, choose Chooser) (g Group, ok bool) {
	var deviations []float64
	var power spectrum
	white := true
	for _, n := range pick(noise, c.members) {
		deviations, white = append(deviations, n.Sigma), white && n.Spectrum == nil
		for i := range power {
			power[i] += math.Pow(measure.Relative(n.Spectrum, i), 2)
		}
	}
	g, typical, ok := rotate(c.members, moments(pick(c.bands, c.members), c.places, 1, 14), deviations)
	level := measure.Noise{Sigma: typical, Pooled: len(c.members)}
	if !white {
		level.Spectrum = coloured(power).Spectrum
	}
	for k := range g.Components {
		g.Components[k].Denoise = choose(g.mix(pick(windows, c.members), k), level)
		level.Pooled = 0
	}
	g.Spread = spread(level.Spectrum)
	return g, ok
}

// GroupOfGrain rotates members that may have noise in common, and so measures each component's.
func (c *Company) GroupOfGrain(windows [][]measure.Image, cut func([]measure.Image) Blocks, prior Prior,
	choose Chooser) (g Group, ok bool) {
	windows = pick(windows, c.members)
	cov, n := c.covariances(), len(c.members)
	own, deviations := ownShares(cov.fine), make([]float64, n)
	for b := range own {
		own[b] = max(own[b], 0.25)
		deviations[b] = own[b] * math.Sqrt(cov.fine.At(b, b))
	}
	g, _, ok = rotate(c.members, cov.detail, deviations)
	if !ok {
		return g, false
	}
	// The weaker components hold little but the bands' own noise, so they show it best.
	weak, _ := cut(g.mix(windows, n/2)).Measure(prior)
	for k := range g.Components {
		mixed, noise := g.mix(windows, k), weak
		if k > n/2 || g.shared(k, own) > 0.5 {
			noise, _ = cut(mixed).Measure(prior)
		}
		if k == 0 {
			noise.Pooled = n
		} else if prior == Flattest {
			// Colour noise lies in blots wider than a block, which shows only part of it. Fitted as flattest was.
			noise.Sigma *= 1.8
		}
		g.Components[k].Denoise = choose(mixed, noise)
	}
	g.Spread = spread(weak.Spectrum)
	return g, true
}

// rotate finds the components of bands, once their noise is brought to the typical level. It overwrites detail.
func rotate(bands []int, detail *mat.SymDense, deviations []float64) (g Group, typical float64, ok bool) {
	g.Bands, typical = slices.Clone(bands), slices.Sorted(slices.Values(deviations))[len(bands)/2]
	for b, deviation := range deviations {
		g.Weights = append(g.Weights, method.Tidy(typical/deviation))
		for other := range b + 1 {
			detail.SetSym(b, other, detail.At(b, other)*g.Weights[b]*g.Weights[other])
		}
	}
	var eigen mat.EigenSym
	if !(slices.Min(deviations) > 0) || !eigen.Factorize(detail, true) {
		return g, 0, false
	}
	var axes mat.Dense
	eigen.VectorsTo(&axes)
	for k, variance := range slices.Backward(eigen.Values(nil)) {
		axis := mat.Col(nil, k, &axes)
		for b := range axis {
			axis[b] = math.Round(1e6*axis[b]) / 1e6
		}
		variance = method.Tidy(max(variance, typical*typical/100))
		g.Components = append(g.Components, Component{Axis: axis, Variance: variance})
	}
	return g, typical, true
}

// Precision is the inverse of the covariance of the weighted bands' detail.
func (g *Group) Precision() *mat.SymDense {
	precision := mat.NewSymDense(len(g.Bands), nil)
	for _, c := range g.Components {
		for i, own := range c.Axis {
			for j, other := range c.Axis[:i+1] {
				precision.SetSym(i, j, precision.At(i, j)+own*other/c.Variance)
			}
		}
	}
	return precision
}

// mix returns a component's windows.
func (g *Group) mix(windows [][]measure.Image, k int) (mixed []measure.Image) {
	for i, first := range windows[0] {
		sum := first.Mix(0, first, 0)
		for b, share := range g.Components[k].Axis {
			kernel.Mix(sum.Pix, 1, sum.Pix, float32(share*g.Weights[b]), windows[b][i].Pix)
		}
		mixed = append(mixed, sum)
	}
	return mixed
}

// shared bounds the deviation, relative to the bands' own noise, that a component gets from noise which
// they clearly have in common, as after demosaicing, JPEG or pansharpening.
func (g *Group) shared(k int, own []float64) (bound float64) {
	for b, share := range g.Components[k].Axis {
		if own[b] < 0.75 {
			bound += math.Abs(share) * math.Sqrt(1/(own[b]*own[b])-1)
		}
	}
	return bound
}

func spread(spectrum []float64) float64 {
	if spectrum == nil {
		return method.Tidy(1.0 / 3)
	}
	variance := 0.0
	for i, level := range spectrum {
		passed := (1 + 2*math.Cos(float64(i%8)*math.Pi/8)) * (1 + 2*math.Cos(float64(i/8)*math.Pi/8)) / 9
		variance += level * level * passed * passed / 64
	}
	return method.Tidy(min(math.Sqrt(variance), 1))
}
