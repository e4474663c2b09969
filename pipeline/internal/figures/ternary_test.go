package figures

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// stageTwo logs a row of a table, and returns the SNRs.
func stageTwo(t *testing.T, label string, cartoon, texture measure.Image,
	f, paperC, paperT float64) (l layers, c, v float64) {
	scene, trueC, trueT := blend(cartoon, texture, f)
	l = split(scene, "none", "cnc")
	c, v = measure.SNR(l.cartoon, trueC), measure.SNR(l.texture, trueT)
	t.Logf("%-16s SNR %.1f / %.1f (paper %.1f / %.1f), SSIM %.3f / %.3f",
		label, c, v, paperC, paperT, ssim(l.cartoon, trueC), ssim(l.texture, trueT))
	return l, c, v
}

func TestTernaryTable1(t *testing.T) {
	figure(t)
	for i, paper := range [][2]float64{{16.20, 14.34}, {17.38, 13.74}, {18.73, 13.23}, {20.22, 12.74}, {21.88, 12.22},
		{23.88, 11.71}, {26.39, 11.20}, {29.94, 10.73}, {34.97, 9.27}} {
		f := 0.55 + 0.05*float64(i)
		label, cartoon, texture := fmt.Sprintf("f=%.2f", f), geometric(), pattern("radial", 256, 4)
		l, c, v := stageTwo(t, label, cartoon, texture, f, paper[0], paper[1])
		testkit.AtLeast(t, label+" cartoon", c, paper[0])
		testkit.AtLeast(t, label+" texture", v, paper[1])

		scene, truth, _ := blend(cartoon, texture, f)
		best := c
		for mu := 2e-5; mu < 2e-2; mu *= math.Sqrt2 {
			best = max(best, measure.SNR(split(scene, "none", fmt.Sprint("cnc:mu=", mu)).cartoon, truth))
		}
		t.Logf("%16s mu %.2g is %.2f dB from the best on a grid; the minimum itself is %.2f from it",
			"", l.band.Decompose.Values["mu"], best-c,
			best-measure.SNR(split(scene, "none", "cnc:margin=false").cartoon, truth))
		testkit.AtLeast(t, label+" against the best mu", c, best-1)
	}
}

func TestTernaryTables2And3(t *testing.T) {
	figure(t)
	star := draw(256, func(x, y float64) float64 {
		if math.Hypot(x-128, y-128) < 75+35*math.Cos(5*math.Atan2(y-128, x-128)) {
			return 255
		}
		return 0
	})
	for i, paper := range [][2]float64{{27.36, 10.54}, {26.33, 9.70}, {24.91, 8.29}} {
		period := float64(2*i + 2)
		_, c, _ := stageTwo(t, fmt.Sprint("star T=", period), star, pattern("radial", 256, period),
			0.85, paper[0], paper[1])
		testkit.AtLeast(t, "the star", c, paper[0])
	}
	if !*all {
		return
	}
	for i, paper := range [][2]float64{
		{13.35, 9.71}, {13.51, 9.84}, {13.80, 13.17}, {18.39, 14.75}, {17.38, 13.74}, {17.69, 17.06},
		{17.39, 9.91}, {16.79, 9.28}, {16.99, 12.52}, {21.54, 14.06}, {20.22, 12.74}, {20.26, 15.79},
		{22.07, 9.91}, {20.86, 8.68}, {21.23, 12.08}, {25.05, 12.89}, {23.88, 11.71}, {23.45, 14.30},
		{27.40, 8.20}, {24.72, 5.49}, {26.94, 10.75}, {30.99, 11.79}, {29.92, 10.73}, {28.95, 12.75},
	} {
		f, period, kind := 0.6+0.1*float64(i/6), []float64{8, 4}[i/3%2], []string{"linear", "radial", "chess"}[i%3]
		stageTwo(t, fmt.Sprintf("f=%.1f T=%g %s", f, period, kind), geometric(), pattern(kind, 256, period), f,
			paper[0], paper[1])
	}
}

func TestTheNonConvexRegimeSeparatesToo(t *testing.T) {
	figure(t)
	scene, truth, _ := blend(geometric(), pattern("radial", 256, 4), 0.85)
	got := measure.SNR(split(scene, "none", "cnc:tau=5").cartoon, truth)
	t.Logf("tau=5 at f=0.85: cartoon %.1f dB", got)
	testkit.AtLeast(t, "cartoon", got, 26.39)
}

// worstCorrelation is the largest normalised autocorrelation at any lag but 0, times √N.
func worstCorrelation(m measure.Image) (worst float64) {
	n, data := m.Bounds.Dx(), make([]complex128, len(m.Pix))
	transform := func() {
		for f, pass := fourier.NewCmplxFFT(n), 0; pass < 2; pass++ {
			turned := make([]complex128, len(data))
			for y := range n {
				for x, v := range f.Coefficients(nil, data[y*n:][:n]) {
					turned[x*n+y] = v
				}
			}
			data = turned
		}
	}
	for i, v := range m.Pix {
		data[i] = complex(float64(v), 0)
	}
	transform()
	for i, v := range data {
		data[i] = v * cmplx.Conj(v)
	}
	transform()
	for _, v := range data[1:] {
		worst = max(worst, cmplx.Abs(v/data[0]))
	}
	return worst * float64(n)
}

func TestStageOneOnThreeDistributions(t *testing.T) {
	figure(t)
	rng := testkit.Rand()
	for kind, unit := range map[string]func() float64{
		"Gaussian":  rng.NormFloat64,
		"uniform":   func() float64 { return math.Sqrt(12) * (rng.Float64() - 0.5) },
		"Laplacian": func() float64 { return (rng.ExpFloat64() - rng.ExpFloat64()) / math.Sqrt2 },
	} {
		for name, truth := range map[string]measure.Image{
			"Barbara": testkit.Classic(t, "barbara"), "shapes": geometric(),
		} {
			for _, sigma := range []float64{10, 20} {
				*rng = *testkit.Rand()
				l := split(testkit.Map(truth, func(v float64) float64 { return v + sigma*unit() }), "whiteness", "none")
				_, deviation := measure.Moments(l.noise)
				label := fmt.Sprint(kind, " ", sigma, " on ", name)
				t.Logf("%-24s deviation %.1f, worst autocorrelation %.2f/√N, %.2f dB",
					label, deviation, worstCorrelation(l.noise), measure.PSNR(l.cartoon, truth))
				testkit.Near(t, label+": deviation", deviation, sigma, 0.15*sigma)
				testkit.AtLeast(t, label+": room under the bound", 2-worstCorrelation(l.noise), 0)
			}
		}
	}
}
