package pipeline_test

import (
	"bytes"
	"fmt"
	"image"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// echoes is log-compressed speckle on a picture of mean greys. Its grain has a deviation of so many pixels.
func echoes(rng *rand.Rand, truth measure.Image, grain float64) measure.Image {
	const perNeper, eulerGamma = 20, 0.5772
	w, h, reach := truth.Bounds.Dx(), truth.Bounds.Dy(), int(3*grain)
	field := make([]complex128, (w+2*reach)*(h+2*reach))
	for i := range field {
		field[i] = complex(rng.NormFloat64(), rng.NormFloat64()) / math.Sqrt2
	}
	for _, step := range []int{1, w + 2*reach} {
		smooth, power := make([]complex128, len(field)), 0.0
		for k := range 2*reach + 1 {
			weight := math.Exp(-math.Pow(float64(k-reach)/grain, 2) / 2)
			power += weight * weight
			for i, v := range field[k*step:] {
				smooth[i] += complex(weight, 0) * v
			}
		}
		for i, v := range smooth {
			field[i] = v / complex(math.Sqrt(power), 0)
		}
	}
	return measure.NewImage(w, h, func(x, y int) float64 {
		speckle := perNeper * (2*math.Log(cmplx.Abs(field[y*(w+2*reach)+x])) + eulerGamma)
		return min(max(math.Round(truth.At(x, y)+speckle), 1), 255)
	})
}

// organ is tissue with a round cyst.
func organ(side int, centre image.Point) measure.Image {
	return measure.NewImage(side, side, func(x, y int) float64 {
		if math.Hypot(float64(x-centre.X), float64(y-centre.Y)) < float64(side)/6 {
			return 90
		}
		return 150
	})
}

// nrrd writes 8-bit frames, whose third axis is of the given kind.
func (l lab) nrrd(name, kind string, frames ...measure.Image) string {
	text := fmt.Appendf(nil, "NRRD0004\ntype: uchar\ndimension: 3\nsizes: %d %d %d\nkinds: domain domain %s\n"+
		"encoding: raw\n\n", frames[0].Bounds.Dx(), frames[0].Bounds.Dy(), len(frames), kind)
	for _, m := range frames {
		for _, v := range m.Pix {
			text = append(text, byte(v))
		}
	}
	return l.file(name, string(text))
}

var despeckle = options{Preset: "ultrasound", Layers: []string{"denoised"}}

func frameOf(first result, n int) result {
	return result(fmt.Sprintf("%s%04d", strings.TrimSuffix(string(first), "0001"), n+1))
}

func TestGrainOfAnySizeIsRemoved(t *testing.T) {
	l := newLab(t)
	for _, grain := range []float64{0.7, 1.5, 4} {
		side := max(200, int(100*grain))
		truth := organ(side, image.Pt(side/2, side/2))
		noisy := echoes(testkit.Rand(), truth, grain)
		got := l.run(l.nrrd("still.nrrd", "domain", noisy), despeckle).layer("denoised", 0)
		testkit.AtLeast(t, fmt.Sprint("the fall in error at a grain of ", grain),
			measure.RMS(noisy, truth)/measure.RMS(got, truth), 2.3)
	}
}

// screen draws a sector of tissue with Doppler and a label on it, and text beside it. kinds names each pixel's.
func screen(tint [3]float64, flow [3]float64) (rgb [3]measure.Image, kinds func(x, y int) string) {
	const side = 240
	kinds = func(x, y int) string {
		switch dx, dy := float64(x-side/2), float64(y-10); {
		case x > 4 && x < 60 && y > 4 && y < 30 && y%10 < 7 && x%4 == 0:
			return "text"
		case math.Hypot(dx, dy) > 200 || math.Abs(dx) > 0.6*dy:
			return "surround"
		case math.Hypot(dx-20, dy-150) < 15:
			return "flow"
		case x > 80 && x < 110 && y > 120 && y < 130 && x%5 == 0:
			return "label"
		}
		return "tissue"
	}
	grey := echoes(testkit.Rand(), testkit.Flat(side, side, 120), 1.2)
	for c := range rgb {
		rgb[c] = measure.NewImage(side, side, func(x, y int) float64 {
			return map[string]float64{"text": 240, "label": 240, "flow": flow[c] + float64((x+y)%9),
				"tissue": math.Round(tint[c] * grey.At(x, y))}[kinds(x, y)]
		})
	}
	return rgb, kinds
}

func TestOnlyTissueIsFiltered(t *testing.T) {
	l := newLab(t)
	for denoiser, tint := range map[string][3]float64{"dct": {1, 1, 1}, "bmode": {1, 0.8, 0.5}} {
		o := options{Preset: "ultrasound", Denoise: denoiser}
		rgb, kinds := screen(tint, [3]float64{20, 90, 240})
		other, _ := screen(tint, [3]float64{240, 10, 60})
		r := l.run(l.raster("a.tif", "-ot Byte", rgb[:]...), o)
		again := l.run(l.raster("b.tif", "-ot Byte", other[:]...), o)
		for c, input := range rgb {
			l.close("the sum", r.sum(c), input, 0)
			l.close("the noise under other Doppler", r.layer("noise", c), again.layer("noise", c), 0)
			cartoon := r.layer("cartoon", c)
			want := measure.NewImage(240, 240, func(x, y int) float64 {
				if kinds(x, y) == "tissue" {
					return cartoon.At(x, y)
				}
				return input.At(x, y)
			})
			l.close(fmt.Sprint("all but the tissue, tinted ", tint), cartoon, want, 0)
			tissue := cartoon.Crop(image.Rect(105, 70, 135, 110))
			mean, deviation := measure.Moments(tissue)
			testkit.Near(t, "the tissue's mean", mean, 120*tint[c], 4)
			testkit.Near(t, "the tissue's deviation", deviation, 0, 10*tint[c])
		}
	}
}

func TestOverlaysAreBlankedOrFiltered(t *testing.T) {
	l := newLab(t)
	rgb, kinds := screen([3]float64{1, 1, 1}, [3]float64{20, 90, 240})
	input := l.raster("a.tif", "-ot Byte", rgb[:]...)
	kept := l.run(input, options{Preset: "ultrasound"})
	blank := l.run(input, options{Preset: "ultrasound", Overlays: "blank"})
	for _, layer := range []string{"cartoon", "texture", "noise"} {
		all := kept.layer(layer, 2)
		l.close("the blanked "+layer, blank.layer(layer, 2), measure.NewImage(240, 240, func(x, y int) float64 {
			if kinds(x, y) == "text" {
				return 0
			}
			return all.At(x, y)
		}), 0)
	}
	filtered := l.run(input, options{Preset: "ultrasound", Overlays: "filter"}).layer("cartoon", 0)
	testkit.AtLeast(t, "what filtering takes from text", 240-filtered.At(8, 12), 50)
	l.equal("a warning that nothing is blanked", strings.Contains(fmt.Sprint(blank.record().Warnings), "blank"), false)
	flat := testkit.Flat(50, 50, 90)
	for name, m := range map[string]measure.Image{"flat.tif": flat, "grainy.tif": echoes(testkit.Rand(), flat, 1)} {
		r := l.run(l.raster(name, "-ot Byte", m), options{Preset: "ultrasound", Overlays: "blank"})
		l.mentions(fmt.Sprint(r.record().Warnings), "nothing is blanked")
	}
	for want, o := range map[string]options{
		"add --preset ultrasound":   {Overlays: "blank"},
		"use keep, blank or filter": {Preset: "ultrasound", Overlays: "x"},
	} {
		_, err := pipeline.Run(l.Context(), []string{input}, l.TempDir(), o)
		l.fails(err, want)
	}
}

// pane is grain of one brightness within a rectangle, and black around it.
func pane(within image.Rectangle, gain float64) measure.Image {
	return edited(echoes(testkit.Rand(), testkit.Flat(320, 240, 120), 1.2), func(x, y int, v float64) float64 {
		if image.Pt(x, y).In(within) {
			return math.Round(gain * v)
		}
		return 0
	})
}

func TestACompressedBannerIsBlanked(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	picture := edited(pane(image.Rect(60, 28, 260, 200), 1), func(x, y int, v float64) float64 {
		switch {
		case y >= 28:
			return v
		case x > 30 && y%14 > 2 && rng.IntN(8) == 0: // text
			return 130
		}
		return 50
	})
	for _, quality := range []int{75, 90} {
		input := l.raster("a.jpg", fmt.Sprint("-ot Byte -co QUALITY=", quality), picture)
		got := l.run(input, options{Preset: "ultrasound", Overlays: "blank"}).layer("cartoon", 0)
		l.close("the banner", got.Crop(image.Rect(0, 0, 320, 22)), testkit.Flat(320, 22, 0), 0)
		mean, _ := measure.Moments(got.Crop(image.Rect(60, 28, 260, 34)))
		testkit.Near(t, "the near field", mean, 120, 8)
	}
}

func TestATraceIsNotTakenForTheTissue(t *testing.T) {
	l, above, below := newLab(t), image.Rect(110, 10, 210, 110), image.Rect(10, 130, 310, 230)
	grey, gold := [3]float64{0.7, 0.7, 0.7}, [3]float64{1.3, 1, 0.4}
	for _, tints := range [][2][3]float64{{grey, gold}, {gold, grey}} {
		var rgb []measure.Image
		for c := range 3 {
			rgb = append(rgb, pane(above, tints[0][c]).Mix(1, pane(below, tints[1][c]), 1))
		}
		r := l.run(l.raster("a.tif", "-ot Byte", rgb...), despeckle)
		change := func(part image.Rectangle) float64 {
			return measure.RMS(r.layer("denoised", 1).Crop(part), rgb[1].Crop(part))
		}
		testkit.AtLeast(t, "the change in the tissue", change(above), 8)
		testkit.Near(t, "the change in the trace", change(below), 0, 1)
		l.equal("a warning", r.advises("another colour"), true)
	}

	thin := edited(pane(above, 1), func(x, y int, v float64) float64 {
		if math.Abs(float64(y)-180-30*math.Sin(float64(x)/30)) < 1.5 {
			return 200
		}
		return v
	})
	r := l.run(l.raster("b.tif", "-ot Byte", thin), options{Preset: "ultrasound", Overlays: "blank"})
	l.equal("a warning of a blanked trace", r.advises("--overlays keep"), true)
}

func TestClassesAreNoColour(t *testing.T) {
	l, m := newLab(t), pane(image.Rect(60, 28, 260, 200), 1)
	input, o := l.raster("a.tif", "-ot Byte", m, m, m), options{Preset: "ultrasound", Classes: []int{1}}
	r := l.run(input, o)
	l.close("the classes", r.layer("cartoon", 0), m, 0)
	testkit.AtLeast(t, "the change in the others", measure.RMS(r.layer("cartoon", 1), m), 8)
	l.equal("a warning", r.advises("overlays and all"), true)
	o.Overlays = "blank"
	l.refuses(input, o, "one holds classes")
}

func TestAWideHaloFitsTheLeastMemory(t *testing.T) {
	l, o, halo := newLab(t), despeckle, 262
	o.Memory, o.Halo = 128<<20, &halo
	m := testkit.Flat(800, 540, 9)
	l.close("the picture", l.run(l.raster("a.tif", "-ot Byte", m), o).layer("denoised", 0), m, 0)
}

func TestAWindowOfAFewGreysIsNotLabels(t *testing.T) {
	l, o, grain := newLab(t), despeckle, pane(image.Rect(0, 0, 320, 240), 1.0/30)
	o.Window = image.Rect(10, 10, 200, 200)
	m := edited(grain, func(x, y int, _ float64) float64 { return 30 * grain.At(x/4, y/4) })
	l.equal("advice", l.run(l.raster("a.tif", "-ot Byte", m, m, m), o).advises("--classes"), false)
}

func TestACutLeavesNoGhostOfLikeBrightness(t *testing.T) {
	l, rng, alone := newLab(t), testkit.Rand(), despeckle
	alone.Joint = "off"
	ground := hills(200, 200)
	turned := edited(ground, func(x, y int, _ float64) float64 { return ground.At(199-y, x) })
	input := l.nrrd("a.nrrd", "time", echoes(rng, ground, 1), echoes(rng, turned, 1))
	got, want := l.run(input, despeckle).layer("denoised", 0), l.run(input, alone).layer("denoised", 0)
	testkit.Near(t, "the ghost", measure.RMS(got, want), 0, 0.5)
}

func TestAClipIsCalibratedOnItsTissue(t *testing.T) {
	l, black, truth := newLab(t), testkit.Flat(160, 160, 0), organ(160, image.Pt(80, 80))
	noisy := echoes(testkit.Rand(), truth, 1.3)
	r := l.run(l.nrrd("a.nrrd", "time", black, black, noisy, black, black), despeckle)
	testkit.AtLeast(t, "the fall in error",
		measure.RMS(noisy, truth)/measure.RMS(frameOf(r, 2).layer("denoised", 0), truth), 2)
	empty := l.nrrd("b.nrrd", "time", black, black)
	l.equal("a warning of no tissue", l.run(empty, despeckle).advises("no tissue"), true)
}

func TestPartsCannotDivideAWholeClip(t *testing.T) {
	l, o := newLab(t), despeckle
	_, noisy := sweepOf(2, 0)
	input := l.nrrd("a.nrrd", "time", noisy...)
	o.Parts, o.Format = []string{"0002"}, "nifti"
	l.refuses(input, o, "--parts cannot choose frames")
	o.Format = "mp4"
	l.equal("a warning", l.run(input, o).advises("every frame is written"), true)
}

// sweepOf returns frames in which a cyst moves by a step, with speckle that is new in each.
func sweepOf(frames, step int) (truths, noisy []measure.Image) {
	rng := testkit.Rand()
	for n := range frames {
		truths = append(truths, organ(160, image.Pt(50+step*n, 80)))
		noisy = append(noisy, echoes(rng, truths[n], 1.3))
	}
	return truths, noisy
}

func TestNeighboursHelpAndLeaveNoGhost(t *testing.T) {
	l, alone := newLab(t), despeckle
	alone.Joint = "off"
	for kind, step := range map[string]int{"time": 6, "domain": 0} {
		truths, noisy := sweepOf(9, step)
		input := l.nrrd("a.nrrd", kind, noisy...)
		miss := func(o options) float64 {
			return measure.RMS(frameOf(l.run(input, o), 4).layer("denoised", 0), truths[4])
		}
		testkit.AtLeast(t, "the fall in error along "+kind, miss(alone)/miss(despeckle), 1.2)

		// Something shows in one frame, and the scene is then cut to a darker one.
		flash := image.Rect(110, 10, 134, 34)
		for y := flash.Min.Y; y < flash.Max.Y; y++ {
			for x := flash.Min.X; x < flash.Max.X; x++ {
				noisy[2].Pix[y*160+x] = max(noisy[2].Pix[y*160+x]-70, 1)
			}
		}
		for n := 6; n < 9; n++ {
			noisy[n] = testkit.Map(noisy[n], func(v float64) float64 { return max(v-45, 1) })
		}
		r := l.run(l.nrrd("b.nrrd", kind, noisy...), despeckle)
		for n, want := range []float64{150, 150, 80, 150, 150, 150, 105, 105, 105} {
			mean, _ := measure.Moments(frameOf(r, n).layer("denoised", 0).Crop(flash.Inset(4)))
			testkit.Near(t, fmt.Sprint("frame ", n, " along ", kind), mean, want, 9)
		}
	}
}

func TestAClipIsTheSameEveryWay(t *testing.T) {
	l := newLab(t)
	_, noisy := sweepOf(5, 3)
	for kind, o := range map[string]options{
		"time":   {Preset: "ultrasound", Tile: 96},
		"domain": {Preset: "ultrasound", Overlays: "filter", Denoise: "bmode", Decompose: "none"},
	} {
		input, dir := l.nrrd("a.nrrd", kind, noisy...), l.TempDir()
		want := l.run(input, o)
		var split, denoised, filtered, solved bytes.Buffer
		testkit.Check(pipeline.Split(l.Context(), input, &split, o))
		l.file("split", split.String())
		testkit.Check(pipeline.Denoise(l.Context(), &split, &denoised, o))
		l.file("denoised", denoised.String())
		filtered.WriteString(l.tool("sh", "-c",
			python+" "+testkit.Must(filepath.Abs("../examples/clip_noise.py"))+" 1000 <denoised"))
		testkit.Check(pipeline.Decompose(l.Context(), &filtered, &solved, o))
		testkit.Check(pipeline.Stitch(l.Context(), &solved, dir, o))
		for n := range noisy {
			l.identical("a pipe", frameOf(want, n), frameOf(result(dir+"/a_0001"), n))
		}

		o.Parts = []string{"0002"}
		l.identical("--parts", frameOf(want, 1), l.run(input, o))
		var plan bytes.Buffer
		testkit.Check(pipeline.Plan(l.Context(), []string{input}, l.path(kind), 2, &plan, o))
		for shard := range 2 {
			testkit.Check(pipeline.Work(l.Context(), plan.Bytes(), shard, o))
		}
		testkit.Check(pipeline.Merge(l.Context(), plan.Bytes(), o))
		l.identical("shards", frameOf(want, 1), result(l.path(kind+"/a_0002")))

		stream := testkit.Must(os.ReadFile(l.path("split")))
		at := bytes.Index(stream, []byte("NEAR"))
		size := 12 + int(stream[at+4]) + int(stream[at+5])<<8 + int(stream[at+6])<<16
		l.fails(pipeline.Denoise(l.Context(), bytes.NewReader(append(stream[:at], stream[at+size:]...)), &denoised, o),
			"1 of its", "tiles are missing")
	}
}

func TestTheTissuesEdgeHasNoSeams(t *testing.T) {
	l, tiled := newLab(t), despeckle
	tiled.Tile = 128
	// Some tiles see only the lower step, so their data begins in another row than the scene's.
	steps := edited(echoes(testkit.Rand(), testkit.Flat(480, 120, 120), 0.7), func(x, y int, v float64) float64 {
		if y < 40 && x > 60 {
			return 0
		}
		return v
	})
	input := l.nrrd("a.nrrd", "domain", steps)
	l.close("tiles", l.run(input, tiled).layer("denoised", 0), l.run(input, despeckle).layer("denoised", 0), 0.5)
}

func TestTissueHasNoSeams(t *testing.T) {
	l, rng, tiled := newLab(t), testkit.Rand(), despeckle
	tiled.Tile = 150
	var frames []measure.Image
	for n := range 3 {
		frames = append(frames, punch(echoes(rng, organ(450, image.Pt(150+4*n, 290)), 1.3), 0))
	}
	input := l.nrrd("a.nrrd", "time", frames...)
	l.close("tiles", frameOf(l.run(input, tiled), 1).layer("denoised", 0),
		frameOf(l.run(input, despeckle), 1).layer("denoised", 0), 0.5)
}
