package pipeline_test

import (
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/pipeline"
)

// edited returns m with each pixel changed by f.
func edited(m measure.Image, f func(x, y int, v float64) float64) measure.Image {
	return measure.NewImage(m.Bounds.Dx(), m.Bounds.Dy(), func(x, y int) float64 { return f(x, y, m.At(x, y)) })
}

// hills is smooth ground on 30..230, with no direction of its own.
func hills(w, h int) measure.Image {
	return measure.NewImage(w, h, func(x, y int) float64 {
		u, v := float64(x), float64(y)
		return 130 + 60*math.Sin(u/23+2*math.Sin(v/31)) + 30*math.Sin(v/13+u/17) + 8*math.Sin(u/3+v/2)
	})
}

func gaussians(n int, deviation float64) (values []float64) {
	rng := testkit.Rand()
	for range n {
		values = append(values, deviation*rng.NormFloat64())
	}
	return values
}

func repairing(faults ...string) options { return options{Decompose: "none", Repair: faults} }

func (r result) advises(flag string) bool {
	return slices.ContainsFunc(r.record().Warnings, func(w string) bool { return strings.Contains(w, flag) })
}

func TestStripesOfEveryKindAreRemovedAndNoticed(t *testing.T) {
	const w, h = 300, 280
	truth, unit := hills(w, h), gaussians(w, 1)
	for name, stripe := range map[string]func(x, y int, v float64) float64{
		"faint columns": func(x, _ int, v float64) float64 { return v + 2*unit[x] },
		"strong rows":   func(_, y int, v float64) float64 { return v + 15*unit[y] },
		"both ways":     func(x, y int, v float64) float64 { return v + 5*unit[x] + 4*unit[w-1-y] },
		"gains":         func(x, _ int, v float64) float64 { return v * (1 + 0.05*unit[x]) },
		"own gains":     func(x, _ int, v float64) float64 { return v + 4*unit[x] + 0.06*unit[w-1-x]*(v-130) },
		"6 detectors":   func(_, y int, v float64) float64 { return v + 5*unit[y%6] },
		"banding":       func(_, y int, v float64) float64 { return v + 6*float64(y/16%2) - 3 },
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			striped := edited(truth, stripe)
			input := l.envi("in", testkit.Noisy(striped, 2))
			r := l.run(input, repairing("stripes"))
			testkit.Near(t, "the error over the stripes", left(r.denoised(0), striped, truth), 0, 0.55)
			l.equal("warnings with the flag", r.record().Warnings, []string{})
			l.equal("a notice without it", l.run(input, repairing()).advises("--repair stripes"), true)
		})
	}
}

func TestRoadsAndCoastsAreNotStripesButOneDetectorIs(t *testing.T) {
	l := newLab(t)
	truth := edited(hills(300, 280), func(x, y int, v float64) float64 {
		v += 50 * math.Exp(-math.Pow(float64(x-60)/0.9, 2)/2) // a road
		if x > 200 || x == 120 && y < 90 {                    // a coast, and a sharp line that ends
			v += 45
		}
		return v
	})
	faulty := edited(truth, func(x, _ int, v float64) float64 { return v + map[int]float64{150: 30}[x] })
	r := l.run(l.envi("in", testkit.Noisy(faulty, 2)), repairing("stripes"))
	errors := r.denoised(0).Minus(truth)
	for x := range 300 {
		bias, _ := measure.Moments(errors.Crop(image.Rect(x, 0, x+1, 280)))
		testkit.Near(t, fmt.Sprint("the error of column ", x), bias, 0, 1.5)
	}
}

func TestSparseStripesAreRemovedAtAnyShareAndWidth(t *testing.T) {
	l, truth := newLab(t), testkit.Noisy(hills(400, 280), 2)
	for _, c := range []struct {
		share float64
		width int
	}{{0.02, 1}, {0.1, 1}, {0.2, 1}, {0.03, 2}, {0.05, 3}} {
		rng, offsets := testkit.Rand(), make([]float64, 400)
		for line := 3; line < 390/c.width; line++ {
			if rng.Float64() < c.share {
				offsets[line] = float64(80*rng.IntN(2) - 40)
			}
		}
		striped := edited(truth, func(x, _ int, v float64) float64 { return v + offsets[x/c.width] })
		r := l.run(l.envi(fmt.Sprint("in", c.share), striped), options{Denoise: "none", Repair: []string{"stripes"}})
		testkit.Near(t, fmt.Sprint("what is left of ", c), left(r.denoised(0), striped, truth), 0, 0.1)
	}
}

// The scene ends in a sliver of a block, too narrow to show that a line is dead.
func TestADeadDetectorDoesNotChangeTheGoodOnes(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	truth := testkit.Map(testkit.Noisy(hills(516, 200), 2), func(v float64) float64 { return math.Round(8 * v) })
	for _, darkNoise := range []int{1, 6} {
		for _, period := range []int{6, 16} {
			spoiled := edited(truth, func(_, y int, v float64) float64 {
				return map[bool]float64{true: float64(rng.IntN(darkNoise)), false: v}[y%period == 3]
			})
			r := l.run(l.envi(fmt.Sprint("in", darkNoise, period), spoiled),
				options{Denoise: "none", Repair: []string{"stripes", "pixels"}})
			good := image.Rect(0, 4, 516, 9)
			l.close("the good rows", r.denoised(0).Crop(good), truth.Crop(good), 0.2)
			testkit.Near(t, "what is left of the dead ones", left(r.denoised(0), spoiled, truth), 0, 0.04)
		}
	}
}

func TestWhatAStripeSaturatedLeavesNoSpeck(t *testing.T) {
	l, truth, offsets := newLab(t), testkit.Noisy(hills(260, 260), 2), gaussians(260, 25)
	striped := edited(truth, func(x, _ int, v float64) float64 { return v + offsets[x] })
	r := l.run(l.raster("in.tif", "-ot Byte", striped), options{Denoise: "none", Repair: []string{"stripes"}})
	input, _ := read(l.path("in.tif"))
	clipped := edited(input[0], func(_, _ int, v float64) float64 {
		return map[bool]float64{true: v, false: math.NaN()}[v == 0 || v == 255]
	})
	testkit.Near(t, "the error left in them", left(r.denoised(0).Mix(1, clipped, 0), clipped, truth), 0, 0.5)
}

func TestStuckPixelsDoNotCostRealPoints(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	spoiled := edited(testkit.Noisy(hills(260, 260), 3), func(x, y int, v float64) float64 {
		if x == 100 && y == 100 {
			return v + 70
		}
		return map[bool]float64{true: 4095, false: v}[rng.IntN(500) == 0]
	})
	r := l.run(l.envi("in", spoiled), options{Denoise: "none", Repair: []string{"pixels"}})
	testkit.Near(t, "the noise at a roof", r.layer("noise", 0).At(100, 100), 0, 0.1)
	testkit.Near(t, "the error", measure.RMS(r.denoised(0), hills(260, 260)), 3, 0.2)
}

func TestClippedSpeckleIsNotStuck(t *testing.T) {
	l := newLab(t)
	o := options{Preset: "sar", Window: image.Rect(700, 700, 1212, 1212), Denoise: "none", Repair: []string{"pixels"}}
	mean, _ := measure.Moments(l.run(testkit.Corpus(t, "satellite/umbra_sar_rotated.tif"), o).layer("noise", 0))
	testkit.Near(t, "the mean of what is mended", mean, 0, 0.05)
}

func TestSaturationGetsNoStripes(t *testing.T) {
	l, offsets := newLab(t), gaussians(260, 6)
	noisy := edited(testkit.Noisy(hills(260, 260), 2), func(x, y int, v float64) float64 {
		if y < 60 {
			return 255
		}
		return v + offsets[x]
	})
	r := l.run(l.raster("in.tif", "-ot Byte", noisy), repairing("stripes"))
	l.close("the cloud", r.denoised(0).Crop(image.Rect(0, 0, 260, 45)), testkit.Flat(260, 45, 255), 0.5)
}

func TestBadPixelsAreMendedAndNoticed(t *testing.T) {
	truth := hills(260, 250)
	strew := func(share float64, value func(v, chance float64) float64) measure.Image {
		rng := testkit.Rand()
		return testkit.Map(testkit.Noisy(truth, 3), func(v float64) float64 {
			if rng.Float64() < share {
				return value(v, rng.Float64())
			}
			return v
		})
	}
	saltOrPepper := func(_, chance float64) float64 { return 255 * math.Round(chance) }
	for name, spoiled := range map[string]measure.Image{
		"hot":           strew(0.001, func(v, chance float64) float64 { return v + 80 + 400*chance }),
		"a little salt": strew(0.003, saltOrPepper),
		"much salt":     strew(0.05, saltOrPepper),
		"dead lines": edited(testkit.Noisy(truth, 3), func(x, y int, v float64) float64 {
			if x == 0 || x == 77 || y == 100 || y == 101 || y == 180 && x > 37 {
				return 0
			}
			return v
		}),
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			input := l.raster("in.tif", "-ot UInt16", spoiled)
			testkit.Near(t, "the error", measure.RMS(l.run(input, repairing("pixels")).denoised(0), truth), 0, 1.6)
			l.equal("a notice without the flag", l.run(input, repairing()).advises("--repair pixels"), true)
		})
	}
}

func TestWhatIsBlurredOrInRelatedBandsIsNotABadPixel(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	var bands []measure.Image
	for b := range 3 {
		bands = append(bands, sensor.White(rng, edited(hills(200, 200), func(x, y int, v float64) float64 {
			switch {
			case x == 50 && y == 50: // a roof, in every band
				return v + 200
			case b == 0 && x%20 == 7 && y%20 == 3: // hot pixels
				return v + 200
			case b == 0: // a fire
				return v + 600*math.Exp(-(math.Pow(float64(x-120), 2)+math.Pow(float64(y-130), 2))/(2*0.5*0.5))
			}
			return v
		}), 3))
	}
	found := l.run(l.envi("in", bands...), repairing("pixels")).layer("noise", 0)
	testkit.Near(t, "the noise at the roof", found.At(50, 50), 0, 15)
	testkit.Near(t, "the noise at the fire", found.At(120, 130), 0, 15)
	testkit.Near(t, "the noise at a hot pixel", found.At(67, 83), 200, 15)
}

func TestALocalLevelComesNearOneThatIsTold(t *testing.T) {
	testkit.Slow(t)
	const w, h = 320, 200
	truth, rng := hills(w, h), testkit.Rand()
	sides := map[float64]image.Rectangle{4: image.Rect(0, 0, 140, h), 20: image.Rect(180, 0, w, h)}
	mosaic := func() measure.Image {
		return edited(truth, func(x, _ int, v float64) float64 { return v + float64(4+16*(x/160))*rng.NormFloat64() })
	}
	for name, bands := range map[string][]measure.Image{"dct": {mosaic()}, "bm3d": {mosaic()},
		"dct:stagger=true": {mosaic(), mosaic(), mosaic()}} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			input, o := l.envi("in", bands...), options{Denoise: name, Decompose: "none"}
			l.equal("a notice without the flag", l.run(input, o).advises("--level local"), true)
			o.Level = "local"
			got := l.run(input, o).denoised(0)
			for sigma, side := range sides {
				o.Level, o.Sigma = "scene", []float64{sigma}
				told := l.run(input, o).denoised(0)
				testkit.Near(t, fmt.Sprint("the error over that when told ", sigma),
					left(got.Crop(side), told.Crop(side), truth.Crop(side)), 1, 0.15)
			}
		})
	}
}

func TestSwathsOfIntensityOrAmplitudeKeepTheirMeanIntensity(t *testing.T) {
	l, rng, truth := newLab(t), testkit.Rand(), testkit.Flat(400, 200, 500)
	few, many := sensor.Speckle(rng, truth, 2), sensor.Speckle(rng, truth, 12)
	swaths := edited(few, func(x, y int, v float64) float64 { return []float64{v, many.At(x, y)}[x/200] })
	for _, power := range []float64{1, 0.5} {
		stored := testkit.Map(swaths, func(v float64) float64 { return math.Pow(v, power) })
		input := l.envi(fmt.Sprint("in", power), stored)
		r := l.run(input, options{Preset: "sar", Decompose: "none", Level: "local"})
		got := testkit.Map(r.denoised(0), func(v float64) float64 { return math.Pow(v, 1/power) })
		for _, side := range []image.Rectangle{image.Rect(0, 0, 180, 200), image.Rect(220, 0, 400, 200)} {
			mean, deviation := measure.Moments(got.Crop(side))
			want, before := measure.Moments(swaths.Crop(side))
			testkit.Near(t, "the mean", mean, want, 7.5)
			testkit.Near(t, "the speckle that is left", deviation/before, 0, 0.25)
		}
	}
}

func TestASoundSceneIsLeftAsItIs(t *testing.T) {
	testkit.Slow(t)
	l, rng := newLab(t), testkit.Rand()
	for name, ground := range map[string][]measure.Image{"hills": {hills(256, 256)}, "fields": {fields(256, 256)},
		"woods": woods(rng, 256), "soil": soil(rng, 256), "clouds": clouds(rng, 256)} {
		var noisy []measure.Image
		for _, m := range ground {
			_, spread := measure.Moments(m)
			noisy = append(noisy, sensor.White(rng, m, spread/10))
		}
		input, o := l.envi(name, noisy...), repairing("stripes", "pixels")
		o.Level = "local"
		plain := l.run(input, repairing())
		l.equal(name+": a notice", plain.advises("--repair") || plain.advises("--level"), false)
		testkit.AtLeast(t, name+": the gain", gainOf(l.run(input, o), noisy, ground), gainOf(plain, noisy, ground)-0.1)
	}
}

func TestSpeckleLosesItsStripesAndDeadLines(t *testing.T) {
	l, truth, gains := newLab(t), hills(256, 400), gaussians(256, 0.15)
	speckled := sensor.Speckle(testkit.Rand(), truth, 8)
	spoiled := edited(speckled, func(x, y int, v float64) float64 {
		if y == 123 || (7*x+13*y)%401 == 0 {
			return 0
		}
		return v * (1 + gains[x])
	})
	input, o := l.envi("in", spoiled), options{Preset: "sar", Decompose: "none"}
	plain := l.run(input, o).denoised(0)
	o.Repair = []string{"stripes", "pixels"}
	mended := l.run(input, o).denoised(0)
	// The broadest part of the stripes stays, since 400 rows of speckle hide it.
	testkit.Near(t, "the error over that without the flag", left(mended, plain, truth), 0, 0.75)
	steps := func(m measure.Image) measure.Image {
		return measure.NewImage(255, 1, func(x, _ int) float64 {
			before, _ := measure.Moments(m.Crop(image.Rect(x, 0, x+1, 400)))
			after, _ := measure.Moments(m.Crop(image.Rect(x+1, 0, x+2, 400)))
			return after - before
		})
	}
	// The speckle in a column's mean is itself 0.12 of its stripe.
	testkit.Near(t, "what is left from column to column", left(steps(mended), steps(spoiled), steps(truth)), 0, 0.2)
	line := image.Rect(0, 123, 256, 124)
	testkit.Near(t, "what is left of the line", left(mended.Crop(line), spoiled.Crop(line), truth.Crop(line)), 0, 0.12)
}

func TestStripesInASmallIslandAreSaidToBeLeft(t *testing.T) {
	l := newLab(t)
	island := edited(testkit.Noisy(hills(300, 300), 3), func(_, y int, v float64) float64 {
		if y > 60 {
			return math.NaN()
		}
		return v
	})
	l.equal("the warning", l.run(l.envi("in", island), repairing("stripes")).advises("--window"), true)
	narrow := l.envi("narrow", hills(20, 200))
	l.equal("that for a few lines", l.run(narrow, repairing("stripes")).advises("--window"), true)
}

// spoiled has every fault, in three related bands of integers with nodata.
func (l lab) spoiled(w, h int) (input string, truth measure.Image) {
	truth, rng, offsets := hills(w, h), testkit.Rand(), gaussians(w+2, 5)
	var bands []measure.Image
	for b := range 3 {
		bands = append(bands, punch(edited(truth, func(x, y int, v float64) float64 {
			if y == 200+b {
				return 1
			}
			if rng.IntN(500) == 0 {
				return 4000
			}
			return 8 * (v + offsets[x+b] + (2+10*float64(y)/float64(h))*rng.NormFloat64())
		}), 0))
	}
	input = l.raster("in.tif", "-ot UInt16 -a_nodata 0 -a_srs EPSG:4326 -a_ullr 0 0 6 -4.2", bands...)
	return input, punch(truth.Mix(8, truth, 0), math.NaN())
}

func TestAllRepairsGiveOneResultEveryWay(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	input, truth := l.spoiled(600, 420)
	o := options{Repair: []string{"Stripes", "pixels"}, Level: "local", Decompose: "nlhf:order=1", Tile: 1024}
	whole := l.run(input, o)
	o.Tile = 203
	want := l.run(input, o)
	bands, _ := read(input)
	l.close("the sum", want.sum(1), bands[1], 0)
	l.equal("the groups", want.groups(), [][]int{{0, 1, 2}})
	testkit.Near(t, "the error", measure.RMS(want.denoised(1), truth)/8, 0, 2.5)
	l.close("the noise in tiles", want.layer("noise", 1), whole.layer("noise", 1), 0.5*6)

	plan := l.sameByPipeAndShards(input, o, want)

	short := strings.Replace(string(plan), `"codes": "`, `"codes": "AAAAAAAA`, 1)
	short = strings.Replace(short, `"codes":"`, `"codes":"AAAAAAAA`, 1)
	l.fails(pipeline.Work(l.Context(), []byte(short), 0, options{}), "stripes")

	o.Area = "2,-3,5,-1"
	kept := want.layer("noise", 1).Crop(image.Rect(200, 100, 500, 300))
	l.close("an area", l.run(input, o).layer("noise", 1), kept, 0)

	o.Area, o.Window = "", image.Rect(211, 33, 590, 400)
	part := truth.Crop(o.Window)
	testkit.Near(t, "the error in a window", measure.RMS(l.run(input, o).denoised(1), part)/8, 0, 2.5)
}

func TestTheRecordAndThePreviewShowWhatWasFound(t *testing.T) {
	l := newLab(t)
	input, _ := l.spoiled(300, 260)
	o := options{Repair: []string{"stripes", "pixels"}, Level: "local", Decompose: "none"}
	var rec struct {
		Bands []struct {
			Model struct {
				Stripes struct {
					Columns, Rows struct{ Offsets map[string]float64 }
				}
				Pixels struct{ Stuck []float64 } `json:"bad_pixels"`
				Local  struct{ Varies bool }
			} `json:"noise_model"`
		}
	}
	testkit.Check(json.Unmarshal([]byte(l.text(string(l.run(input, o))+"_run.json")), &rec))
	m := rec.Bands[0].Model
	// The stripes have 40. Their broadest part cannot be told from the hills.
	testkit.Near(t, "the columns' deviation", m.Stripes.Columns.Offsets["deviation"], 35, 7)
	testkit.Near(t, "the rows'", m.Stripes.Rows.Offsets["deviation"], 0, 4)
	l.equal("the stuck values", m.Pixels.Stuck, []float64{4000})
	l.equal("a level that varies", m.Local.Varies, true)

	width := func(name string, o options) int {
		testkit.Check(pipeline.Preview(l.Context(), input, l.path(name), nil, o))
		f := testkit.Must(os.Open(l.path(name)))
		defer func() { testkit.Check(f.Close()) }()
		return testkit.Must(png.DecodeConfig(f)).Width
	}
	added := width("all.png", o) - width("plain.png", repairing())
	testkit.AtLeast(t, "the width of a map and a profile", float64(added), 300+256)
}

func TestRepairsRefuseWhatTheyCannotDo(t *testing.T) {
	l := newLab(t)
	input := l.envi("in", hills(40, 40))
	for cause, o := range map[string]options{
		"unknown fault":     repairing("stripes", "clouds"),
		"none alone":        repairing("none", "pixels"),
		"scene or local":    {Level: "global"},
		"dct or bm3d":       {Level: "local", Denoise: "tv"},
		"--overlays filter": {Preset: "ultrasound", Repair: []string{"pixels"}},
	} {
		_, err := pipeline.Run(l.Context(), []string{input}, l.path("out"), o)
		l.fails(err, cause)
	}
}
