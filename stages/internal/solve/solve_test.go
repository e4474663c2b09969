package solve

import (
	"image"
	"math"
	"math/rand/v2"
	"testing"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// holed is an arena at an odd place, with random images that share some holes.
type holed struct {
	*field.Arena
	rng *rand.Rand
}

func newHoled() holed { return holed{field.New(image.Rect(3, 5, 44, 38)), testkit.Rand()} }

func (h holed) random() field.Plane {
	return h.Build(func(y int, row []float32) {
		for x := range row {
			row[x] = float32(h.rng.NormFloat64())
			if (x*x+3*y)%17 == 0 {
				row[x] = kernel.NaN
			}
		}
	})
}

func dot(a, b field.Plane) (sum float64) {
	for i := range a {
		if product := float64(a[i]) * float64(b[i]); !math.IsNaN(product) {
			sum += product
		}
	}
	return sum
}

func once(a *field.Arena, steps ...field.Step) { a.Iterate(1, steps...) }

// A dual step too small to be projected, and the divergence after it, apply -KᵀK.
// That is symmetric and negative only if the second half is the first's adjoint.
func TestRegularisersAreAdjointPairsWithinTheirNorms(t *testing.T) {
	for name, r := range map[string]Regulariser{"tv": TV, "semi-local": SemiLocal} {
		const sigma = 1e-3
		h := newHoled()
		gram := func(u field.Plane) field.Plane {
			s, out := Start(h.Arena, u), h.Zeros()
			once(h.Arena, r.Steps(s, Fixed(0, sigma), nil)...)
			kernel.Divergence(h.Lo, h.Hi, h.Stride, out, s.Px, s.Py)
			kernel.Affine(out, out, -1/sigma, 0)
			kernel.MaskLike(out, out, u)
			return out
		}
		u, v := h.random(), h.random()
		testkit.Near(t, name+": ⟨Ku, Kv⟩", dot(gram(u), v), dot(u, gram(v)), 1e-5*dot(gram(u), u))

		u, norm := h.Load(testkit.Noisy(testkit.Flat(h.W, h.H, 0), 1).Pix), 0.0
		for range 100 {
			u = gram(u)
			norm = math.Sqrt(dot(u, u))
			kernel.Affine(u, u, float32(1/norm), 0)
		}
		testkit.Near(t, name+": squared norm over its bound", norm/r.Norm2, 0.98, 0.02)
	}
}

func TestCEPOperatorsAreAdjoint(t *testing.T) {
	h := newHoled()
	slopes := func() (x, y field.Plane) {
		x, y = h.Blank(), h.Blank()
		kernel.Differences(h.Lo, h.Hi, h.Stride, x, y, h.random())
		kernel.Mix(x, 1, x, 1, h.random()) // so that it has curl
		return x, y
	}
	// dual returns the w part of Kw: its negative, its divergence and its curl.
	const sigma = 1e-3
	dual := func(x, y field.Plane) [4]field.Plane {
		d, flat := [4]field.Plane{h.Zeros(), h.Zeros(), h.Zeros(), h.Zeros()}, h.Zeros()
		kernel.AscendCEP(h.Lo, h.Hi, h.Stride, d[0], d[1], d[2], d[3], flat, x, y, sigma, sigma, 1, 1)
		return d
	}
	ax, ay := slopes()
	bx, by := slopes()
	a, b := dual(ax, ay), dual(bx, by)
	x, y := h.Zeros(), h.Zeros()
	kernel.DescendCEP(h.Lo, h.Hi, h.Stride, x, y, h.Zeros(), h.Zeros(), a[0], a[1], a[2], a[3], 1)
	want := (dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]) + dot(a[3], b[3])) / sigma
	testkit.Near(t, "⟨KᵀKa, b⟩", -dot(x, bx)-dot(y, by), want, 1e-4)
}

func TestBlurIsSelfAdjointAndHasItsVariance(t *testing.T) {
	h := newHoled()
	u, v := h.random(), h.random()
	blurredU, blurredV := h.Clone(u), h.Clone(v)
	Blur(h.Arena, blurredU, 2)
	Blur(h.Arena, blurredV, 2)
	testkit.Near(t, "⟨Gu, v⟩", dot(blurredU, v), dot(u, blurredV), 1e-3)

	for _, sigma := range []float64{0.7, 2, 9} {
		arena := field.New(image.Rect(0, 0, 201, 3))
		line := arena.Load(measure.NewImage(201, 3, func(x, _ int) float64 {
			return float64(1 - min(max(x-100, 100-x), 1))
		}).Pix)
		Blur(arena, line, sigma)
		variance := 0.0
		for x, v := range arena.Row(line, 1) {
			variance += float64(v) * float64((x-100)*(x-100))
		}
		testkit.Near(t, "deviation", math.Sqrt(variance), sigma, 1e-3)
	}
}

func TestClipHaarIsAnOrthogonalProjectionAnchoredToTheScene(t *testing.T) {
	h := newHoled()
	clip := func(p field.Plane) field.Plane {
		p = h.Clone(p)
		once(h.Arena, ClipHaar(h.Arena, p, 3, 1e9))
		return p
	}
	u, v := h.random(), h.random()
	kernel.Blank(u, kernel.NaN, 0)
	kernel.Blank(v, kernel.NaN, 0)
	testkit.Near(t, "⟨Pu, v⟩", dot(clip(u), v), dot(u, clip(v)), 1e-3)

	// With no bound, it takes away the mean of each of the scene's 8x8 blocks, the last ones included.
	for _, corner := range []image.Point{{8, 8}, {40, 32}} {
		block, mean := image.Rect(0, 0, 8, 8).Add(corner).Intersect(h.Bounds).Sub(h.Bounds.Min), 0.0
		for y := block.Min.Y; y < block.Max.Y; y++ {
			for _, value := range h.Row(u, y)[block.Min.X:block.Max.X] {
				mean += float64(value) / 64
			}
		}
		testkit.Near(t, "what a block loses",
			float64(h.Row(u, block.Min.Y)[block.Min.X]-h.Row(clip(u), block.Min.Y)[block.Min.X]), mean, 1e-5)
	}
}
