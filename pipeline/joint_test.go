package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/pipeline"
	"tilerun/stages/denoise"
)

// views returns n bands of one ground, and the same with white noise.
func views(w, h, n int, sigma float64) (truth, noisy []measure.Image) {
	rng, ground := testkit.Rand(), fields(w, h)
	for b := range n {
		truth = append(truth, testkit.Map(ground, func(v float64) float64 {
			return 30 + v*(0.8+0.2*math.Sin(float64(b)))
		}))
		noisy = append(noisy, sensor.White(rng, truth[b], sigma))
	}
	return truth, noisy
}

func (r result) groups() (bands [][]int) {
	for _, g := range r.record().Groups {
		bands = append(bands, g.Bands)
	}
	return bands
}

func TestEveryDenoiserGainsFromRelatedBandsAndKeepsThePromises(t *testing.T) {
	testkit.Slow(t)
	truth, noisy := views(180, 130, 4, 15)
	scrub := sensor.Warp{Kernel: sensor.Cubic, Zoom: 3}.Apply(testkit.Noisy(testkit.Flat(180, 130, 0), 15))
	for b := range truth {
		truth[b], noisy[b] = truth[b].Mix(1, scrub, 1), noisy[b].Mix(1, scrub, 1)
	}
	for _, m := range denoise.Methods[:len(denoise.Methods)-1] {
		if m.Name == "bmode" {
			continue // it joins frames, never bands
		}
		t.Run(m.Name, func(t *testing.T) {
			l := newLab(t)
			input := l.raster("in.tif", "-ot Int16 -a_nodata -99", noisy[0], noisy[1], noisy[2], punch(noisy[3], -99))
			o := options{Denoise: m.Name, Decompose: "none"}
			bands, _ := read(input)
			whole := l.run(input, o)
			alone := l.run(input, options{Denoise: m.Name, Decompose: "none", Joint: "off"})
			l.equal("the groups", whole.groups(), [][]int{{0, 1, 2, 3}})
			testkit.Near(t, "the error over that of a band alone",
				left(whole.denoised(0), alone.denoised(0), truth[0]), 0, 0.9)

			o.Tile, o.Workers = 101, 3
			tiled := l.run(input, o)
			for band := range bands {
				l.close("the sum", tiled.sum(band), bands[band], 0)
				if m.Name != "whiteness" { // which is not local
					l.close("the noise in tiles", tiled.layer("noise", band), whole.layer("noise", band), 0.5)
				}
			}
			o.Workers = 1
			l.identical("on one worker", l.run(input, o), tiled)
		})
	}
}

// combined has every link of the chain: five bands of shot noise, turned, enlarged by repetition,
// and stored as integers.
func (l lab) combined(w, h int) (input string, truth []measure.Image) {
	rng, turn := testkit.Rand(), sensor.Warp{Kernel: sensor.Bilinear, Degrees: 20, Zoom: 1.2}
	sense := func(m measure.Image) measure.Image {
		m = turn.Apply(m)
		return punch(measure.NewImage(w, h, func(x, y int) float64 { return 16 * m.At((x+1)/2, y/2) }), 0)
	}
	clean, _ := views(w/2+1, h/2+1, 5, 0)
	var noisy []measure.Image
	for _, m := range clean {
		truth, noisy = append(truth, sense(m)), append(noisy, sense(sensor.Shot(rng, m, 2, 1)))
	}
	return l.raster("in.tif", "-ot UInt16 -a_nodata 0", noisy...), truth
}

func TestTheWholeChainGivesOneResultByRunPipeAndShards(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	input, truth := l.combined(700, 520)
	o := options{Tile: 256, Decompose: "nlhf:order=1"}
	want, whole := l.run(input, o), l.run(input, options{Tile: 1024, Decompose: o.Decompose})
	l.equal("the groups", want.groups(), [][]int{{0, 1, 2, 3, 4}})
	testkit.Near(t, "the noise left", left(want.denoised(2), want.sum(2), truth[2]), 0, 0.45)
	l.close("the noise in tiles", want.layer("noise", 2), whole.layer("noise", 2), 0.5*16)

	stitched := testkit.Must(l.stitch(l.split(input, o, pipeline.Denoise, pipeline.Decompose)))
	l.identical("the pipe", result(stitched+"/in"), want)
	plan := l.plan("shards", 4, o, input)
	l.work(plan, 2, 0, 3, 1)
	testkit.Check(l.merge(plan))
	l.identical("shards", result(l.path("shards/in")), want)
}

// This test is not parallel, since it changes the kernels of the whole process.
func TestTheWholeChainGivesTheSameFilesOnEveryInstructionSet(t *testing.T) {
	testkit.Slow(t)
	l := lab{t, t.TempDir()}
	input, _ := l.combined(400, 330)
	o := options{Decompose: "none"}
	want := l.run(input, o)
	defer func(was string) { testkit.Check(kernel.Use(was)) }(kernel.Current())
	for _, set := range kernel.Available() {
		testkit.Check(kernel.Use(set))
		l.identical(set, l.run(input, o), want)
	}
}

func TestBandsOfEveryKindShareAFile(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	truth, noisy := views(256, 256, 4, 12)
	enlarge := sensor.Warp{Kernel: sensor.Cubic, Zoom: 6}
	other := sensor.White(rng, enlarge.Apply(sensor.White(rng, testkit.Flat(256, 256, 100), 40)), 12)
	bands := []measure.Image{noisy[0], testkit.Flat(256, 256, math.NaN()), noisy[1].Mix(1e-4, noisy[1], 0),
		testkit.Flat(256, 256, 7),
		other, punch(noisy[2], math.NaN()), noisy[3], noisy[3]}
	input := l.envi("in", bands...)
	joint, alone := l.run(input, options{Decompose: "none"}), l.run(input, options{Decompose: "none", Joint: "off"})
	for band, name := range map[int]string{1: "an empty band", 3: "a constant band", 4: "an unrelated band"} {
		l.close(name, joint.layer("noise", band), alone.layer("noise", band), 0)
	}
	for band, want := range map[int]measure.Image{0: truth[0], 2: truth[1].Mix(1e-4, truth[1], 0), 5: truth[2]} {
		testkit.Near(t, fmt.Sprint("band ", band, ": the error over that alone"),
			left(joint.denoised(band), alone.denoised(band), want), 0, 0.9)
	}
	l.close("identical bands", joint.layer("noise", 6), joint.layer("noise", 7), 0)
	testkit.Near(t, "their error over that alone", left(joint.denoised(6), alone.denoised(6), truth[3]), 0, 1.001)
	hole := image.Rect(0, 0, 20, 100)
	testkit.Near(t, "the noise left where another band has none",
		left(joint.denoised(0).Crop(hole), noisy[0].Crop(hole), truth[0].Crop(hole)), 0, 0.45)
}

func TestWhatShowsInOneBandStaysThere(t *testing.T) {
	for _, n := range []int{2, 3, 12} {
		for side, height := range map[int]float64{1: 100, 3: 60} {
			t.Run(fmt.Sprint(n, " bands, side ", side), func(t *testing.T) {
				l, fire := newLab(t), image.Rect(0, 0, side, side).Add(image.Pt(90, 62))
				_, noisy := views(160, 160, n, 8)
				o := options{Decompose: "none", Range: [2]float64{0, 255}}
				before := l.run(l.envi("before", noisy...), o)
				noisy[1] = noisy[1].Mix(1, measure.NewImage(160, 160, func(x, y int) float64 {
					return map[bool]float64{true: height}[image.Pt(x, y).In(fire)]
				}), 1)
				after := l.run(l.envi("after", noisy...), o)
				l.equal("the groups", len(after.groups()), 1)
				for band, want := range []float64{0, 1, 0}[:min(n, 3)] {
					change, _ := measure.Moments(after.denoised(band).Minus(before.denoised(band)).Crop(fire))
					testkit.Near(t, fmt.Sprint("the share of the fire in band ", band),
						change/height, want, 0.08+0.12*want)
				}
			})
		}
	}
}

func TestTwoHundredBandsFitIn512MiB(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	truth, noisy := views(270, 130, 200, 10)
	r := l.run(l.envi("in", noisy...),
		options{Memory: 512 << 20, Decompose: "none", Compress: "none", Layers: []string{"cartoon"}})
	l.equal("the groups", len(r.groups()), 4)
	testkit.Near(t, "the noise left", left(r.layer("cartoon", 199), noisy[199], truth[199]), 0, 0.2)
}
