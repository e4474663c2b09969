package decompose

import (
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/testkit"
	"tilerun/internal/version"
	"tilerun/stages/internal/plain"
)

// plainBlur is G at radius 1, whose variance of 4 is 1/2 + 2 + 3/2.
func plainBlur(g plain.Grid) plain.Grid {
	for _, pass := range [][2]float64{{4, 1.5 / 32}, {2, 0.25}, {1, 0.25}} {
		for _, axis := range []image.Point{{0, 1}, {1, 0}} {
			g = spreadTo(g, pass[1], axis.Mul(int(pass[0])))
		}
	}
	return g
}

// spreadTo gives each pixel a share of its differences from those at plus and minus each offset.
func spreadTo(g plain.Grid, share float64, offsets ...image.Point) plain.Grid {
	return plain.Make(func(i int) float64 {
		v, here := g[i], image.Pt(i%plain.Side, i/plain.Side)
		for _, offset := range offsets {
			for _, p := range []image.Point{here.Add(offset), here.Sub(offset)} {
				if p.In(image.Rect(0, 0, plain.Side, plain.Side)) {
					v += share * (g[p.Y*plain.Side+p.X] - g[i])
				}
			}
		}
		return v
	})
}

// plainMinimum is that of Σ w|∇u| + ½‖u-t‖² over two channels, by projected steps on the dual.
func plainMinimum(t [2]plain.Grid, w plain.Grid) (u [2]plain.Grid) {
	var p [2]plain.Field
	for range 4000 {
		for k := range p {
			u[k] = t[k].Plus(1, p[k].Div())
			p[k] = p[k].Plus(0.24, u[k].Grad())
		}
		a, b := p[0].Norm(), p[1].Norm()
		excess := func(i int) float64 { return max(1, math.Hypot(a[i], b[i])/w[i]) }
		p = [2]plain.Field{p[0].Over(excess), p[1].Over(excess)}
	}
	return u
}

func TestVTVFollowsItsScheme(t *testing.T) {
	const weight, amplitude = 2, 6
	f := [2]plain.Grid{plain.Scene(), plain.Make(func(i int) float64 { return float64(i/7%3*9 + i/100*40) })}
	target, w := f, plain.Make(func(int) float64 { return firstWeight * weight * amplitude })
	for _, edge := range []float64{firstEdge, lastEdge} {
		u := plainMinimum(target, w)
		v, gu := [2]plain.Grid{f[0].Plus(-1, u[0]), f[1].Plus(-1, u[1])},
			[2]plain.Grid{u[0].Grad().Norm(), u[1].Grad().Norm()}
		slope := plain.Make(func(i int) float64 { return math.Hypot(gu[0][i], gu[1][i]) })
		size := plainBlur(plain.Make(func(i int) float64 {
			return max(math.Hypot(v[0][i], v[1][i])-outline*slope[i], 0)
		}))
		slope = spreadTo(slope, 0.2, image.Pt(1, 0), image.Pt(0, 1))
		w = plain.Make(func(i int) float64 {
			a := size[i] + leastSize*amplitude
			z := a * math.Sqrt((1+knee)*amplitude/(a+knee*amplitude))
			return weight * z / (1 + slope[i]/(edge*z))
		})
		target = [2]plain.Grid{target[0].Plus(feed, plainBlur(v[0])), target[1].Plus(feed, plainBlur(v[1]))}
	}

	arena := field.New(f[0].Image().Bounds)
	got := solveVTV(arena, []field.Plane{arena.Load(f[0].Image().Pix), arena.Load(f[1].Image().Pix)},
		method.Values{"radius": 1, "weight": weight, "amplitude": amplitude, "rounds": 3, "iterations": 1000})
	for k, u := range plainMinimum(target, w) {
		want := u.Plus(lastFeed, plainBlur(f[k].Plus(-1, u))).Image()
		testkit.Near(t, fmt.Sprint("channel ", k),
			measure.RMS(measure.Image{Bounds: want.Bounds, Pix: arena.Pixels(got[k])}, want), 0, 0.02)
		testkit.AtLeast(t, "its texture", measure.RMS(f[k].Image(), want), 2)
	}
}

func TestNothingCrossesALineOfNodata(t *testing.T) {
	for n := range 18 {
		axis, width := image.Pt(n%2, 1-n%2), 1+n/2
		cartoon := func(beyond float64) measure.Image {
			rng := testkit.Rand()
			return testkit.Solve(Methods, "vtv:amplitude=8", measure.NewImage(70, 70, func(x, y int) float64 {
				v := 100 + 10*rng.NormFloat64()
				switch along := x*axis.X + y*axis.Y; {
				case along >= 30+width:
					return beyond * v
				case along >= 30:
					return math.NaN()
				}
				return v
			})).Crop(image.Rect(0, 0, 30, 30))
		}
		if !slices.Equal(cartoon(1).Pix, cartoon(-2).Pix) {
			t.Errorf("what lies beyond a line of width %d changes the cartoon, along %v", width, axis)
		}
	}
}

func sceneOf(m measure.Image) *method.Scene {
	lo, hi := measure.Range(measure.Sorted([]measure.Image{m}))
	return &method.Scene{Windows: func() []measure.Image { return []measure.Image{m} }, Patches: []measure.Image{m},
		Contrast: hi - lo, Scale: 3, Defaults: version.Current}
}

func cartoonIn(scene *method.Scene, name string, m measure.Image) measure.Image {
	kept, _ := scene.Try(Methods.Find(name), Resolve(testkit.Must(Methods.Parse(name)), scene), m)
	return kept
}

func TestSpotsAreSortedBySizeWhateverTheirContrast(t *testing.T) {
	ground := testkit.Noisy(measure.NewImage(80, 80, func(x, _ int) float64 { return 60 + float64(x) }), 4)
	for _, c := range []struct {
		scale float64
		size  image.Point
		stays bool
	}{
		{3, image.Pt(1, 1), false}, {3, image.Pt(3, 2), false}, {3, image.Pt(5, 4), false},
		{3, image.Pt(10, 10), true},
		{1.5, image.Pt(2, 2), false}, {1.5, image.Pt(5, 5), true}, {8, image.Pt(11, 12), false},
	} {
		for _, height := range []float64{200, -200, 3000, -3000, 1e5} {
			roof := image.Rectangle{Max: c.size}.Add(image.Pt(40, 40).Sub(c.size.Div(2)))
			m := ground.Mix(1, measure.NewImage(80, 80, func(x, y int) float64 {
				return map[bool]float64{true: height}[image.Pt(x, y).In(roof)]
			}), 1)
			scene := sceneOf(ground)
			scene.Scale = c.scale
			for _, name := range []string{"vtv", "tvl1"} {
				want, tolerance := 100.0, 12.0
				if c.stays {
					want, tolerance = 100+height, math.Abs(height)/10
				}
				testkit.Near(t, fmt.Sprint(name, c, height), cartoonIn(scene, name, m).At(40, 40), want, tolerance)
			}
		}
	}
}

func TestSpotsOnQuietGroundFollowTheScale(t *testing.T) {
	for _, scale := range []float64{3, 6, 10} {
		for radius, want := range map[float64]float64{scale / 2: 60, 2 * scale: 120} {
			m := testkit.Noisy(measure.NewImage(160, 160, func(x, y int) float64 {
				if x > 130 {
					return 220
				}
				return map[bool]float64{true: 120, false: 60}[math.Hypot(float64(x-60), float64(y-80)) < radius]
			}), 0.3)
			scene := sceneOf(m)
			scene.Scale = scale
			testkit.Near(t, fmt.Sprint("a disc of ", radius, " at scale ", scale),
				cartoonIn(scene, "vtv", m).At(60, 80), want, 6)
		}
	}
}

func TestTheCartoonDoesNotOvershoot(t *testing.T) {
	m := measure.NewImage(120, 120, func(x, y int) float64 {
		switch {
		case x+y/2 < 40:
			return math.NaN()
		case x+y/2 < 44 || y > 116:
			return 250
		}
		return float64(20 + 20*((x/2+y/2)%2))
	})
	for _, scale := range []float64{2, 3, 6, 10} {
		scene := sceneOf(m)
		scene.Scale = scale
		sorted := measure.Sorted([]measure.Image{cartoonIn(scene, "vtv", m)})
		if lo, hi := sorted[0], sorted[len(sorted)-1]; lo < 20 || hi > 250 {
			t.Errorf("at scale %v, the cartoon of 20..250 spans %v..%v", scale, lo, hi)
		}
	}
}

func TestStrewnNodataLeavesTheCartoonSmooth(t *testing.T) {
	m := measure.NewImage(160, 160, func(x, y int) float64 {
		return 120 + 25*math.Sin(1.2*float64(x)+0.3*float64(y)) + 30*math.Sin(float64(x+y)/25)
	})
	scene := sceneOf(m)
	whole := cartoonIn(scene, "vtv", m)
	for share, tolerance := range map[float64]float64{0.01: 0.03, 0.05: 0.1, 0.2: 0.4} {
		rng := testkit.Rand()
		holed := testkit.Map(m, func(v float64) float64 {
			return map[bool]float64{true: math.NaN(), false: v}[rng.Float64() < share]
		})
		testkit.Near(t, fmt.Sprint("the variation over the usual, with a share of ", share),
			measure.TV(cartoonIn(scene, "vtv", holed))/measure.TV(whole.Mix(1, holed, 0)), 1, tolerance)
	}
}

func TestLevellingSpotsKeepsTVL1sMinimumAndItsInput(t *testing.T) {
	m := testkit.Map(testkit.Noisy(testkit.Flat(48, 48, 0), 1.3), func(v float64) float64 { return 10 * math.Exp(v) })
	arena := field.New(m.Bounds)
	f := arena.Load(m.Pix)
	testkit.AtLeast(t, "the spots", float64(len(findSpots(arena, f, 3, 40))), 30)
	energy := func(spots string) float64 {
		given := testkit.Must(Methods.Parse("tvl1:relaxed=true,iterations=2000,spots=" + spots))
		u := measure.Image{Bounds: m.Bounds, Pix: arena.Pixels(tvl1.Solve(arena, f, Resolve(given, sceneOf(m))).Kept)}
		return measure.TV(u) + 2.0/3*measure.L1(u.Minus(m))
	}
	testkit.Near(t, "the energy over that without", energy("40")/energy("0"), 1, 1e-4)
	if !slices.Equal(arena.Pixels(f), m.Pix) {
		t.Error("the input was changed")
	}
}

// striped is two fields, under stripes of a period.
func striped(period, amplitude float64) (scene, cartoon measure.Image) {
	cartoon = measure.NewImage(160, 160, func(x, y int) float64 {
		return map[bool]float64{true: 170, false: 80}[math.Hypot(float64(x-80), float64(y-70)) < 45]
	})
	return cartoon.Mix(1, measure.NewImage(160, 160, func(x, y int) float64 {
		return amplitude * math.Sin(2*math.Pi*(0.8*float64(x)+0.6*float64(y))/period)
	}), 1), cartoon
}

func TestAutomaticScaleDoesNoHarmAndFindsCoarseTexture(t *testing.T) {
	testkit.Slow(t)
	for period, gain := range map[float64]float64{2.5: 0, 4: 0, 7: 0, 12: 3, 16: 5} {
		m, truth := striped(period, 20)
		scene := sceneOf(m)
		usual := measure.PSNR(cartoonIn(scene, "vtv", m), truth)
		scene.AutoScale = true
		testkit.AtLeast(t, fmt.Sprint("the gain at period ", period),
			measure.PSNR(cartoonIn(scene, "vtv", m), truth)-usual, gain-0.3)
	}
}

func TestWhichBandsShareTheirEdgesAndScale(t *testing.T) {
	testkit.Slow(t)
	fine, _ := striped(5, 3)
	coarse, _ := striped(12, 20)
	rng := rand.New(rand.NewPCG(3, 4))
	unrelated := measure.NewImage(160, 160, func(int, int) float64 { return 9 * rng.NormFloat64() })
	mostlyMissing := measure.NewImage(160, 160, func(x, y int) float64 { return coarse.At(x, y) + 0/float64(x/120) })
	for name, c := range map[string]struct {
		bands []measure.Image
		want  string
	}{
		"negated and weak": {[]measure.Image{coarse, unrelated, testkit.Noisy(coarse.Mix(-0.1, fine, -0.1), 0.1)},
			"[[0 2]]"},
		"edges alone":       {[]measure.Image{coarse, fine}, "[[0 1]]"},
		"copies":            {[]measure.Image{coarse, coarse, coarse}, "[]"},
		"blank and missing": {[]measure.Image{coarse, testkit.Flat(160, 160, 5), mostlyMissing}, "[]"},
	} {
		given := testkit.Must(Methods.Parse("vtv"))
		var scenes []*method.Scene
		var settings []*method.Setting
		for _, m := range c.bands {
			scene := sceneOf(m)
			scene.AutoScale = true
			scenes, settings = append(scenes, scene), append(settings, new(Resolve(given, scene)))
		}
		got := [][]int{}
		for _, g := range Relate(t.Context(), given, scenes, settings) {
			got = append(got, g.Bands)
			for _, band := range g.Bands {
				testkit.Near(t, name+": a band's scale", settings[band].Values["radius"], 4, 0)
			}
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%s: the groups are %v, want %s", name, got, c.want)
		}
	}
}

func BenchmarkVTV(b *testing.B) {
	m := testkit.Noisy(testkit.Flat(1024, 1024, 128), 10)
	s := Resolve(testkit.Must(Methods.Parse("vtv")), sceneOf(m))
	for _, n := range []int{1, 3, 13} {
		b.Run(fmt.Sprint(n, "-bands-", kernel.Current()), func(b *testing.B) {
			for b.Loop() {
				arena := field.New(m.Bounds)
				var channels []field.Plane
				for range n {
					channels = append(channels, arena.Load(m.Pix))
				}
				solveVTV(arena, channels, s.Values)
				arena.Release()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*n*len(m.Pix)), "ns/sample")
		})
	}
}
