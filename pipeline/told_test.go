package pipeline_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"log/slog"
	"math"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/pipeline"
)

func TestSigmaIsInStoredUnitsAndKeepsBandsTogether(t *testing.T) {
	l := newLab(t)
	truth, noisy := views(128, 128, 3, 10)
	for band, unit := range []float32{1e-4, 1, 300} {
		truth[band], noisy[band] = truth[band].Mix(unit, truth[band], 0), noisy[band].Mix(unit, noisy[band], 0)
	}
	input, o := l.envi("in", noisy...), options{Decompose: "none", Sigma: []float64{1e-3, 10, 3000}}
	r := l.run(input, o)
	l.equal("the groups", r.groups(), [][]int{{0, 1, 2}})
	for band, b := range r.record().Bands {
		testkit.Near(t, "the recorded level's ratio", b.Model.Deviation/o.Sigma[band], 1, 1e-4)
		l.equal("its certainty", b.Model.Certainty, "given")
		testkit.Near(t, "the noise left", left(r.denoised(band), noisy[band], truth[band]), 0, 0.4)
	}

	o.Bands, o.Sigma = []int{3, 2}, []float64{0, 10}
	r = l.run(input, o)
	testkit.Near(t, "a band without noise", r.record().Bands[0].Layers["noise"].Deviation, 0, 0)
	testkit.Near(t, "the band beside it", r.record().Bands[1].Layers["noise"].Deviation, 9.5, 0.7)
	l.refuses(input, options{Sigma: []float64{1, 2}}, "--sigma has 2 values", "3 band(s)")
}

func TestSigmaOfSpeckleIsAtTheMedianBrightness(t *testing.T) {
	l := newLab(t)
	input := l.envi("in", sensor.Speckle(testkit.Rand(), testkit.Flat(128, 128, 500), 25))
	measured := l.run(input, options{Preset: "sar", Decompose: "none"}).record().Bands[0]
	testkit.Near(t, "the measured level", measured.Model.Deviation, 100, 5)
	told := l.run(input, options{Preset: "sar", Decompose: "none", Sigma: []float64{50}}).record().Bands[0]
	testkit.Near(t, "the level that was given", told.NoiseSigma/measured.NoiseSigma, 0.5, 0.03)
}

func TestStrengthMultipliesTheLevel(t *testing.T) {
	l := newLab(t)
	_, noisy := views(96, 96, 2, 10)
	input := l.envi("in", noisy...)
	for _, denoiser := range []string{"dct", "tv"} {
		told := l.run(input, options{Denoise: denoiser, Decompose: "none", Sigma: []float64{4}})
		scaled := l.run(input, options{Denoise: denoiser, Decompose: "none", Sigma: []float64{16}, Strength: 0.25})
		l.close(denoiser+": a quarter of 16", scaled.layer("noise", 1), told.layer("noise", 1), 0.3)
		last := 0.0
		for _, strength := range []float64{0.3, 0.6, 1, 2} {
			r := l.run(input, options{Denoise: denoiser, Decompose: "none", Strength: strength})
			removed := r.record().Bands[0].Layers["noise"].Deviation
			testkit.AtLeast(t, fmt.Sprint(denoiser, ": what is removed at ", strength), removed, 1.01*last)
			last = removed
		}
	}
}

// grainy is a camera's finished picture: its noise is coarse, and mostly the same in all colours.
func grainy() (truth, noisy []measure.Image) {
	rng := testkit.Rand()
	truth, _ = views(256, 256, 3, 0)
	shared := blots(rng, 256, 1.7)
	for _, m := range truth {
		noisy = append(noisy, m.Mix(1, shared, 6).Mix(1, blots(rng, 256, 3), 2))
	}
	return truth, noisy
}

func TestAGrainThatBandsShareIsRemovedOnlyWhenAskedFor(t *testing.T) {
	l := newLab(t)
	truth, noisy := grainy()
	input := l.envi("in", noisy...)
	r := l.run(input, onlyDenoise)
	testkit.Near(t, "the gain by default", gainOf(r, noisy, truth), 0.2, 0.3)
	l.fails(fmt.Errorf("%q", r.record().Warnings), "--noise grain", "--sigma ")
	l.fails(fmt.Errorf("%q", r.record().Bands[0].Model.Findings), "the bands share")

	r = l.run(input, options{Decompose: "none", Noise: "grain"})
	testkit.AtLeast(t, "the gain with --noise grain", gainOf(r, noisy, truth), 4)
	l.equal("its warnings", r.record().Warnings, []string{})
}

func TestAdviceComesOnceForAnInput(t *testing.T) {
	l := newLab(t)
	_, noisy := grainy()
	for page, gain := range []float32{1, 2, 3} {
		l.raster("pages.tif", map[bool]string{true: "-co APPEND_SUBDATASET=YES"}[page > 0],
			noisy[0].Mix(gain, noisy[0], 0), noisy[1], noisy[2])
	}
	var log bytes.Buffer
	o := options{Decompose: "none", Workers: 1, Log: slog.New(slog.NewTextHandler(&log, nil))}
	report := testkit.Must(pipeline.Run(t.Context(), []string{l.path("pages.tif")}, l.path("out"), o))
	l.equal("the sets", len(report.Written), 3)
	l.equal("the notices", strings.Count(log.String(), "--noise grain"), 1)
	for _, record := range report.Written {
		l.equal("the notices in a record", strings.Count(l.text(record), "--noise grain"), 1)
	}
}

func (l lab) jpeg(quality int, bands []measure.Image) string {
	var picture draw.Image = image.NewRGBA(bands[0].Bounds)
	if len(bands) == 1 {
		picture = image.NewGray(bands[0].Bounds)
	}
	for i := range bands[0].Pix {
		x, y := i%bands[0].Bounds.Dx(), i/bands[0].Bounds.Dx()
		at := func(band int) uint8 { return uint8(min(max(math.Round(bands[band%len(bands)].At(x, y)), 0), 255)) }
		picture.Set(x, y, color.RGBA{at(0), at(1), at(2), 255})
	}
	var file bytes.Buffer
	testkit.Check(jpeg.Encode(&file, picture, &jpeg.Options{Quality: quality}))
	return l.file("in.jpg", file.String())
}

func TestTheNoiseOfAJPEGIsFoundInItsBlocks(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	ramp := measure.NewImage(200, 200, func(x, y int) float64 { return 70 + 0.3*float64(x) + 0.1*float64(y) })
	window := image.Rect(3, 5, 200, 200)
	for _, count := range []int{1, 3} {
		for _, quality := range []int{60, 75, 90} {
			var noisy []measure.Image
			for range count {
				noisy = append(noisy, sensor.White(rng, ramp, 12))
			}
			r := l.run(l.jpeg(quality, noisy), options{Decompose: "none", Window: window})
			what := fmt.Sprint(count, " bands at quality ", quality)
			testkit.Near(t, what+": the noise left", left(r.denoised(0), r.sum(0), ramp.Crop(window)), 0, 0.45)
			l.equal(what+": the warnings", r.record().Warnings, []string{})
		}
	}
	canopy := woods(rng, 200)[3]
	r := l.run(l.jpeg(75, []measure.Image{canopy.Mix(0.05, canopy, 0)}), onlyDenoise)
	testkit.Near(t, "what is removed from a clean JPEG", r.record().Bands[0].Layers["noise"].Deviation, 0, 1.5)
}

func TestFineGroundInACleanJPEGIsNotItsNoise(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	gravel, patches := sensor.White(rng, testkit.Flat(192, 192, 0), 12), blots(rng, 192, 12)
	ground := measure.NewImage(192, 192, func(x, y int) float64 {
		return 120 + gravel.At(x, y)*math.Exp(0.35*patches.At(x, y))
	})
	for _, quality := range []int{60, 75, 85, 92} {
		r := l.run(l.jpeg(quality, []measure.Image{ground, ground, ground}), onlyDenoise)
		testkit.Near(t, fmt.Sprint("the noise layer at quality ", quality),
			r.record().Bands[1].Layers["noise"].Deviation, 0, 12.0/3)
	}
}

func TestABandThatIsGivenTooLittleNoiseHarmsNoOther(t *testing.T) {
	l := newLab(t)
	truth, noisy := views(128, 128, 3, 10)
	input := l.envi("in", noisy...)
	leftWith := func(sigma float64) float64 {
		r := l.run(input, options{Decompose: "none", Sigma: []float64{10, sigma, 10}})
		return left(r.denoised(0), noisy[0], truth[0])
	}
	for _, sigma := range []float64{0.001, 1, 3} {
		testkit.Near(t, fmt.Sprint("the noise left beside ", sigma), leftWith(sigma), leftWith(0), 0.02)
	}
}

func TestAdviceSuitsTheScene(t *testing.T) {
	l := newLab(t)
	_, noisy := grainy()
	var decibels, many []measure.Image
	for _, m := range noisy {
		decibels = append(decibels, testkit.Map(m, func(v float64) float64 { return v/10 - 30 }))
	}
	l.fails(fmt.Errorf("%q", l.run(l.envi("db", decibels...), onlyDenoise).record().Warnings), "--preset sar")

	rng := testkit.Rand()
	for band := range 20 {
		m := sensor.White(rng, noisy[0].Crop(image.Rect(0, 0, 96, 96)), 0.2)
		many = append(many, m.Mix(float32(1+band), m, 0))
	}
	_, levels, _ := strings.Cut(fmt.Sprint(l.run(l.envi("many", many...), onlyDenoise).record().Warnings), "--sigma ")
	l.equal("the levels that are offered", len(strings.Split(levels, ",")), len(many))
}
