package pipeline_test

import (
	"image"
	"math"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
)

// fields is a clean scene on 30..230: plots of many brightnesses, a few of them ploughed.
func fields(w, h int) measure.Image {
	return measure.NewImage(w, h, func(x, y int) float64 {
		plot := (x+y/5)/37*7 + y/43*11
		v := 40 + 18*float64(plot*plot%11)
		if plot%4 == 0 {
			v += 10 * math.Sin(0.7*float64(x)+0.2*float64(y))
		}
		return v
	})
}

func (r result) denoised(band int) measure.Image { return r.sum(band).Minus(r.layer("noise", band)) }

// left is the share of the noise's deviation that remains.
func left(denoised, noisy, truth measure.Image) float64 {
	return measure.RMS(denoised, truth) / measure.RMS(noisy, truth)
}

func TestNoiseIsRemovedAfterGDALResamplesIt(t *testing.T) {
	l, truth := newLab(t), fields(200, 200).Mix(20, fields(200, 200), 0)
	noisy := testkit.Noisy(truth, 300)
	for _, flags := range []string{"", "-outsize 200% 200% -r nearest", "-outsize 200% 200% -r bilinear",
		"-outsize 300% 300% -r nearest -srcwin 0 0 199 199", "-outsize 170% 170% -r cubic"} {
		want, _ := read(l.raster("truth.tif", flags, truth))
		r := l.run(l.raster("in.tif", "-ot UInt16 "+flags, noisy), options{Decompose: "none"})
		testkit.Near(t, "the noise left after "+flags, left(r.denoised(0), r.sum(0), want[0]), 0, 0.55)
	}
}

func TestShotNoiseIsRemovedInTheDarkAndTheBright(t *testing.T) {
	l, truth := newLab(t), fields(400, 400)
	noisy := sensor.Shot(testkit.Rand(), truth, 1.5, 1)
	denoised := l.run(l.envi("in", noisy), options{Decompose: "none"}).denoised(0)
	for _, level := range []float64{40, 202} {
		plots := testkit.Map(truth, func(v float64) float64 {
			return map[bool]float64{true: 0, false: math.NaN()}[v == level]
		})
		_, before := measure.Moments(noisy.Mix(1, plots, 1))
		mean, after := measure.Moments(denoised.Mix(1, plots, 1))
		testkit.Near(t, "the noise left", after/before, 0, 0.4)
		testkit.Near(t, "the mean", mean, level, 1)
	}
}

func TestANamedModelOrStrengthIsWhiteAndForEachBand(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	a, b := sensor.Shot(rng, fields(256, 256), 2, 1), sensor.Shot(rng, fields(256, 256), 2, 1)
	for _, o := range []options{{Denoise: "dct:sigma=9"}, {Noise: "gaussian", Joint: "off"}} {
		o.Decompose = "none"
		both := l.run(l.envi("both", a, b), o)
		l.close("a band beside another", both.layer("noise", 0), l.run(l.envi("one", a), o).layer("noise", 0), 0)
		l.equal("the law of brightness", both.record().Bands[0].Model.Brightness, map[string]float64(nil))
	}
}

func TestRadarLessItsThermalNoiseKeepsItsMean(t *testing.T) {
	const floor = 0.003
	coast := measure.NewImage(256, 256, func(x, _ int) float64 {
		return map[bool]float64{true: 0.0007, false: 0.08}[x < 96]
	})
	sea := image.Rect(8, 8, 80, 248)
	for name, c := range map[string]struct {
		truth measure.Image
		least float64
	}{
		"a coast":         {coast, math.Inf(-1)},
		"a clipped coast": {coast, 0},
		"a clipped sea":   {testkit.Flat(256, 256, 0.0007), 0},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			lifted := testkit.Map(c.truth, func(v float64) float64 { return v + floor })
			sensed := sensor.Speckle(testkit.Rand(), lifted, 4.4)
			m := testkit.Map(sensed, func(v float64) float64 { return max(v-floor, c.least) })
			denoised := l.run(l.envi("in", m), options{Preset: "sar", Decompose: "none"}).denoised(0)
			for _, part := range []image.Rectangle{sea, sea.Add(image.Pt(160, 0))} {
				mean, deviation := measure.Moments(m.Crop(part))
				after, remains := measure.Moments(denoised.Crop(part))
				testkit.Near(t, "the mean's ratio", after/mean, 1, 0.05)
				testkit.Near(t, "the speckle left", remains/deviation, 0, 0.3)
			}
		})
	}
}

func TestASmallFrameKeepsItsAnatomy(t *testing.T) {
	l := newLab(t)
	// Thin bright walls round dark chambers, everywhere in the frame.
	truth := measure.NewImage(112, 112, func(x, y int) float64 {
		u, v := float64(x), float64(y)
		return 25 + 190*math.Pow(math.Sin(0.31*u+2*math.Sin(0.11*v))*math.Cos(0.23*v+math.Sin(0.17*u)), 4)
	})
	r := l.run(l.raster("frame.png", "-ot Byte", testkit.Noisy(truth, 3)), options{Preset: "ultrasound"})
	testkit.Near(t, "the noise's level", r.record().Bands[0].NoiseSigma, 3, 1)
	testkit.Near(t, "the noise left", left(r.denoised(0), r.sum(0), truth), 0, 1)
}

func TestShrinkingARealFrameAddsNoNoise(t *testing.T) {
	l, input := newLab(t), testkit.Corpus(t, "ultrasound/bmode_hc18_002.png")
	l.tool("gdal_translate", "-outsize", "112", "112", "-r", "average", input, "small.png")
	o := options{Preset: "ultrasound", Decompose: "none"}
	testkit.AtLeast(t, "the whole frame's noise", l.run(input, o).record().Bands[0].NoiseSigma,
		l.run(l.path("small.png"), o).record().Bands[0].NoiseSigma)
}

func TestHedgesDoNotMakeAmplitudesLookLikeIntensities(t *testing.T) {
	l := newLab(t)
	truth := measure.NewImage(420, 400, func(x, y int) float64 {
		if x%70 < 2 || y%85 < 2 {
			return 185
		} else if (x/70+y/85)%3 == 0 {
			return 110 + 22*math.Sin(1.1*float64(x))
		}
		return 70 + 9*float64((x/70*3+y/85)%7)
	})
	for _, looks := range []float64{2, 4} {
		power := testkit.Map(truth, func(v float64) float64 { return v * v })
		m := testkit.Map(sensor.Speckle(testkit.Rand(), power, looks), math.Sqrt)
		speckle := l.run(l.envi("in", m), options{Preset: "sar", Decompose: "none"}).record().Bands[0].Speckle
		l.equal("the data", speckle.Data, "amplitude")
		testkit.Near(t, "the looks", speckle.Looks, looks, 0.15*looks)
	}
}
