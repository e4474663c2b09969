package figures

import (
	"fmt"
	"image"
	"math"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/working"
	"tilerun/stages/demosaic"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

func psnrAt(t *testing.T, name, spec string) float64 {
	truth := testkit.Classic(t, name)
	return measure.PSNR(split(testkit.Noisy(truth, 20), spec, "none").cartoon, truth)
}

func TestDenoisersWithNoParameters(t *testing.T) {
	figure(t)
	floors := map[string][3]float64{"dct": {29.7, 29.9, 29.3}, "whiteness": {26, 26, 26}}
	t.Log("PSNR at sigma 20: Barbara, Boat, Cameraman")
	for _, m := range denoise.Methods[:len(denoise.Methods)-1] {
		var got [3]float64
		for i, name := range []string{"barbara", "boat", "cameraman"} {
			got[i] = psnrAt(t, name, m.Name)
			testkit.AtLeast(t, m.Name+" on "+name, got[i], max(26, floors[m.Name][i]))
		}
		t.Logf("%-9s %.2f", m.Name, got)
	}
}

func TestSemiLocalPaperDenoising(t *testing.T) {
	figure(t)
	for _, row := range []struct {
		name, spec string
		paper      float64
	}{
		{"barbara", "tv:lambda=0.09", 27.03}, {"barbara", "sltv:lambda=2.7", 27.59},
		{"cameraman", "tv:lambda=0.07", 28.88}, {"cameraman", "sltv:lambda=2.4", 28.86},
		{"boat", "tv:lambda=0.07", 29.18}, {"boat", "sltv:lambda=2.2", 29.47},
	} {
		got := psnrAt(t, row.name, row.spec+",iterations=100")
		t.Logf("%-9s %-15s %.2f dB, paper %.2f", row.name, row.spec, got, row.paper)
		testkit.Near(t, row.spec+" on "+row.name, got, row.paper, 0.2)
	}
}

// demosaicPSNR leaves out a border of 20 pixels, as the paper does.
func demosaicPSNR(t *testing.T, number int, spec string, sigma float64) float64 {
	rgb := testkit.Picture(t, fmt.Sprintf("kodak/kodim%02d.png", number))
	m := testkit.Noisy(measure.NewImage(rgb[0].Bounds.Dx(), rgb[0].Bounds.Dy(), func(x, y int) float64 {
		return rgb[strings.IndexByte("RGB", "GRBG"[y%2*2+x%2])].At(x, y)
	}), sigma)
	s, tile := testkit.Must(demosaic.Methods.Parse(spec)), &tiling.Tile{Bounds: m.Bounds, Planes: [][]float32{m.Pix}}
	demosaic.Apply(t.Context(), tile, "GRBG", working.Range{Hi: 255}, demosaic.Methods.Find(s.Method).Resolve(s, nil))
	squares, inner := 0.0, m.Bounds.Inset(20)
	for c, truth := range rgb {
		got := testkit.Map(measure.Image{Bounds: m.Bounds, Pix: tile.Planes[c]}, func(v float64) float64 {
			return min(max(v, 0), 255)
		})
		squares += math.Pow(measure.RMS(got.Crop(inner), truth.Crop(inner)), 2) / 3
	}
	return 10 * math.Log10(255*255/squares)
}

func TestSemiLocalPaperDemosaicing(t *testing.T) {
	figure(t)
	testkit.Near(t, "sltv on the first picture", demosaicPSNR(t, 1, "sltv", 0), 39.72, 0.2)
	for spec, paper := range map[string]float64{"tv:lambda=0.06": 26.83, "sltv:lambda=1.3": 27.03} {
		got := demosaicPSNR(t, 14, spec, 20)
		t.Logf("joint with denoising, %s: %.2f dB, paper %.2f", spec, got, paper)
		testkit.AtLeast(t, spec, got, paper-0.2)
	}
	for spec, paper := range map[string]float64{"tv": 38.52, "sltv": 39.75} {
		if spec == "sltv" && !*all {
			continue
		}
		mean := 0.0
		for number := range 24 {
			mean += demosaicPSNR(t, number+1, spec, 0) / 24
		}
		t.Logf("Kodak mean, %s: %.2f dB, paper %.2f", spec, mean, paper)
		testkit.AtLeast(t, spec, mean, paper-0.2)
	}
}

func rampWithStep(x, y float64) float64 { return 30 + 0.5*x + 0.1*y + 50*math.Floor(x/128) }

func TestHigherOrderDenoisersBeatTVOnARamp(t *testing.T) {
	figure(t)
	truth := draw(256, rampWithStep)
	psnr := func(spec string) float64 {
		return measure.PSNR(split(testkit.Noisy(truth, 10), spec, "none").cartoon, truth)
	}
	t.Logf("tv %.2f dB, sltv %.2f, cep2 %.2f; tv at a fifth of its lambda %.2f",
		psnr("tv"), psnr("sltv"), psnr("cep2"), psnr("tv:lambda=0.04"))
	testkit.AtLeast(t, "sltv", psnr("sltv"), psnr("tv")+0.5)
	testkit.AtLeast(t, "cep2", psnr("cep2"), psnr("tv")+0.5)
}

func TestCEP2KeepsAKinkThatTheQuadraticTermRounds(t *testing.T) {
	figure(t)
	roof := draw(96, func(x, _ float64) float64 { return 200 - 3*math.Abs(x-48) })
	// The roof's slope changes by 6 in one pixel.
	bend := func(spec string) float64 {
		u := split(roof, spec+",lambda=10,iterations=2000", "none").cartoon
		return 2*u.At(48, 48) - u.At(47, 48) - u.At(49, 48)
	}
	sharp, round := bend("cep2:alpha=2"), bend("cep2:alpha=2,quadratic=true")
	t.Logf("change of slope at the kink: %.2f, and %.2f with the quadratic term", sharp, round)
	testkit.AtLeast(t, "CEP2's bend", sharp, 5)
	testkit.AtLeast(t, "CEP2's bend over the quadratic term's", sharp/round, 3)
}

func TestTheSmoothLayerHasTheRampWithoutTheStep(t *testing.T) {
	figure(t)
	l := split(testkit.Noisy(draw(256, rampWithStep), 3), "cep2", "none")
	left := image.Rect(10, 10, 100, 240)
	testkit.Near(t, "its error on the ramp", measure.RMS(l.smooth.Crop(left), draw(256, rampWithStep).Crop(left)), 0, 1)
	testkit.Near(t, "its step", l.smooth.At(128, 100)-l.smooth.At(127, 100), 0, 5)
	testkit.Near(t, "the cartoon's step", l.cartoon.At(128, 100)-l.cartoon.At(127, 100), 50, 5)
}
