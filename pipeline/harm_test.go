package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
)

var onlyDenoise = options{Decompose: "none", Compress: "none"}

// blots is a random field of deviation 1, whose features are about so many pixels wide.
func blots(rng *rand.Rand, side int, width float64) measure.Image {
	m := sensor.White(rng, testkit.Flat(side, side, 0), 1)
	m = sensor.Warp{Kernel: sensor.Bilinear, Zoom: width, Degrees: 17}.Apply(m)
	mean, deviation := measure.Moments(m)
	return testkit.Map(m, func(v float64) float64 { return (v - mean) / deviation })
}

// woods has the blue, green, red and near infrared of a forest. Its canopy is strong in the last alone.
func woods(rng *rand.Rand, side int) (bands []measure.Image) {
	canopy, slopes := blots(rng, side, 1.6), blots(rng, side, 16)
	for _, b := range [][3]float32{{780, 40, 10}, {650, 60, 22}, {400, 70, 15}, {2300, 350, 230}} {
		bands = append(bands, slopes.Mix(b[1], canopy, b[2]).Mix(1, testkit.Flat(side, side, 1), b[0]))
	}
	return bands
}

// soil has three colours that share a texture as fine as their pixels.
func soil(rng *rand.Rand, side int) (bands []measure.Image) {
	ground := sensor.White(rng, blots(rng, side, 20).Mix(20, testkit.Flat(side, side, 100), 1), 7)
	return []measure.Image{ground.Mix(1.1, ground, 0), ground, ground.Mix(0.9, ground, 0)}
}

// clouds are the rougher the brighter they are, as photon noise is.
func clouds(rng *rand.Rand, side int) []measure.Image {
	cover, puffs, rough := blots(rng, side, 24), blots(rng, side, 3), blots(rng, side, 1.3)
	return []measure.Image{measure.NewImage(side, side, func(x, y int) float64 {
		depth := max(0, cover.At(x, y)+0.3*puffs.At(x, y))
		return 500 + 900*depth + 90*depth*rough.At(x, y)*math.Exp(0.5*puffs.At(x, y))
	})}
}

// gainOf is in dB, with each band's error measured against its noise.
func gainOf(r result, noisy, truth []measure.Image) float64 {
	squares := 0.0
	for band := range truth {
		squares += math.Pow(left(r.denoised(band), noisy[band], truth[band]), 2) / float64(len(truth))
	}
	return -10 * math.Log10(squares)
}

// sweep adds white noise to windows of many sizes: 1 to 6% of each band's spread, but at least what least gives.
func (l lab) sweep(ground func(rng *rand.Rand, side int) []measure.Image, least func(measure.Image) float64) {
	rng, lost := testkit.Rand(), 0.0
	sides := []int{64, 64, 96, 96, 128, 160, 200, 256}
	for _, side := range sides {
		truth, share, told := ground(rng, side), 0.01*math.Pow(6, rng.Float64()), onlyDenoise
		var noisy []measure.Image
		for band, m := range truth {
			lo, hi := measure.Range(measure.Sorted([]measure.Image{m}))
			told.Sigma = append(told.Sigma, max(share*(hi-lo), least(m)))
			noisy = append(noisy, sensor.White(rng, m, told.Sigma[band]))
		}
		input := l.envi("in", noisy...)
		gain := gainOf(l.run(input, onlyDenoise), noisy, truth)
		testkit.AtLeast(l, fmt.Sprintf("the gain on %d pixels with noise of %.3g", side, told.Sigma), gain, -0.1)
		lost += (gainOf(l.run(input, told), noisy, truth) - gain) / float64(len(sides))
	}
	testkit.AtLeast(l, "the mean gain over that when told the noise", -lost, -0.6)
}

func TestNoWindowOfGeneratedGroundIsHarmed(t *testing.T) {
	none := func(measure.Image) float64 { return 0 }
	t.Run("woods", func(t *testing.T) { newLab(t).sweep(woods, none) })
	t.Run("soil", func(t *testing.T) { newLab(t).sweep(soil, none) })
	t.Run("clouds", func(t *testing.T) { newLab(t).sweep(clouds, none) })
}

// aboveItsOwn is well above any noise that a real window has, which the sweep must count as truth.
// That can be no more than the finest detail where the window is flattest.
func aboveItsOwn(m measure.Image) float64 {
	var detail []float32
	for i := range (m.Bounds.Dx() / 8) * (m.Bounds.Dy() / 8) {
		left, top := 8*(i%(m.Bounds.Dx()/8)), 8*(i/(m.Bounds.Dx()/8))
		_, deviation := measure.Moments(measure.NewImage(7, 7, func(x, y int) float64 {
			x, y = left+x, top+y
			return (m.At(x, y) - m.At(x+1, y) - m.At(x, y+1) + m.At(x+1, y+1)) / 2
		}))
		detail = append(detail, float32(deviation))
	}
	slices.Sort(detail)
	return 2.5 * measure.Quantile(detail, 0.05)
}

func TestNoWindowOfARealSceneIsHarmed(t *testing.T) {
	for name, c := range map[string]struct {
		bands  []int
		inside image.Rectangle
	}{
		"satellite/landsat8_b4_collar.tif": {[]int{0}, image.Rect(400, 300, 1200, 1300)},
		"satellite/pleiades_pan_rpc.tif":   {[]int{0}, image.Rect(0, 0, 1024, 1024)},
		"odd/sentinel2_13band.tif":         {[]int{1, 2, 3, 7}, image.Rect(0, 0, 512, 512)},
	} {
		t.Run(name, func(t *testing.T) {
			all, _ := read(testkit.Corpus(t, name))
			newLab(t).sweep(func(rng *rand.Rand, side int) (bands []measure.Image) {
				corner := c.inside.Min.Add(image.Pt(rng.IntN(c.inside.Dx()-side), rng.IntN(c.inside.Dy()-side)))
				for _, band := range c.bands {
					bands = append(bands, measure.NewImage(side, side, func(x, y int) float64 {
						return all[band].At(corner.X+x, corner.Y+y)
					}))
				}
				return bands
			}, aboveItsOwn)
		})
	}
}

func TestGroundStaysOutOfTheNoiseLayer(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	for name, c := range map[string]struct {
		truth []measure.Image
		sigma float64
	}{"woods": {woods(rng, 128), 12}, "soil": {soil(rng, 256), 1}, "clouds": {clouds(rng, 384), 20}} {
		var noisy []measure.Image
		for _, m := range c.truth {
			noisy = append(noisy, sensor.White(rng, m, c.sigma))
		}
		for _, joint := range []string{"auto", "off"} {
			r := l.run(l.envi(name, noisy...), options{Decompose: "none", Joint: joint})
			for band, b := range r.record().Bands {
				what := fmt.Sprintf("%s, joint %s: the noise layer of band %d", name, joint, band+1)
				testkit.Near(t, what, b.Layers["noise"].Deviation, 0, 1.5*c.sigma)
				l.equal(what+" has a law of brightness", b.Model.Brightness != nil, false)
			}
		}
	}
}

func TestRadarDatesKeepTheirMeanOverLastingTexture(t *testing.T) {
	testkit.Slow(t)
	l, rng := newLab(t), testkit.Rand()
	logarithm := blots(rng, 192, 24).Mix(0.35, blots(rng, 192, 1.1), 0.33)
	ground := testkit.Map(logarithm, func(v float64) float64 { return 0.05 * math.Exp(v) })
	for _, c := range []struct{ dates, looks, power float64 }{{10, 9, 1}, {3, 4, 1}, {2, 2, 1}, {6, 5, 0.5}} {
		var dates []measure.Image
		for range int(c.dates) {
			speckled := sensor.Speckle(rng, ground, c.looks)
			dates = append(dates, testkit.Map(speckled, func(v float64) float64 { return math.Pow(v, c.power) }))
		}
		input := l.envi("in", dates...)
		if c.power < 1 { // amplitudes come as integers
			input = l.raster("in.tif", "-ot UInt16 -scale 0 1 0 5000", dates...)
			dates, _ = read(input)
		}
		r := l.run(input, options{Preset: "sar", Decompose: "none"})
		intensity := func(m measure.Image) float64 {
			mean, _ := measure.Moments(testkit.Map(m, func(v float64) float64 { return math.Pow(v, 1/c.power) }))
			return mean
		}
		for date, m := range dates {
			testkit.Near(t, fmt.Sprint(c, ": the mean's ratio"), intensity(r.denoised(date))/intensity(m), 1, 0.02)
		}
		testkit.Near(t, fmt.Sprint(c, ": the looks"), r.record().Bands[0].Speckle.Looks, c.looks, 0.25*c.looks)
	}
}
