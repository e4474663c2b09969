package figures

import (
	"fmt"
	"image"
	"math"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/sample"
	"tilerun/stages/decompose"
	"tilerun/tiling"
)

// generated is the scene of tilerun sample.
func generated() (scene, cartoon, texture measure.Image) {
	tile := &tiling.Tile{Bounds: image.Rect(0, 0, 960, 960)}
	sample.Fill(tile)
	plane := func(p int) measure.Image { return measure.Image{Bounds: tile.Bounds, Pix: tile.Planes[p]} }
	input, detail := plane(tiling.Input), plane(tiling.Texture)
	return input, input.Minus(plane(tiling.Noise)).Minus(detail), detail
}

func TestDecomposersWithNoParameters(t *testing.T) {
	figure(t)
	scene, cartoon, texture := generated()
	clean := cartoon.Mix(1, texture, 1)
	t.Logf("SNR on the generated sample; the scene without its noise scores %.1f dB as a cartoon",
		measure.SNR(clean, cartoon))
	for _, m := range decompose.Methods[:len(decompose.Methods)-1] {
		l := split(scene, "dct", m.Name)
		c, v := measure.SNR(l.cartoon, cartoon), measure.SNR(l.texture, texture)
		t.Logf("%-9s cartoon %.1f, texture %.1f", m.Name, c, v)
		testkit.AtLeast(t, m.Name, c, measure.SNR(clean, cartoon)+3)
		if m == decompose.Methods[0] {
			testkit.AtLeast(t, "the default's cartoon", c, 27)
			testkit.AtLeast(t, "the default's texture", v, 9)
		}
	}
}

// bisect finds where a rising function of a positive value reaches the target.
func bisect(lo, hi, target float64, f func(float64) float64) float64 {
	for range 12 {
		if mid := math.Sqrt(lo * hi); f(mid) < target {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo
}

func TestTVL1KeepsEdgesBetterThanTheFilterPair(t *testing.T) {
	figure(t)
	scene, truth, _ := blend(geometric(), pattern("radial", 256, 5), 0.85)
	fast := split(scene, "none", "nlhf").cartoon
	tvl1 := func(lambda float64) measure.Image {
		return split(scene, "none", fmt.Sprint("tvl1:lambda=", lambda)).cartoon
	}
	equal := tvl1(bisect(0.1, 2, measure.TV(fast), func(lambda float64) float64 { return measure.TV(tvl1(lambda)) }))
	nearEdges := func(m measure.Image) measure.Image {
		return draw(256, func(x, y float64) float64 {
			near := truth.Crop(image.Rect(int(x)-3, int(y)-3, int(x)+4, int(y)+4))
			if measure.TV(near) == 0 {
				return math.NaN()
			}
			return m.At(int(x), int(y))
		})
	}
	a, b := measure.RMS(nearEdges(equal), truth), measure.RMS(nearEdges(fast), truth)
	t.Logf("error within 3 pixels of an edge, at equal cartoon TV: tvl1 %.1f, nlhf %.1f", a, b)
	testkit.Near(t, "the ratio of the TVs", measure.TV(equal)/measure.TV(fast), 1, 0.05)
	testkit.AtLeast(t, "nlhf's error over tvl1's", b/a, 1.1)
}

func TestTheTwoTVL1SolversAndRoundingAgree(t *testing.T) {
	figure(t)
	f := testkit.Classic(t, "cameraman")
	energy := func(u measure.Image) float64 { return measure.TV(u) + 0.7*measure.L1(u.Minus(f)) }
	multiplier := split(f, "none", "tvl1-alm:alpha=0.7,iterations=1000").cartoon
	primalDual := energy(split(f, "none", "tvl1:lambda=0.7,iterations=1000").cartoon)
	rounded := energy(testkit.Map(multiplier, math.Round))
	t.Logf("energies: tvl1 %.0f, tvl1-alm %.0f, rounded %.0f", primalDual, energy(multiplier), rounded)
	testkit.Near(t, "tvl1-alm over tvl1", energy(multiplier)/primalDual, 1, 0.001)
	testkit.Near(t, "rounded over unrounded", rounded/energy(multiplier), 1, 0.005)
}

func TestCEP2H1StaircasesLessThanOSV(t *testing.T) {
	figure(t)
	truth := draw(128, func(x, y float64) float64 { return rampWithStep(2*x, y) })
	scene := testkit.Noisy(truth.Mix(1, pattern("linear", 128, 5), 0.1), 8)
	norm := func(l layers) float64 { return math.Hypot(measure.Moments(l.texture)) }
	osv := split(scene, "none", "osv:iterations=600")
	at := func(lambda float64) layers {
		return split(scene, "none", fmt.Sprint("cep2-h1:iterations=600,lambda=", lambda))
	}
	cep := at(bisect(1, 100, norm(osv), func(lambda float64) float64 { return norm(at(lambda)) }))
	// On a stair, the slope is far from the ramp's.
	stairs := func(l layers) float64 {
		return measure.TV(l.cartoon.Minus(truth).Crop(image.Rect(6, 6, 58, 122))) / (52 * 116)
	}
	t.Logf("mean error of the ramp's slope, at equal texture norm: osv %.2f, cep2-h1 %.2f", stairs(osv), stairs(cep))
	testkit.Near(t, "the ratio of the texture norms", norm(cep)/norm(osv), 1, 0.01)
	testkit.AtLeast(t, "osv's staircasing over cep2-h1's", stairs(osv)/stairs(cep), 1.2)
}

// Plans of the second release still choose the scale by the correlation of cartoon and texture.
func TestAutomaticScale(t *testing.T) {
	figure(t)
	for _, defaults := range []version.Defaults{version.Second, version.Current} {
		auto := func(m measure.Image, decomposer string) layers {
			r := asking("none", decomposer)
			r.AutoScale, r.Defaults = true, defaults
			return splitAs(m, r, raster.Band{Scale: 1})
		}
		for _, decomposer := range []string{"tvl1", "rof", "osv"} {
			scene, truth, _ := blend(geometric(), pattern("radial", 256, 4), 0.85)
			l := auto(scene, decomposer)
			t.Logf("%s: scale %s; cartoon %.1f dB",
				decomposer, l.band.Decompose.Reasons["scale"], measure.SNR(l.cartoon, truth))
			testkit.AtLeast(t, decomposer, measure.SNR(l.cartoon, truth), measure.SNR(scene, truth)+10)
			if l.band.Decompose.Curve.Chosen == 3 {
				t.Errorf("%s fell back on a scene whose texture has one size", decomposer)
			}
		}
		for _, decomposer := range []string{"tvl1", "nlhf"} {
			got := auto(testkit.Classic(t, "boat"), decomposer).band.Decompose.Reasons["scale"]
			if !strings.HasPrefix(got, "3, since") {
				t.Errorf("on a photograph %s has the scale %q", decomposer, got)
			}
		}
	}
}
