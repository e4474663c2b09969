// Package demosaic is the stage that turns a tile of a Bayer mosaic into red, green and blue.
//
// It minimises μ·J(luminance) + J(chrominance), where J is total variation or
// its semi-local form, over the colour images that match the mosaic. With
// lambda it adds λ/2 times the squared mismatch instead, and so also denoises.
//
// Condat, "Semi-Local Total Variation for Regularization of Inverse Problems" (2014).
package demosaic

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/working"
	"tilerun/stages/internal/solve"
	"tilerun/tiling"
)

// Patterns lists the Bayer patterns, each by the colours of the scene's first two rows.
var Patterns = []string{"RGGB", "GRBG", "GBRG", "BGGR"}

// Methods lists the demosaicers, the default first.
var Methods = method.Table{
	describe("tv", "total variation of luminance and chrominance", 0.55, 0.42, 80),
	describe("sltv", "semi-local total variation; truer colours, and much slower", 0.625, 0.32, 70),
}

var regularisers = map[string]solve.Regulariser{"tv": solve.TV, "sltv": solve.SemiLocal}

func describe(name, summary string, exactMu, jointMu, iterations float64) *method.Method {
	r := regularisers[name]
	return &method.Method{
		Name: name, Summary: summary,
		Params: []method.Param{
			{Name: "lambda", Kind: method.NonNegative, Default: "0",
				Doc: "weight of the squared error, to denoise too; 0 keeps the measured values"},
			{Name: "mu", Kind: method.Positive, Default: fmt.Sprintf("%g, or %g with lambda", exactMu, jointMu),
				Doc: "weight of the luminance against the chrominance"},
			method.Iterations(fmt.Sprint(iterations)),
		},
		Tune: func(_ *method.Method, s *method.Setting, _ *method.Scene) {
			if s.Values["lambda"] > 0 {
				s.Choose("mu", jointMu, "default")
			}
			s.Choose("mu", exactMu, "default")
		},
		Halo:   func(v method.Values) int { return 16 + solve.Reach(v.Int("iterations"), 96) },
		Planes: 3*(solve.StatePlanes+r.Planes) + 9,
	}
}

// basis gives the orthonormal luminance, green-magenta and red-blue coordinates of red, green and blue.
var basis = [3][3]float32{
	{1 / sqrt3, -1 / (sqrt3 * math.Sqrt2), 1 / math.Sqrt2},
	{1 / sqrt3, 2 / (sqrt3 * math.Sqrt2), 0},
	{1 / sqrt3, -1 / (sqrt3 * math.Sqrt2), -1 / math.Sqrt2},
}

const (
	sqrt3 = 1.73205080756887729353
	// stepScale over the squared operator norm is the primal step that converges soonest on 0..255.
	stepScale = 60
)

// mosaic is a tile's measurements on the working scale.
type mosaic struct {
	*field.Arena
	f       field.Plane
	pattern string
}

// paint returns a plane that has each pixel's colour's value.
func (m mosaic) paint(values [3]float32) field.Plane {
	return m.Build(func(y int, row []float32) {
		for x := range row {
			row[x] = values[m.colour(x, y)]
		}
	})
}

func (m mosaic) colour(x, y int) int {
	return strings.IndexByte("RGB", m.pattern[(m.Bounds.Min.Y+y)&1*2+(m.Bounds.Min.X+x)&1])
}

// interpolate gives a first guess at one colour: the local mean of its measurements.
func (m mosaic) interpolate(colour int) field.Plane {
	var only [3]float32
	only[colour] = 1
	sum := m.paint(only)
	defer m.Scratch()()
	kernel.MaskLike(sum, sum, m.f)
	weight := m.Clone(sum)
	// A trace of every pixel serves a sliver of data that lacks this colour.
	kernel.Affine(weight, weight, 1, 1e-4)
	kernel.Multiply(sum, weight, m.f)
	solve.Blur(m.Arena, sum, 1.3)
	solve.Blur(m.Arena, weight, 1.3)
	kernel.Divide(sum, sum, weight)
	return sum
}

// combine sets dst to the weighted sum of three planes.
func combine(dst field.Plane, w [3]float32, planes [3]field.Plane) {
	kernel.Mix(dst, w[0], planes[0], w[1], planes[1])
	kernel.Mix(dst, 1, dst, w[2], planes[2])
}

func column(k int) [3]float32 { return [3]float32{basis[0][k], basis[1][k], basis[2][k]} }

// solve returns the luminance and the two chrominances.
func (m mosaic) solve(s method.Setting) [3]field.Plane {
	guess := [3]field.Plane{m.interpolate(0), m.interpolate(1), m.interpolate(2)}
	a, b, ea, eb := m.Blank(), m.Blank(), m.paint(column(1)), m.paint(column(2))
	combine(a, column(1), guess)
	combine(b, column(2), guess)
	// The luminance starts with all the detail: it is what the measurements leave after the smooth chrominance.
	kernel.Multiply(guess[0], a, ea)
	kernel.Multiply(guess[1], b, eb)
	combine(guess[0], [3]float32{-sqrt3, -sqrt3, sqrt3}, [3]field.Plane{guess[0], guess[1], m.f})
	c := [3]*solve.State{solve.Start(m.Arena, guess[0]), solve.Start(m.Arena, a), solve.Start(m.Arena, b)}

	r, mu, lambda := regularisers[s.Method], s.Values["mu"], s.Values["lambda"]
	tau, share := stepScale/r.Norm2, 1.0
	if lambda > 0 {
		share = tau * lambda / (1 + float64(tau*lambda))
	}
	// The luminance's dual is kept within the unit ball, so μ moves into its step sizes.
	steps := slices.Concat(
		r.Steps(c[0], solve.Fixed(tau, 1/(r.Norm2*tau*mu)), nil),
		r.Steps(c[1], solve.Fixed(tau, 1/(r.Norm2*tau)), c[2]))
	m.Iterate(s.Int("iterations"), append(steps, field.Step{Do: func(_, lo, hi int) {
		for k, weight := range [3]float64{mu, 1, 1} {
			kernel.Advance(lo, hi, m.Stride, c[k].Ahead, c[k].U, c[k].Px, c[k].Py, float32(tau*weight))
		}
		kernel.FitMosaic(lo, hi,
			c[0].U, c[0].Ahead, c[1].U, c[1].Ahead, c[2].U, c[2].Ahead, ea, eb, m.f, float32(share))
	}})...)
	return [3]field.Plane{c[0].U, c[1].U, c[2].U}
}

// Apply turns a tile's one plane into three.
func Apply(ctx context.Context, t *tiling.Tile, pattern string, scale working.Scale, s method.Setting) {
	arena := field.New(t.Bounds)
	arena.Stop = ctx.Done()
	defer arena.Release()
	m := mosaic{arena, scale.Load(arena, t.Planes[0]), pattern}
	solved, out, measured := m.solve(s), arena.Blank(), arena.Buffer(arena.W*arena.H)
	copy(measured, t.Planes[0])
	t.Grow(3)
	for colour := range 3 {
		combine(out, basis[colour], solved)
		for y := range arena.H {
			row := t.Row(colour, y)
			scale.Backward(row, arena.Row(out, y))
			// The solver holds the measurements only to rounding.
			for x := 0; x < arena.W && s.Values["lambda"] == 0; x++ {
				if m.colour(x, y) == colour {
					row[x] = measured[y*arena.W+x]
				}
			}
		}
	}
}
