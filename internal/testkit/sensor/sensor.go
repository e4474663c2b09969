// Package sensor makes noise as sensors and processing chains do, for tests and figures.
package sensor

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// White adds Gaussian noise.
func White(rng *rand.Rand, m measure.Image, sigma float64) measure.Image {
	return testkit.Map(m, func(v float64) float64 { return v + sigma*rng.NormFloat64() })
}

// Shot counts photons, so the variance is gain·signal + floor².
func Shot(rng *rand.Rand, m measure.Image, gain, floor float64) measure.Image {
	return testkit.Map(m, func(v float64) float64 {
		return gain*distuv.Poisson{Lambda: max(v/gain, 1e-9), Src: rng}.Rand() + floor*rng.NormFloat64()
	})
}

// Speckle multiplies an intensity by the mean of so many looks.
func Speckle(rng *rand.Rand, m measure.Image, looks float64) measure.Image {
	return testkit.Map(m, func(v float64) float64 {
		return v * distuv.Gamma{Alpha: looks, Beta: looks, Src: rng}.Rand()
	})
}

// Kernel weighs a pixel at a distance, which is at most 3.
type Kernel func(d float64) float64

// Nearest, Bilinear, Cubic and Lanczos are gdalwarp's kernels.
var (
	Nearest Kernel = func(d float64) float64 {
		if d > -0.5 && d <= 0.5 {
			return 1
		}
		return 0
	}
	Bilinear Kernel = func(d float64) float64 { return max(0, 1-math.Abs(d)) }
	Cubic    Kernel = func(d float64) float64 {
		d = min(math.Abs(d), 2)
		if d < 1 {
			return 1 + d*d*(1.5*d-2.5)
		}
		return 2 + d*(-4+d*(2.5-0.5*d))
	}
	Lanczos Kernel = func(d float64) float64 {
		d = math.Pi * d
		if d != 0 {
			return 3 * math.Sin(d) * math.Sin(d/3) / (d * d)
		}
		return 1
	}
)

// Warp resamples an image.
type Warp struct {
	Kernel               Kernel
	Zoom, Degrees, Shift float64 // a zoom of 0 is 1
}

// Apply returns an image of m's size about its centre, mirrored where m ends.
func (w Warp) Apply(m measure.Image) measure.Image {
	size, zoom := m.Bounds.Size(), max(w.Zoom, 1)
	sin, cos := math.Sincos(w.Degrees * math.Pi / 180)
	taps := func(at float64, n int) (index [6]int, weight [6]float64) {
		sum := 0.0
		for k := range index {
			i := int(math.Floor(at)) - 2 + k
			weight[k] = w.Kernel(at - float64(i))
			i = (i%(2*n) + 2*n) % (2 * n)
			index[k], sum = min(i, 2*n-1-i), sum+weight[k]
		}
		for k := range weight {
			weight[k] /= sum
		}
		return index, weight
	}
	return measure.NewImage(size.X, size.Y, func(x, y int) (v float64) {
		dx, dy := float64(x-size.X/2)/zoom, float64(y-size.Y/2)/zoom
		xs, wx := taps(float64(size.X/2)+cos*dx-sin*dy+w.Shift, size.X)
		ys, wy := taps(float64(size.Y/2)+sin*dx+cos*dy+w.Shift, size.Y)
		for k := range 36 {
			v += wx[k%6] * wy[k/6] * m.At(xs[k%6], ys[k/6])
		}
		return v
	})
}

// Cube mixes five materials with smooth spectra, by a colour picture's hues, into so many bands on 0..255.
func Cube(rng *rand.Rand, rgb [3]measure.Image, bands int) []measure.Image {
	var waves [5][3]float64
	for i := range 15 {
		waves[i/3][i%3] = 2 * math.Pi * rng.Float64()
	}
	cube := make([]measure.Image, bands)
	for b := range cube {
		var spectra [5]float64
		for i, phase := range waves {
			at := float64(b) / float64(bands)
			spectra[i] = 0.2 + 0.06*(math.Sin(5*at+phase[0])+math.Sin(11*at+phase[1])+math.Sin(19*at+phase[2]))
		}
		cube[b] = measure.NewImage(rgb[0].Bounds.Dx(), rgb[0].Bounds.Dy(), func(x, y int) float64 {
			r, g, b := rgb[0].At(x, y), rgb[1].At(x, y), rgb[2].At(x, y)
			return spectra[0]*r + spectra[1]*g + spectra[2]*b + spectra[3]*r*b/255 + spectra[4]*g*g/255
		})
	}
	return cube
}

// Dates returns so many views of one place, in each of which four fields have changed.
func Dates(rng *rand.Rand, m measure.Image, count int) []measure.Image {
	const field = 40
	dates := make([]measure.Image, count)
	for d := range dates {
		dates[d] = testkit.Map(m, func(v float64) float64 { return v + 10 })
		w := m.Bounds.Dx()
		for range 4 {
			corner, gain := rng.IntN(m.Bounds.Dy()-field)*w+rng.IntN(w-field), 0.4+0.9*rng.Float32()
			for i := range field * field {
				dates[d].Pix[corner+i/field*w+i%field] *= gain
			}
		}
	}
	return dates
}
