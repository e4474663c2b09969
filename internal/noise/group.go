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
		moderate(slices.Min(g.Weights)) && moderate(slices.Max(g.Weights)) &&
		!slices.ContainsFunc(g.Components, func(c Component) bool {
			return len(c.Axis) != n || !moderate(c.Variance) || floats.Norm(c.Axis, 2) > 1.01
		})
}

// NewGroup rotates the members of some bands, given as their blocks and the windows that those were cut from.
// It has choose set each component's denoiser.
func NewGroup(blocks []Blocks, windows [][]measure.Image, members []int, prior Prior,
	choose func([]measure.Image, measure.Noise) method.Setting) (g Group, ok bool) {
	g.Bands, blocks, windows = members, pick(blocks, members), pick(windows, members)
	c, n := covariances(blocks), len(blocks)
	own, deviations := ownShares(c.fine), make([]float64, n)
	for b := range own {
		own[b] = max(own[b], 0.25)
		deviations[b] = own[b] * math.Sqrt(c.fine.At(b, b))
	}
	typical := slices.Sorted(slices.Values(deviations))[n/2]
	for b, deviation := range deviations {
		g.Weights = append(g.Weights, method.Tidy(typical/deviation))
		for other := range b + 1 {
			c.detail.SetSym(b, other, c.detail.At(b, other)*g.Weights[b]*g.Weights[other])
		}
	}
	var eigen mat.EigenSym
	if !(slices.Min(deviations) > 0) || !eigen.Factorize(c.detail, true) {
		return g, false
	}
	var axes mat.Dense
	eigen.VectorsTo(&axes)
	for k, variance := range slices.Backward(eigen.Values(nil)) {
		axis := mat.Col(nil, k, &axes)
		for b := range axis {
			axis[b] = math.Round(1e6*axis[b]) / 1e6
		}
		g.Components = append(g.Components,
			Component{Axis: axis, Variance: method.Tidy(max(variance, typical*typical/100))})
	}

	// The weaker components hold little but the bands' own noise, so they show it best.
	weak, _ := Cut(g.mix(windows, n/2)).Measure(prior)
	for k := range g.Components {
		mixed, noise := g.mix(windows, k), weak
		if k > n/2 || g.shared(k, own) > 0.5 {
			noise, _ = Cut(mixed).Measure(prior)
		}
		if k == 0 {
			noise.Pooled = n
		}
		g.Components[k].Denoise = choose(mixed, noise)
	}
	g.Spread, g.Speckled = spread(weak.Spectrum), prior >= Speckle
	return g, true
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
