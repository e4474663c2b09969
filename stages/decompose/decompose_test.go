package decompose

import (
	"fmt"
	"image"
	"math"
	"testing"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/testkit"
	"tilerun/stages/internal/plain"
)

func cartoonOf(spec string, f plain.Grid) plain.Grid {
	return plain.From(testkit.Solve(Methods, spec, f.Image()))
}

func TestDeclaredMemory(t *testing.T) { testkit.CheckMemory(t, Methods) }

func TestTVL1SortsDiscsBySize(t *testing.T) {
	for _, spec := range []string{"tvl1:lambda=%g", "tvl1:relaxed=true,lambda=%g", "tvl1-alm:alpha=%g"} {
		for _, limit := range []float64{3, 8} {
			for _, contrast := range []float64{10, 150} {
				for radius, want := range map[float64]float64{0.7 * limit: 0, 1.45 * limit: contrast} {
					f := measure.NewImage(64, 64, func(x, y int) float64 {
						if math.Hypot(float64(x-32), float64(y-32)) < radius {
							return contrast
						}
						return 0
					})
					s := fmt.Sprintf(spec, 2/limit)
					testkit.Near(t, fmt.Sprint(s, " radius ", radius),
						testkit.Solve(Methods, s, f).At(32, 32), want, contrast/20)
				}
			}
		}
	}
}

func TestTVL1ReachesTheEnergyOfThePapersIteration(t *testing.T) {
	const lambda, step = 0.7, 0.35
	f := plain.Scene()
	energy := func(u plain.Grid) float64 { return u.TV() + lambda*u.Plus(-1, f).L1() }
	var p plain.Field
	u, ahead := f, f
	for range 10_000 {
		p = p.Plus(step, ahead.Grad()).Project()
		v := u.Plus(step, p.Div())
		next := v.Plus(-1, v.Plus(-1, f).Clamp(step*lambda))
		u, ahead = next, next.Times(2).Plus(-1, u)
	}
	for spec, tolerance := range map[string]float64{
		"tvl1:lambda=0.7":                             5e-3,
		"tvl1:lambda=0.7,iterations=1000":             1e-4,
		"tvl1:lambda=0.7,relaxed=true":                5e-3,
		"tvl1:lambda=0.7,relaxed=true,iterations=600": 1e-4,
		"tvl1-alm:alpha=0.7":                          5e-3,
		"tvl1-alm:alpha=0.7,iterations=999":           1e-4,
	} {
		testkit.Near(t, spec, energy(cartoonOf(spec, f))/energy(u), 1, tolerance)
	}
}

func TestNamingAParameterKeepsThePapersIteration(t *testing.T) {
	for spec, want := range map[string]bool{
		"tvl1": true, "tvl1:iterations=100": false, "tvl1:theta=1": false, "tvl1:lambda=1,relaxed=true": true,
		"rof": true, "rof:iterations=100": false, "rof:lambda=1": false,
	} {
		got := Resolve(testkit.Must(Methods.Parse(spec)), &method.Scene{Contrast: 200, Scale: 3}).On("relaxed")
		if got != want {
			t.Errorf("%s: relaxed is %v", spec, got)
		}
	}
	if _, err := Methods.Parse("tvl1:relaxed=true,theta=0.5"); err == nil {
		t.Error("a theta that the relaxed iteration would ignore was accepted")
	}
}

// These pictures took no part in fitting the relaxed iteration.
func TestRelaxedStepsEndNearerTheMinimum(t *testing.T) {
	testkit.Slow(t)
	for _, name := range []string{
		"bsd68/test002.png", "bsd68/test018.png", "bsd68/test047.png", "ultrasound/bmode_hc18_003.png",
	} {
		f := testkit.Picture(t, name)[0].Crop(image.Rect(100, 100, 300, 300))
		distances := func(m, enough string) (plainly, relaxed float64) {
			converged := testkit.Solve(Methods, m+":iterations="+enough, f)
			return measure.RMS(testkit.Solve(Methods, m+":relaxed=false", f), converged),
				measure.RMS(testkit.Solve(Methods, m, f), converged)
		}
		plainly, relaxed := distances("tvl1", "4000")
		testkit.AtLeast(t, name+": the paper's distance over the default's", plainly/relaxed, 1)
		// On an easy picture rof's plain steps end nearer still, but both are within the rounding of 8-bit layers.
		plainly, relaxed = distances("rof", "1000")
		testkit.Near(t, name+": rof's distance", relaxed, 0, max(plainly, 1.0/16))
	}
}

func TestToleranceSetsTheIterations(t *testing.T) {
	count := func(spec string) float64 {
		scene := &method.Scene{
			Windows:  func() []measure.Image { return []measure.Image{plain.Scene().Image()} },
			Contrast: 200, Scale: 3,
		}
		return Resolve(testkit.Must(Methods.Parse(spec)), scene).Values["iterations"]
	}
	testkit.AtLeast(t, "iterations at a strict tolerance",
		count("tvl1:tau=0.35,tolerance=0.0001"), 2*count("tvl1:tau=0.35,tolerance=0.1"))
}

func TestROFReachesTheEnergyOfChambollesProjection(t *testing.T) {
	f := plain.Scene()
	energy := func(u plain.Grid) float64 { return u.TV() + 0.05/2*u.Plus(-1, f).Dot(u.Plus(-1, f)) }
	least := energy(new(plain.Dual).First(f, 20, 10_000))
	for spec, tolerance := range map[string]float64{
		"": 1e-3, "relaxed=true": 1e-3, "relaxed=true,iterations=600": 1e-4,
	} {
		testkit.Near(t, "the energy with "+spec, energy(cartoonOf("rof:lambda=0.05,"+spec, f))/least, 1, tolerance)
	}
}

func TestCNCReachesTheEnergyOfThePapersADMM(t *testing.T) {
	const mu = 0.002
	f := plain.Scene()
	// The non-convex energy has many minima, and the two solvers need not find the same one.
	for tau, tolerance := range map[float64]float64{0.99: 1e-3, 5: 0.05} {
		a := tau * mu / 8
		energy := func(c plain.Grid) float64 {
			sum := mu / 2 * c.Plus(-1, f).Dot(c.Plus(-1, f))
			for _, slope := range c.Grad().Norm() {
				slope = min(slope, math.Sqrt(2/a))
				sum += math.Sqrt(2*a)*slope - a/2*slope*slope
			}
			return sum
		}
		b := newBilevel(f.Image(), mu, tau)
		for range 2000 {
			b.iterate(1, mu, mu)
		}
		mean, _ := measure.Moments(f.Image())
		admm := plain.Make(func(i int) float64 { return float64(b.c[i]) + mean })
		spec := fmt.Sprintf("cnc:mu=%g,tau=%g", mu, tau)
		testkit.Near(t, spec, energy(cartoonOf(spec, f))/energy(admm), 1, tolerance)
	}
}

func TestFirstMinimum(t *testing.T) {
	for want, y := range map[int][]float64{
		-1: {1, 2, 3, 2.9, 8, 20},
		2:  {5, 2, 1, 1.1, 9},
		3:  {9, 1, 50, 2, 40},
		1:  {9, 0.1, 50, 2, 40},
	} {
		if got := firstMinimum(y); got != want {
			t.Errorf("firstMinimum(%v) = %d, want %d", y, got, want)
		}
	}
}

func BenchmarkTVL1(b *testing.B) {
	m := testkit.Noisy(testkit.Flat(1024, 1024, 128), 50)
	s := tvl1.Resolve(testkit.Must(Methods.Parse("tvl1:relaxed=true,iterations=100")),
		&method.Scene{Scale: 3, Contrast: 200})
	defer func(was string) { testkit.Check(kernel.Use(was)) }(kernel.Current())
	for _, set := range kernel.Available() {
		b.Run(set, func(b *testing.B) {
			testkit.Check(kernel.Use(set))
			for b.Loop() {
				arena := field.New(m.Bounds)
				tvl1.Solve(arena, arena.Load(m.Pix), s)
				arena.Release()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*100*len(m.Pix)), "ns/px/iteration")
		})
	}
}
