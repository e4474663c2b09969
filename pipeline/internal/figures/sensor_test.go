package figures

import (
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/internal/version"
	"tilerun/io/gdal"
	"tilerun/pipeline"
	"tilerun/pipeline/internal/request"
)

// sensed is a scene's true bands, and what a sensor made of them.
type sensed struct{ truth, noisy []measure.Image }

// cleaned runs the whole product on bands, and returns them less their noise.
func cleaned(t *testing.T, bands []measure.Image, o pipeline.Options) (denoised []measure.Image) {
	dir, size := t.TempDir(), bands[0].Bounds.Size()
	var data []byte
	for _, b := range bands {
		data = append(data, pool.Bytes(b.Pix)...)
	}
	testkit.Check(os.WriteFile(filepath.Join(dir, "in.raw"), data, 0o600))
	testkit.Check(os.WriteFile(filepath.Join(dir, "in.hdr"),
		fmt.Appendf(nil, "ENVI\nsamples = %d\nlines = %d\nbands = %d\ndata type = 4\nbyte order = 0\n",
			size.X, size.Y, len(bands)), 0o600))
	o.Decompose, o.Layers, o.Compress = "none", []string{"cartoon"}, "none"
	testkit.Must(pipeline.Run(t.Context(), []string{filepath.Join(dir, "in.raw")}, dir, o))
	d := testkit.Must(gdal.Open(filepath.Join(dir, "in_cartoon.tif"), raster.Nodata{}))
	defer func() { testkit.Check(d.Close()) }()
	for band := range bands {
		denoised = append(denoised, testkit.Flat(size.X, size.Y, 0))
		testkit.Check(d.Read(band, denoised[band].Bounds, denoised[band].Pix))
	}
	return denoised
}

func psnrOfAll(got, truth []measure.Image) float64 {
	squares := 0.0
	for band := range got {
		squares += math.Pow(measure.RMS(got[band], truth[band]), 2) / float64(len(got))
	}
	return 10 * math.Log10(255*255/squares)
}

func mapBands(bands []measure.Image, f func(measure.Image) measure.Image) (mapped []measure.Image) {
	for _, m := range bands {
		mapped = append(mapped, f(m))
	}
	return mapped
}

// sensorCase makes noise of one kind on a colour picture.
type sensorCase struct {
	name, preset string
	gain         float64 // the least that measuring the noise must gain over taking it for white, band by band
	make         func(rng *rand.Rand, rgb []measure.Image) sensed
}

func sensorCases() []sensorCase {
	type maker = func(*rand.Rand, []measure.Image) sensed
	white := func(sigma float64) maker {
		return func(rng *rand.Rand, bands []measure.Image) sensed {
			return sensed{bands, mapBands(bands, func(m measure.Image) measure.Image {
				return sensor.White(rng, m, sigma)
			})}
		}
	}
	shot := func(gain, floor float64) maker {
		return func(rng *rand.Rand, bands []measure.Image) sensed {
			return sensed{bands, mapBands(bands, func(m measure.Image) measure.Image {
				return sensor.Shot(rng, m, gain, floor)
			})}
		}
	}
	grey := func(f maker) maker {
		return func(rng *rand.Rand, rgb []measure.Image) sensed { return f(rng, rgb[1:2]) }
	}
	warped := func(f maker, w sensor.Warp) maker {
		return func(rng *rand.Rand, bands []measure.Image) sensed {
			s := f(rng, bands)
			return sensed{mapBands(s.truth, w.Apply), mapBands(s.noisy, w.Apply)}
		}
	}
	corner := func(m measure.Image) measure.Image { return m.Crop(image.Rect(0, 0, 256, 256)) }
	return []sensorCase{
		{"White, 3", "", 0, grey(white(3))},
		{"White, 20", "", -0.03, grey(white(20))},
		{"Shot, gain 1.5", "", 1, grey(shot(1.5, 2))},
		{"Bilinear, a third of a pixel", "", 2,
			grey(warped(white(15), sensor.Warp{Kernel: sensor.Bilinear, Shift: 0.33}))},
		{"Bilinear, turned 30°", "", 0.5, grey(warped(white(15), sensor.Warp{Kernel: sensor.Bilinear, Degrees: 30}))},
		{"Lanczos, enlarged 1.3 times", "", 2, grey(warped(white(12), sensor.Warp{Kernel: sensor.Lanczos, Zoom: 1.3}))},
		{"Cubic, enlarged 2 times", "", 3, grey(warped(white(12), sensor.Warp{Kernel: sensor.Cubic, Zoom: 2}))},
		{"Nearest, enlarged 3 times", "", 4, grey(warped(white(12), sensor.Warp{Kernel: sensor.Nearest, Zoom: 3}))},
		{"Colour, 5", "", 1, white(5)},
		{"Colour, 25", "", 1, white(25)},
		{"Colour, shot and then turned", "", 3,
			warped(shot(2, 1), sensor.Warp{Kernel: sensor.Bilinear, Degrees: 8, Zoom: 1.1})},
		{"40 bands, 2 to 12", "", 7, func(rng *rand.Rand, rgb []measure.Image) sensed {
			cube := sensor.Cube(rng, [3]measure.Image(mapBands(rgb, corner)), 40)
			return sensed{cube, mapBands(cube, func(m measure.Image) measure.Image {
				return sensor.White(rng, m, 2+10*rng.Float64())
			})}
		}},
		{"2 radar dates, 1 look", "sar", 0, dates(2, 1)},
		{"4 radar dates, 1 look", "sar", 0, dates(4, 1)},
		{"6 radar dates, 4 looks", "sar", 2, dates(6, 4)},
	}
}

// dates are intensities, on the scale of the picture.
func dates(count int, looks float64) func(*rand.Rand, []measure.Image) sensed {
	return func(rng *rand.Rand, rgb []measure.Image) sensed {
		truth := sensor.Dates(rng, rgb[1], count)
		return sensed{truth, mapBands(truth, func(m measure.Image) measure.Image {
			return sensor.Speckle(rng, m, looks)
		})}
	}
}

func TestNoiseAsSensorsMakeIt(t *testing.T) {
	if !*all {
		t.Skip("takes minutes; run make figures")
	}
	pictures := []string{"04", "11", "19", "21"}
	for _, c := range sensorCases() {
		t.Run(c.name, func(t *testing.T) {
			figure(t)
			var noisy, plain, auto float64
			for _, name := range pictures {
				rgb := testkit.Picture(t, "kodak/kodim"+name+".png")
				s := c.make(testkit.Rand(), mapBands(rgb[:], func(m measure.Image) measure.Image {
					return m.Crop(image.Rect(0, 0, 512, 512))
				}))
				o := pipeline.Options{Preset: c.preset}
				noisy, auto = noisy+psnrOfAll(s.noisy, s.truth), auto+psnrOfAll(cleaned(t, s.noisy, o), s.truth)
				o.Joint = "off"
				if c.preset == "" {
					o.Noise = "gaussian"
				}
				plain += psnrOfAll(cleaned(t, s.noisy, o), s.truth)
			}
			n := float64(len(pictures))
			t.Logf("| %s | %.1f | %.1f | %.1f |", c.name, noisy/n, plain/n, auto/n)
			testkit.AtLeast(t, "the gain", (auto-plain)/n, c.gain)
		})
	}
}

// The first release took all noise for white. Where it is, measuring more must lose next to nothing.
func TestWhiteNoiseLosesNothingToTheFirstRelease(t *testing.T) {
	figure(t)
	if !*all {
		t.Skip("takes a minute; run make figures")
	}
	for folder, sigmas := range map[string][]float64{"set12": {15, 25, 50}, "bsd68": {2, 15, 25, 50}, "kodak": {2}} {
		paths := testkit.Must(filepath.Glob(testkit.Corpus(t, folder+"/*.png")))
		for _, sigma := range sigmas {
			mean, worst, which := 0.0, math.Inf(1), ""
			for _, path := range paths {
				truth := testkit.Picture(t, folder+"/"+filepath.Base(path))[1]
				m, today := testkit.Noisy(truth, sigma), asking("dct", "none")
				today.Range = [2]float64{}
				first := today
				first.Noise, first.Joint, first.Defaults = request.Gaussian, request.Off, version.First
				gain := measure.PSNR(splitAs(m, today, raster.Band{Scale: 1}).cartoon, truth) -
					measure.PSNR(splitAs(m, first, raster.Band{Scale: 1}).cartoon, truth)
				mean += gain / float64(len(paths))
				if gain < worst {
					worst, which = gain, filepath.Base(path)
				}
			}
			t.Logf("%s, noise of %g: %+.2f dB on average, and %+.2f at worst (%s)", folder, sigma, mean, worst, which)
			testkit.AtLeast(t, "the mean gain", mean, -0.05)
			testkit.AtLeast(t, "the worst gain", worst, -0.3)
		}
	}
}
