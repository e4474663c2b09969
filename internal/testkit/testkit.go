// Package testkit holds what tests in several packages share.
package testkit

import (
	"image"
	"image/color"
	_ "image/png" // the corpus's pictures
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"tilerun/internal/field"
	"tilerun/internal/measure"
	"tilerun/internal/method"
)

// Corpus returns the path of a file under TILERUN_CORPUS, and skips the test if that is not set.
func Corpus(t testing.TB, name string) string {
	t.Helper()
	root := os.Getenv("TILERUN_CORPUS")
	if root == "" {
		t.Skip("TILERUN_CORPUS is not set")
	}
	return filepath.Join(root, name)
}

// Must returns v, and panics on an error, which fails the test with a trace.
func Must[T any](v T, err error) T {
	Check(err)
	return v
}

// Check panics on an error.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

// Picture reads a PNG from the corpus as red, green and blue.
func Picture(t testing.TB, name string) (rgb [3]measure.Image) {
	t.Helper()
	f := Must(os.Open(Corpus(t, name)))
	defer func() { Check(f.Close()) }()
	m, _, err := image.Decode(f)
	Check(err)
	for c := range rgb {
		rgb[c] = measure.NewImage(m.Bounds().Dx(), m.Bounds().Dy(), func(x, y int) float64 {
			p := color.NRGBAModel.Convert(m.At(x, y)).(color.NRGBA)
			return float64([]uint8{p.R, p.G, p.B}[c])
		})
	}
	return rgb
}

// Classic reads Barbara, Boat or Cameraman, by its name in lower case.
func Classic(t testing.TB, name string) measure.Image {
	t.Helper()
	return Picture(t, "classic/"+name+".png")[0]
}

// Rand returns a generator that gives the same numbers in every run.
func Rand() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// Map returns m with f applied to each pixel.
func Map(m measure.Image, f func(float64) float64) measure.Image {
	return measure.NewImage(m.Bounds.Dx(), m.Bounds.Dy(), func(x, y int) float64 { return f(m.At(x, y)) })
}

// Noisy adds Gaussian noise.
func Noisy(m measure.Image, sigma float64) measure.Image {
	rng := Rand()
	return Map(m, func(v float64) float64 { return v + sigma*rng.NormFloat64() })
}

// Solve runs a method, as a command line would give it, on a whole image.
func Solve(table method.Table, spec string, m measure.Image) measure.Image {
	s := Must(table.Parse(spec))
	scene := &method.Scene{Windows: func() []measure.Image {
		return nil
	}, Noise: measure.Noise{Sigma: 10}, Contrast: 200, Scale: 3}
	kept, _ := scene.Try(table.Find(s.Method), table.Find(s.Method).Resolve(s, scene), m)
	return kept
}

// Near fails the test unless got is within tolerance of want.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.3g", what, got, want, tolerance)
	}
}

// AtLeast fails the test unless got reaches want.
func AtLeast(t testing.TB, what string, got, want float64) {
	t.Helper()
	if !(got >= want) {
		t.Errorf("%s is %.6g, want at least %.6g", what, got, want)
	}
}

// Slow skips a test in the short run that the race detector gets.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow")
	}
}

// CheckMemory fails the test if a method holds more than it declares.
func CheckMemory(t *testing.T, table method.Table) {
	const w, h = 520, 260 // just past powers of two, the worst case for a Fourier transform
	for _, m := range table[:len(table)-1] {
		scene := &method.Scene{Windows: func() []measure.Image { return []measure.Image{Noisy(Flat(32, 32, 9), 5)} },
			Noise: measure.Noise{Sigma: 5, Amplitude: 0.01}, Contrast: 200, Scale: 3}
		arena := field.New(image.Rect(0, 0, w, h))
		s := m.Resolve(Must(table.Parse(m.Name)), scene)
		result := m.Solve(arena, arena.Load(Noisy(Flat(w, h, 100), 5).Pix), s)
		if result.Smooth != nil {
			result.Smooth()
		}
		if used, declared := arena.PeakBytes(), table.BytesFor(s, w, h); used > declared || used < declared/2 ||
			m.HasSmooth != (result.Smooth != nil) {
			t.Errorf("%s takes %d bytes and declares %d; smooth part declared: %v", m.Name, used, declared, m.HasSmooth)
		}
	}
}

// Flat returns a constant image.
func Flat(w, h int, v float64) measure.Image {
	return measure.NewImage(w, h, func(int, int) float64 { return v })
}
