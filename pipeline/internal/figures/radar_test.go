package figures

import (
	"errors"
	"fmt"
	"image"
	"math"
	"slices"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/io/gdal"
	"tilerun/pipeline"
	"tilerun/pipeline/internal/request"
)

var shrinkers = []string{"dct", "bm3d"}

func meanOf(m measure.Image) float64 {
	mean, _ := measure.Moments(m)
	return mean
}

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

func TestBlockMatchingOnSpeckle(t *testing.T) {
	figure(t)
	if !*all {
		t.Skip("takes a minute; run make figures")
	}
	pictures := despeckled
	overall := 0.0
	for _, kind := range []struct {
		looks int
		blur  float64
	}{{1, 0}, {4, 0}, {4, 0.8}} {
		var gains, means []float64
		mean := 0.0
		for _, name := range pictures {
			truth := testkit.Picture(t, name+".png")[1]
			m := []measure.Image{speckled(truth, kind.looks, kind.blur)}
			u := cleaned(t, m, pipeline.Options{Preset: "sar", Denoise: "bm3d"})[0]
			plain := cleaned(t, m, pipeline.Options{Preset: "sar"})[0]
			gain := measure.PSNR(amplitudeOf(u), truth) - measure.PSNR(amplitudeOf(plain), truth)
			kept := meanOf(u) / meanOf(m[0])
			gains, means, mean = append(gains, gain), append(means, kept), mean+gain/float64(len(pictures))
			testkit.Near(t, name+": the mean's ratio", kept, 1, 0.03)
		}
		t.Logf("%d looks, blur %g: %+.2f dB over dct, mean %+.2f; mean intensity × %.3f",
			kind.looks, kind.blur, gains, mean, means)
		overall += mean / 3
	}
	testkit.AtLeast(t, "the mean gain", overall, 0.5)
}

// withTargets puts 16 targets, from 20 to 50 dB above a clutter of intensity 1, in the upper half of 256x256 pixels.
// shape gives a target's intensity at an offset from its peak.
func withTargets(clutter measure.Image, shape func(x, y float64) float64) (m measure.Image, peaks []image.Point) {
	m = clutter.Crop(clutter.Bounds)
	for i := range 16 {
		peak := image.Pt(16+i%8*31, 30+i/8*50+i%3)
		for k := range 81 {
			at := (peak.Y+k/9-4)*256 + peak.X + k%9 - 4
			own := math.Pow(10, 2+float64(i)/5) * shape(float64(k%9-4), float64(k/9-4))
			m.Pix[at] += float32(own)
		}
		peaks = append(peaks, peak)
	}
	return m, peaks
}

// ringing is what the targets all change at one offset outside themselves, on their own date or another.
// The same clutter without targets lies so many rows below. worst is the most that any one pixel changes.
func ringing(with []measure.Image, peaks []image.Point, below int,
	shape func(x, y float64) float64) (ring, worst float64) {
	for k := range 21 * 21 * len(with) {
		x, y, date, mean := k%21-10, k/21%21-10, k/(21*21), 0.0
		if date == 0 && shape(float64(x), float64(y)) > 1e-7 {
			continue
		}
		for _, p := range peaks {
			change := decibels(with[date].At(p.X+x, p.Y+y) / with[date].At(p.X+x, below+p.Y+y))
			mean, worst = mean+change/float64(len(peaks)), max(worst, math.Abs(change))
		}
		ring = max(ring, math.Abs(mean))
	}
	return ring, worst
}

func TestPointTargetsKeepTheirIntensityAndDoNotRing(t *testing.T) {
	square := func(side float64) func(x, y float64) float64 {
		return func(x, y float64) float64 { return math.Max(0, math.Copysign(1, min(x, y, side-1-max(x, y))+0.5)) }
	}
	same := func(v float64) float64 { return v }
	forms := map[string][2]func(float64) float64{
		"intensity": {same, same},
		"amplitude": {math.Sqrt, func(v float64) float64 { return v * v }},
		"dB": {
			func(v float64) float64 { return decibels(v) - 20 },
			func(v float64) float64 { return math.Pow(10, v/10+2) },
		},
	}
	for _, c := range []struct {
		form, shape  string
		looks, dates int
		blur         float64
	}{
		{"intensity", "pixel", 1, 1, 0}, {"amplitude", "3x3", 1, 1, 0}, {"dB", "2x2", 4, 1, 0},
		{"amplitude", "spread", 4, 1, 0.8}, {"intensity", "spread", 1, 1, 0.8}, {"intensity", "pixel", 4, 3, 0},
	} {
		shape := map[string]func(x, y float64) float64{"pixel": square(1), "2x2": square(2), "3x3": square(3),
			"spread": func(x, y float64) float64 { return math.Exp(-(x*x + y*y) / (0.8 * 0.8)) }}[c.shape]
		for _, denoiser := range shrinkers {
			t.Run(fmt.Sprint(denoiser, " ", c), func(t *testing.T) {
				figure(t)
				// The lower half has fields, so that dates have something in common.
				fields := draw(256, func(x, y float64) float64 {
					return 1 + math.Floor(y/128)*float64((int(x)/9+int(y)/13)%3)
				})
				rng, dates := testkit.Rand(), []measure.Image{speckled(fields, c.looks, c.blur)}
				rng.Uint64()
				for range c.dates - 1 {
					dates = append(dates,
						sensor.Speckle(rng, testkit.Map(fields, forms["amplitude"][1]), float64(c.looks)))
				}
				// The dates with and without targets lie in one scene, with nodata between,
				// so that they share a calibration.
				const below = 384
				var peaks []image.Point
				bare := slices.Clone(dates)
				dates[0], peaks = withTargets(dates[0], shape)
				var stored []measure.Image
				for d := range dates {
					both := testkit.Flat(256, below+256, math.NaN())
					copy(both.Pix, dates[d].Pix)
					copy(both.Pix[below*256:], bare[d].Pix)
					stored = append(stored, testkit.Map(both, forms[c.form][0]))
				}
				with := mapBands(cleaned(t, stored, pipeline.Options{Preset: "sar", Denoise: denoiser}),
					func(m measure.Image) measure.Image { return testkit.Map(m, forms[c.form][1]) })

				loss := 0.0
				for _, p := range peaks {
					loss = max(loss, math.Abs(decibels(with[0].At(p.X, p.Y)/dates[0].At(p.X, p.Y))))
				}
				ring, worst := ringing(with, peaks, below, shape)
				t.Logf("peaks are within %.2f dB; the clutter rings by %.2f, and no pixel of it moves by over %.2f",
					loss, ring, worst)
				testkit.Near(t, "the worst peak, in dB", loss, 0, 1)
				testkit.Near(t, "the ringing, in dB", ring, 0, 0.5)
				// What is left of the speckle moves too, wherever a match or a threshold tips.
				testkit.Near(t, "the worst pixel, in dB", worst, 0, max(1, 1.5/math.Sqrt(float64(c.looks))))
			})
		}
	}
}

// despeckledBytes is the result of --preset sar on an 8-bit picture.
func despeckledBytes(m measure.Image, denoiser, decomposer string) layers {
	r := asking(denoiser, decomposer)
	r.Noise, r.Range = request.Speckle, [2]float64{}
	return splitAs(m, r, raster.Band{Scale: 1, Bits: 8})
}

func TestARealRadarCrop(t *testing.T) {
	figure(t)
	intensity := func(m measure.Image) measure.Image { return testkit.Map(m, func(v float64) float64 { return v * v }) }
	field := image.Rect(422, 456, 462, 496) // the flattest square of this size in SAR2SAR's result
	looksOf := func(m measure.Image) float64 {
		mean, deviation := measure.Moments(intensity(m.Crop(field)))
		return mean * mean / (deviation * deviation)
	}
	m := testkit.Picture(t, "satellite/s1_grd_native.png")[0]
	report := func(name string, u measure.Image) (mean, variance float64) {
		ratio := measure.NewImage(m.Bounds.Dx(), m.Bounds.Dy(), func(x, y int) float64 {
			return m.At(x, y) / u.At(x, y)
		})
		mean, deviation := measure.Moments(intensity(ratio))
		t.Logf("%-7s %.0f looks in the field; the ratio's mean is %.3f, and its variance %.3f",
			name, looksOf(u), mean, deviation*deviation)
		return mean, deviation * deviation
	}
	t.Logf("the input has %.2f looks in the field", looksOf(m))
	report("SAR2SAR", testkit.Picture(t, "satellite/s1_grd_native_sar2sar.png")[0])
	for _, denoiser := range shrinkers {
		u := despeckledBytes(m, denoiser, "none").cartoon
		mean, variance := report(denoiser, u)
		testkit.AtLeast(t, denoiser+": looks", looksOf(u), 10*looksOf(m))
		testkit.Near(t, denoiser+": the ratio's mean", mean, 1, 0.06)
		testkit.Near(t, denoiser+": the ratio's variance, times the looks", variance*looksOf(m), 1, 0.25)
	}
}

// chequer is the RMS of what alternates from pixel to pixel in both directions, in patches of 4x4.
func chequer(m measure.Image) float64 {
	size := m.Bounds.Size().Sub(image.Pt(3, 3))
	taps := [4]float64{1, -3, 3, -1}
	_, deviation := measure.Moments(measure.NewImage(size.X, size.Y, func(x, y int) (sum float64) {
		for k := range 16 {
			sum += taps[k%4] * taps[k/4] * m.At(x+k%4, y+k/4) / 64
		}
		return sum
	}))
	return deviation
}

// stairs is how much larger the steps between pixels are at every second column than at the others.
func stairs(m measure.Image) float64 {
	var steps [2]float64
	for i, w := 0, m.Bounds.Dx(); i < len(m.Pix); i++ {
		if x := i % w; x > 1 {
			steps[x%2] += math.Abs(float64(m.Pix[i] - m.Pix[i-1]))
		}
	}
	return max(steps[0], steps[1]) / min(steps[0], steps[1])
}

func TestDCTLeavesNoChequerInSingleLookRadar(t *testing.T) {
	figure(t)
	m := bandOf(testkit.Corpus(t, "satellite/umbra_sar_rotated.tif"), 0, image.Rect(700, 700, 1212, 1212))
	square := despeckledBytes(m, "dct:stagger=false,floor=0,threshold=2.7,targets=0", "tvl1")
	staggered := despeckledBytes(m, "dct:targets=0", "tvl1")
	t.Logf("the texture's chequer is %.3f, and with square patches %.3f; its stairs are %.2f, and %.2f",
		chequer(staggered.texture), chequer(square.texture), stairs(staggered.texture), stairs(square.texture))
	testkit.AtLeast(t, "the chequer's fall", chequer(square.texture)/chequer(staggered.texture), 3)
	testkit.Near(t, "the stairs", stairs(staggered.texture), 1, 0.1)
}

// bandOf reads part of a raster.
func bandOf(path string, band int, part image.Rectangle) measure.Image {
	d, m := testkit.Must(gdal.Open(path, raster.Nodata{})), testkit.Flat(part.Dx(), part.Dy(), 0)
	testkit.Check(errors.Join(d.Read(band, part, m.Pix), d.Close()))
	return m
}
