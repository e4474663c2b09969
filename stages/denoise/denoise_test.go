package denoise

import (
	"image"
	"math"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/stages/internal/plain"
)

func denoised(spec string, f plain.Grid) plain.Grid {
	return plain.From(testkit.Solve(Methods, spec, f.Image()))
}

func misfit(u, f plain.Grid) float64 { return u.Plus(-1, f).Dot(u.Plus(-1, f)) / 2 }

func TestDeclaredMemory(t *testing.T) { testkit.CheckMemory(t, Methods) }

func TestTVReachesTheEnergyOfChambollesProjection(t *testing.T) {
	f := plain.Scene()
	energy := func(u plain.Grid) float64 { return u.TV() + 0.1*misfit(u, f) }
	least := energy(new(plain.Dual).First(f, 10, 10_000))
	testkit.Near(t, "energy", energy(denoised("tv:lambda=0.1", f))/least, 1, 1e-3)
}

func TestCEP2ReachesTheEnergyOfThePapersIteration(t *testing.T) {
	testkit.Slow(t)
	const lambda, alpha = 10, 1.5
	f := plain.Scene()
	var jumps, smooth plain.Grid
	for n, d := 0, new(plain.Dual); n < 1500; n++ {
		jumps = d.First(f.Plus(-1, smooth), lambda, 10)
		smooth = d.Second(f.Plus(-1, jumps), alpha*lambda, 30)
	}
	energy := func(u plain.Grid) float64 { return plain.CEP(u, alpha) + misfit(u, f)/lambda }
	least := energy(jumps.Plus(1, smooth))
	testkit.Near(t, "energy", energy(denoised("cep2:lambda=10,alpha=1.5,iterations=3000", f))/least, 1, 1e-3)
}

func TestSLTVReachesTheEnergyOfThePapersIteration(t *testing.T) {
	const lambda, tau, sigma = 3, 0.1, 1 / (0.1 * 325.63)
	f := plain.Scene()
	energy := func(u plain.Grid) float64 { return plain.SemiLocalTV(u) + lambda*misfit(u, f) }
	u, ahead, dual := f, f, make([]plain.Field, len(plain.Offsets))
	for range 1500 {
		for k, d := range ahead.SemiLocal() {
			dual[k] = dual[k].Plus(sigma, d).Project()
		}
		next := u.Plus(tau, plain.SemiLocalDiv(dual)).Plus(tau*lambda, f).Times(1 / (1 + tau*lambda))
		u, ahead = next, next.Times(2).Plus(-1, u)
	}
	testkit.Near(t, "energy", energy(denoised("sltv:lambda=3,iterations=200", f))/energy(u), 1, 1e-4)
}

// patchDCT is the definition of the transform, or of its inverse.
func patchDCT(in [64]float64, inverse bool) (out [64]float64) {
	basis := func(k, n int) float64 {
		return math.Cos(math.Pi*(float64(n)+0.5)*float64(k)/8) / math.Sqrt(float64(8-4*min(k, 1)))
	}
	for i := range 64 * 64 {
		k, n := i/64, i%64
		b := basis(k%8, n%8) * basis(k/8, n/8)
		if inverse {
			out[n] += b * in[k]
		} else {
			out[k] += b * in[n]
		}
	}
	return out
}

// blockAt returns 8x8 pixels of f, which is mirrored at its borders.
func blockAt(f measure.Image, corner image.Point) (block [64]float64) {
	mirror := func(i, n int) int { return min(max(i, -1-i), 2*n-1-i) }
	for i := range block {
		block[i] = f.At(mirror(corner.X+i%8, f.Bounds.Dx()), mirror(corner.Y+i/8, f.Bounds.Dy()))
	}
	return block
}

// average gathers the weighted mean of overlapping blocks.
type average map[image.Point][2]float64

func (a average) add(corner image.Point, block [64]float64, weight float64, window [8]float64) {
	for i, v := range block {
		p, w := corner.Add(image.Pt(i%8, i/8)), weight*window[i%8]*window[i/8]
		a[p] = [2]float64{a[p][0] + w*v, a[p][1] + w}
	}
}

func (a average) image(size image.Point) measure.Image {
	return measure.NewImage(size.X, size.Y, func(x, y int) float64 {
		return a[image.Pt(x, y)][0] / a[image.Pt(x, y)][1]
	})
}

// slide filters every second patch of f, from the first'th row and column on, by the gains that guide's patch earns.
func slide(f, guide measure.Image, first int, window [8]float64, gain func(coefficient float64) float64) measure.Image {
	size, mean := f.Bounds.Size(), average{}
	for y := first; y < size.Y; y += 2 {
		for x := first; x < size.X; x += 2 {
			corner, kept := image.Pt(x, y), 1.0
			signal, pilot := patchDCT(blockAt(f, corner), false), patchDCT(blockAt(guide, corner), false)
			for k := 1; k < 64; k++ {
				g := gain(pilot[k])
				signal[k], kept = signal[k]*g, kept+g*g
			}
			mean.add(corner, patchDCT(signal, true), 1/kept, window)
		}
	}
	return mean.image(size)
}

// The gains for noise of deviation 10.
func hardGain(c float64) float64   { return min(1, math.Floor(math.Abs(c)/27)) }
func wienerGain(c float64) float64 { return c * c / (c*c + 100) }

func TestDCTMatchesItsDefinition(t *testing.T) {
	f := testkit.Noisy(plain.Scene().Image().Crop(image.Rect(0, 0, 15, 12)), 10)
	even, tapered := [8]float64{1, 1, 1, 1, 1, 1, 1, 1}, [8]float64{0.25, 0.75, 1, 1, 1, 1, 0.75, 0.25}
	first := slide(f, f, -6, even, hardGain)
	for spec, want := range map[string]measure.Image{
		"dct:sigma=10": slide(f, first, -6, even, wienerGain),
		"dct":          slide(f, first, -7, tapered, wienerGain),
	} {
		testkit.Near(t, spec+": difference", measure.RMS(testkit.Solve(Methods, spec, f), want), 0, 1e-3)
	}
}
