package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
)

func without(m measure.Image, missing func(x, y int) bool) measure.Image {
	return measure.NewImage(m.Bounds.Dx(), m.Bounds.Dy(), func(x, y int) float64 {
		if missing(x, y) {
			return math.NaN()
		}
		return m.At(x, y)
	})
}

func TestGapsCostLittle(t *testing.T) {
	testkit.Slow(t)
	l, rng := newLab(t), testkit.Rand()
	rows := func() func(x, y int) bool { return func(_, y int) bool { return y%5 == 0 } }
	strewn := func() func(x, y int) bool { return func(_, _ int) bool { return rng.Float64() < 0.2 } }
	masks := func() func(x, y int) bool {
		cover := blots(rng, 160, 16)
		return func(x, y int) bool { return cover.At(x, y) > 1.2 }
	}
	for _, c := range []struct {
		name  string
		bands int
		gaps  func() func(x, y int) bool
	}{{"dead rows", 1, rows}, {"dead rows", 3, rows}, {"strewn", 1, strewn}, {"strewn", 4, strewn},
		{"clouds", 3, masks}, {"clouds", 20, masks}} {
		truth, _ := views(160, 160, c.bands, 0)
		scrub := blots(rng, 160, 4)
		var noisy, gapped []measure.Image
		for band := range truth {
			truth[band] = truth[band].Mix(1, scrub, 10)
			noisy = append(noisy, sensor.White(rng, truth[band], 12))
			gapped = append(gapped, without(noisy[band], c.gaps()))
		}
		what, r := fmt.Sprint(c.name, " in ", c.bands, " bands"), l.run(l.envi("gapped", gapped...), onlyDenoise)
		whole := gainOf(l.run(l.envi("whole", noisy...), onlyDenoise), noisy, truth)
		testkit.AtLeast(t, what+": the gain", gainOf(r, gapped, truth), whole-1.5)
		testkit.Near(t, what+": the level", r.record().Bands[0].Model.Deviation, 12, 1.8)
		l.equal(what+": the groups", len(r.groups()), min(c.bands-1, 1))
	}
}

func TestNoSeamShowsBesideNodata(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	scanGaps := func(x, y int) bool { return (y+x/9)%17 < 3 }
	rough := testkit.Map(sensor.Speckle(testkit.Rand(), fields(520, 140), 4), math.Round)
	_, related := views(520, 140, 3, 15)
	// The last band is missing from whole tiles.
	related[1] = without(related[1], scanGaps)
	related[2] = without(related[2], func(x, _ int) bool { return x > 190 })
	for name, bands := range map[string][]measure.Image{"one band": {without(rough, scanGaps)}, "a group": related} {
		for _, denoiser := range []string{"dct", "bm3d:ns=11,ns_wiener=11"} {
			input := l.envi("in", bands...)
			o := options{Denoise: denoiser, Decompose: "none", Range: [2]float64{0, 255}, Tile: 1024}
			whole := l.run(input, o)
			l.equal(name+": the groups", len(whole.groups()), len(bands)/3)
			o.Tile = 96
			tiled := l.run(input, o)
			for band := range bands {
				l.close(name+" by "+denoiser, tiled.layer("noise", band), whole.layer("noise", band), 0.5)
			}
		}
	}
}

func TestBlockMatchingKeepsTheSceneOfAThinStrip(t *testing.T) {
	l := newLab(t)
	for height := 8; height <= 32; height += 3 {
		truth := measure.NewImage(200, height, func(x, _ int) float64 {
			return 300 + 250*float64(x/37%2) + 150*math.Sin(float64(x)/23)
		})
		noisy := testkit.Noisy(truth, 5)
		r := l.run(l.envi("in", noisy), options{Denoise: "bm3d", Decompose: "none"})
		l.close(fmt.Sprint(height, " rows"), r.denoised(0), truth, 15)
		testkit.Near(t, "the noise left", left(r.denoised(0), noisy, truth), 0, 0.7)
	}
}

func TestDeadRowsAreNotTakenForEnlargement(t *testing.T) {
	l, truth := newLab(t), testkit.Flat(120, 120, 100)
	for name, dead := range map[string]func(x, y int) bool{
		"every third row":    func(_, y int) bool { return y%3 == 0 },
		"every third column": func(x, _ int) bool { return x%3 == 0 },
		"two rows in four":   func(_, y int) bool { return y%4 < 2 },
	} {
		noisy := without(testkit.Noisy(truth, 10), dead)
		r := l.run(l.envi("in", noisy), onlyDenoise)
		testkit.Near(t, name+": the noise left", left(r.denoised(0), noisy, truth), 0, 0.35)
	}
}

func TestNoiseThatGapsHideIsSaidToBeUnmeasured(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	for _, share := range []float64{0.7, 0.8} {
		noisy := without(testkit.Noisy(testkit.Flat(200, 200, 100), 10), func(_, _ int) bool {
			return rng.Float64() < share
		})
		input := l.envi("in", noisy)
		record := l.run(input, onlyDenoise).record()
		l.equal("the certainty", record.Bands[0].Model.Certainty, "unsure")
		l.fails(fmt.Errorf("%q", record.Warnings), "cannot be measured", "--sigma")
		told := l.run(input, options{Decompose: "none", Sigma: []float64{10}}).record()
		testkit.AtLeast(t, "what is removed with --sigma", told.Bands[0].Layers["noise"].Deviation, 5)
	}
}

func TestADateThatIsLeftOutOfItsGroupShowsNoStep(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	power := testkit.Map(fields(200, 200), func(v float64) float64 { return v * v })
	var dates []measure.Image
	for range 6 {
		dates = append(dates, testkit.Map(sensor.Speckle(rng, power, 2), math.Sqrt))
	}
	dates[5] = without(dates[5], func(x, _ int) bool { return x >= 32 })
	r := l.run(l.raster("in.tif", "-ot UInt16 -a_nodata 0", dates...), options{Preset: "sar", Decompose: "none"})
	l.equal("the groups", r.groups(), [][]int{{0, 1, 2, 3, 4}})
	gain := func(date int) float64 {
		after, _ := measure.Moments(r.denoised(date).Crop(image.Rect(0, 0, 32, 200)))
		before, _ := measure.Moments(dates[date].Crop(image.Rect(0, 0, 32, 200)))
		return after / before
	}
	testkit.Near(t, "the last date's gain over the first's", gain(5)/gain(0), 1, 0.02)
}
