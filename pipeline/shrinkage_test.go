package pipeline_test

import (
	"context"
	"math"
	"strings"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/pipeline"
)

// modelled is a scene that needs some links of the noise model, which its plan names.
type modelled struct {
	options options
	links   []string
	bands   []measure.Image
}

// modelledScenes have nodata, and the radar's have point targets, on the borders of tiles of 101 pixels.
func modelledScenes(w, h int) map[string]modelled {
	rng := testkit.Rand()
	ground := measure.NewImage(w, h, func(x, y int) float64 {
		return 15 + 60*float64((x/23+2*(y/17))%4) + float64(x/64%2)*10*math.Sin(0.9*float64(x)+0.3*float64(y))
	})
	ships := measure.NewImage(w, h, func(x, y int) float64 {
		if x%50 == 1 && y%25 == 0 {
			return 1e5
		}
		return ground.At(x, y)
	})
	shifted := sensor.Warp{Kernel: sensor.Bilinear, Shift: 0.4}.Apply
	var colour, dates []measure.Image
	for band := range 3 {
		sensed := sensor.Shot(rng, ground.Mix(1-0.2*float32(band), ground, 0), 1.5, 1)
		colour = append(colour, punch(shifted(sensed), math.NaN()))
		dates = append(dates, punch(sensor.Speckle(rng, ships, 4), math.NaN()))
	}
	// One band lacks pixels that the others have.
	kernel.Fill(colour[1].Pix[(h-9)*w:][:2*w], kernel.NaN)
	radar := []measure.Image{punch(shifted(sensor.Speckle(rng, ships, 1)), math.NaN())}
	return map[string]modelled{
		"bm3d on warped colour": {options{Denoise: "bm3d"}, []string{"brightness", "components"}, colour},
		"bm3d on radar":         {options{Denoise: "bm3d", Preset: "sar"}, []string{"looks", "spectrum"}, radar},
		"dct on radar":          {options{Preset: "sar"}, []string{"looks", "spectrum"}, radar},
		"bm3d on radar dates":   {options{Denoise: "bm3d", Preset: "sar"}, []string{"looks", "components"}, dates},
	}
}

func TestShrinkageKeepsThePromisesUnderTheNoiseModel(t *testing.T) {
	testkit.Slow(t)
	for name, c := range modelledScenes(331, 140) {
		t.Run(name, func(t *testing.T) {
			l, o := newLab(t), c.options
			o.Decompose = "none"
			input := l.envi("in", c.bands...)
			whole := l.run(input, o)
			o.Tile, o.Workers = 101, 3
			tiled := l.run(input, o)
			for band, m := range c.bands {
				l.close("the sum", tiled.sum(band), m, 0.02)
				// Blending may tip a rounding. A changed match would move a pixel by far more.
				l.close("the result in tiles", relative(tiled.layer("cartoon", band), whole.layer("cartoon", band)),
					m.Minus(m), 1e-4)
			}
			l.identical("in a pipe", result(testkit.Must(l.stitch(l.split(input, o, pipeline.Denoise)))+"/in"), tiled)
			plan := l.plan("shards", 2, o, input)
			for _, link := range c.links {
				if !strings.Contains(string(plan), `"`+link+`":`) {
					t.Errorf("the noise model has no %s", link)
				}
			}
			l.work(plan, 1, 0)
			testkit.Check(l.merge(plan))
			l.identical("in shards", result(l.path("shards/in")), tiled)
		})
	}
}

// relative is the difference of two images, over the second's magnitude or 100 if that is more.
func relative(a, b measure.Image) measure.Image {
	return measure.NewImage(a.Bounds.Dx(), a.Bounds.Dy(), func(x, y int) float64 {
		return (a.At(x, y) - b.At(x, y)) / max(math.Abs(b.At(x, y)), 100)
	})
}

// This test is not parallel, since it changes the kernels of the whole process.
func TestShrinkageUnderTheNoiseModelIsAlikeOnEveryInstructionSet(t *testing.T) {
	testkit.Slow(t)
	l := lab{t, t.TempDir()}
	defer func(was string) { testkit.Check(kernel.Use(was)) }(kernel.Current())
	for name, c := range modelledScenes(110, 80) {
		c.options.Decompose = "none"
		var first result
		for _, set := range kernel.Available() {
			testkit.Check(kernel.Use(set))
			got := l.run(l.envi("in", c.bands...), c.options)
			if first == "" {
				first = got
			} else {
				l.identical(name+" on "+set, got, first)
			}
		}
	}
}

func TestBlockMatchingIsAsCleanBesideNodata(t *testing.T) {
	l := newLab(t)
	truth := measure.NewImage(240, 160, func(x, y int) float64 { return 100 + 20*math.Sin(float64(x+y)/25) })
	m := testkit.Noisy(truth, 20)
	for i := range m.Pix {
		if x, y := i%240, i/240; (x+y/2)%60 < 1+y/8 {
			m.Pix[i] = kernel.NaN
		}
	}
	u := l.run(l.envi("in", m), options{Denoise: "bm3d", Decompose: "none", Tile: 101}).layer("cartoon", 0)
	l.close("the nodata", u.Minus(u), m.Minus(m), 0)
	beside := measure.NewImage(238, 160, func(x, y int) float64 {
		if math.IsNaN(m.At(x, y) + m.At(x+2, y)) {
			return u.At(x+1, y) - truth.At(x+1, y)
		}
		return math.NaN()
	})
	mean, deviation := measure.Moments(beside)
	_, overall := measure.Moments(u.Minus(truth))
	t.Logf("the error is %.2f beside nodata, and %.2f overall", deviation, overall)
	testkit.Near(t, "the bias beside nodata", mean, 0, 0.5)
	// A border halves the pixels within reach, and mirrors their noise.
	testkit.Near(t, "the error beside nodata", deviation, 0, 2*overall)
}

func TestBlockMatchingCountsItsMemoryAndLeavesNothingWhenCancelled(t *testing.T) {
	l := newLab(t)
	input := l.envi("in", scene(1100, 1100))
	o := options{Denoise: "bm3d:sigma=8,nstep=1,nstep_wiener=1", Decompose: "none", Memory: 300 << 20, Tile: 2048}
	l.refuses(input, o, "needs", "--memory")

	ctx, cancel := context.WithCancel(t.Context())
	_, err := pipeline.Run(ctx, []string{input}, l.path("out"),
		options{Denoise: "bm3d:sigma=8", Tile: 128, Progress: func(float64) { cancel() }})
	l.fails(err, "canceled")
	l.equal("what is left", contents(l.path("out")), []string(nil))
}
