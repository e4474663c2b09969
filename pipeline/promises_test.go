package pipeline_test

import (
	"context"
	"fmt"
	"image"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
)

// everyMethod pairs each denoiser with no decomposer, and each decomposer with the default denoiser.
func everyMethod() map[string]options {
	all := map[string]options{"sar": {Preset: "sar"}, "round": {Decompose: "tvl1-alm:round=true"}}
	for _, m := range denoise.Methods {
		all["denoise "+m.Name] = options{Denoise: m.Name, Decompose: "none"}
	}
	for _, m := range decompose.Methods {
		all["decompose "+m.Name] = options{Decompose: m.Name}
	}
	return all
}

func TestEveryMethodKeepsThePromises(t *testing.T) {
	testkit.Slow(t)
	for name, o := range everyMethod() {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			m := punch(scene(331, 290), math.NaN())
			o.Range = [2]float64{0, 255}
			input := l.raster("in.tif", "-ot UInt16 -a_nodata 0", m)
			whole := l.run(input, o)
			o.Tile, o.Workers = 101, 3
			tiled := l.run(input, o)
			l.close("the sum", tiled.sum(0), m, 0)

			// whiteness is not local, and rounding turns any difference into a whole level.
			for _, layer := range []string{"cartoon", "texture", "noise"} {
				if a, b := tiled.layer(layer, 0), whole.layer(layer, 0); name != "denoise whiteness" &&
					name != "round" {
					l.close(layer+" in tiles", a, b, 0.5)
					testkit.Near(t, layer+" in tiles: RMS", measure.RMS(a, b), 0, 0.02)
				}
			}
			o.Workers = 1
			l.identical("on one worker", l.run(input, o), tiled)

			flat := punch(testkit.Flat(90, 70, 100), math.NaN())
			quiet := l.run(l.raster("flat.tif", "-ot Int16 -a_nodata -9999", punch(flat, -9999)), o)
			l.close("a constant's cartoon", quiet.layer("cartoon", 0), flat, 0)
			l.close("a constant's noise", quiet.layer("noise", 0), flat.Minus(flat), 0)
			for _, size := range []image.Point{{1, 1}, {2, 37}, {37, 1}} {
				l.close(fmt.Sprint("the sum at ", size), l.run(l.envi("thin", scene(size.X, size.Y)), o).sum(0),
					scene(size.X, size.Y), 1e-4)
			}
		})
	}
}

// This test is not parallel, since it changes the kernels of the whole process.
func TestEveryInstructionSetGivesTheSameFiles(t *testing.T) {
	testkit.Slow(t)
	l := lab{t, t.TempDir()}
	input := l.raster("in.tif", "-ot Byte -a_nodata 0", punch(scene(70, 53), 0))
	defer func(was string) { testkit.Check(kernel.Use(was)) }(kernel.Current())
	for name, o := range everyMethod() {
		o.Tile = 48
		var first result
		for _, set := range kernel.Available() {
			testkit.Check(kernel.Use(set))
			got := l.run(input, o)
			if first == "" {
				first = got
			} else {
				l.identical(name+" on "+set, got, first)
			}
		}
	}
}

func TestNodataActsAsABorder(t *testing.T) {
	testkit.Slow(t)
	for _, o := range []options{
		{Denoise: "dct:sigma=8", Decompose: "tvl1:tau=4"}, {Denoise: "tv:lambda=0.2", Decompose: "tvl1-alm:c=4"},
		{Denoise: "bm3d:sigma=8", Decompose: "none"},
		{Denoise: "sltv:lambda=5", Decompose: "nlhf"}, {Denoise: "cep2:lambda=5", Decompose: "cnc:mu=0.001"},
		{Denoise: "none", Decompose: "cep2-g:mu=9,lambda=2,tau=2"},
		{Denoise: "none", Decompose: "cep2-e:delta=9,lambda=2,tau=2"},
	} {
		t.Run(o.Denoise+" "+o.Decompose, func(t *testing.T) {
			l, m, inner := newLab(t), scene(120, 100), image.Rect(16, 24, 99, 77)
			o.Range = [2]float64{0, 255}
			framed := measure.NewImage(120, 100, func(x, y int) float64 {
				if image.Pt(x, y).In(inner) {
					return m.At(x, y)
				}
				return math.NaN()
			})
			l.close("the cartoon", l.run(l.envi("framed", framed), o).layer("cartoon", 0).Crop(inner),
				l.run(l.envi("cut", m.Crop(inner)), o).layer("cartoon", 0), 0.13)
		})
	}
}

func TestNoOpStagesGiveTheInputBack(t *testing.T) {
	l := newLab(t)
	for _, size := range []image.Point{{1, 1}, {1, 700}, {513, 513}, {1100, 1100}} {
		m := testkit.Noisy(testkit.Flat(size.X, size.Y, 0), 1e6)
		r := l.run(l.envi("in", m), options{Denoise: "none", Decompose: "none", Tile: 253, Halo: new(40)})
		l.close(fmt.Sprint(size), r.layer("cartoon", 0), m, 0)
	}
}

func TestRealPicturesHaveNoSeams(t *testing.T) {
	testkit.Slow(t)
	for _, name := range []string{"classic/barbara.png", "kodak/kodim08.png", "satellite/pleiades_pan_rpc.tif",
		"satellite/landsat7_rgb_nodata.tif"} {
		t.Run(name, func(t *testing.T) {
			l, input := newLab(t), testkit.Corpus(t, name)
			tiled, whole := l.run(input, options{Tile: 256}), l.run(input, options{Tile: 2048})
			span := whole.record().Bands[0].Range
			for _, layer := range []string{"cartoon", "texture", "noise"} {
				a, b, unit := tiled.layer(layer, 0), whole.layer(layer, 0), (span.Hi-span.Lo)/255
				t.Logf("%s: worst %.3f, RMS %.4f", layer, differ(a, b)/unit, measure.RMS(a, b)/unit)
				l.close(layer, a, b, 0.5*unit)
				testkit.Near(t, layer+": RMS", measure.RMS(a, b)/unit, 0, 0.02)
			}
		})
	}
}

func TestTernaryPresetHasTextureAndNoStepAtTileBorders(t *testing.T) {
	testkit.Slow(t)
	for _, name := range []string{"classic/barbara.png", "satellite/pleiades_pan_rpc.tif"} {
		t.Run(name, func(t *testing.T) {
			l, input := newLab(t), testkit.Corpus(t, name)
			r := l.run(input, options{Preset: "ternary", Tile: 256})
			stats := r.record().Bands[0].Layers
			testkit.AtLeast(t, "the texture's share", stats["texture"].Deviation/stats["cartoon"].Deviation, 0.1)
			// Tiling must add no more to the steps between columns at a border than it does elsewhere.
			change := r.layer("cartoon",
				0).Minus(l.run(input, options{Preset: "ternary", Tile: 2048}).layer("cartoon", 0))
			step := func(x int) float64 {
				return measure.RMS(change.Crop(image.Rect(x, 0, x+10, 512)), change.Crop(image.Rect(x+1, 0, x+11, 512)))
			}
			t.Logf("steps at the border %.3f, beside it %.3f and %.3f", step(254), step(234), step(274))
			testkit.AtLeast(t, "the steps beside a border over those at it", max(step(234), step(274))/step(254), 0.7)
			testkit.Near(t, "the step at a border over the cartoon's deviation", step(254)/stats["cartoon"].Deviation,
				0, 0.01)
		})
	}
}

func TestOneParameterSetWhateverTheTiling(t *testing.T) {
	l, rng := newLab(t), testkit.Rand()
	input := l.envi("in", measure.NewImage(1300, 1100, func(x, _ int) float64 {
		return float64(1+x/650*9) * (20 + rng.NormFloat64())
	}))
	o := options{Decompose: "nlhf", Tile: 200}
	a := l.run(input, o).record().Bands[0]
	o.Tile = 1024
	b := l.run(input, o).record().Bands[0]
	l.equal("the parameters", []any{a.Range, a.Denoise, a.Decompose}, []any{b.Range, b.Denoise, b.Decompose})
}

func TestUnitsDoNotMatter(t *testing.T) {
	l, m := newLab(t), scene(300, 200)
	want := l.run(l.raster("byte.tif", "-ot Byte", m), options{}).layer("cartoon", 0)
	for kind, gain := range map[string]float64{"UInt16": 257, "Float32": 1.0 / 255, "Float64": 1e-20, "Int32": 1e6} {
		got := l.run(l.raster(kind+".tif", "-ot "+kind, m.Mix(float32(gain), m, 0)), options{}).layer("cartoon", 0)
		testkit.Near(t, kind, measure.RMS(got.Mix(float32(1/gain), got, 0), want), 0, 0.05)
	}
}

func TestRoundingKeepsTheCartoonOnTheInputsLevels(t *testing.T) {
	l := newLab(t)
	m := testkit.Map(scene(600, 300), func(v float64) float64 { return 50 * math.Round(v/50) })
	r := l.run(l.raster("in.tif", "-ot Byte", m), options{Denoise: "none", Decompose: "tvl1-alm:round=true", Tile: 128})
	levels := slices.Compact(slices.Sorted(slices.Values(m.Pix)))
	if i := slices.IndexFunc(r.layer("cartoon", 0).Pix, func(v float32) bool {
		return !slices.Contains(levels, v)
	}); i >= 0 {
		t.Errorf("pixel %d is not one of %v", i, levels)
	}
	testkit.AtLeast(t, "the texture", r.record().Bands[0].Layers["texture"].Deviation, 5)
}

func TestLayersCanBeChosen(t *testing.T) {
	l, m := newLab(t), scene(200, 150)
	for _, o := range []options{{Denoise: "cep2"}, {Decompose: "cep2-h1"}} {
		o.Layers, o.Tile = []string{"smooth", "Cartoon"}, 64
		r := l.run(l.envi("in", m), o)
		l.equal("the files", contents(filepath.Dir(string(r))),
			[]string{"in_cartoon.tif", "in_run.json", "in_smooth.tif"})
		o.Tile = 0
		l.close("the smooth layer in tiles", r.layer("smooth", 0), l.run(l.path("in.raw"), o).layer("smooth", 0), 0.5)
		testkit.AtLeast(t, "the cartoon's TV over the smooth part's",
			measure.TV(r.layer("cartoon", 0))/measure.TV(r.layer("smooth", 0)), 1.05)
	}
}

func TestAJobThatCannotFitIsRefused(t *testing.T) {
	l := newLab(t)
	l.refuses(l.envi("in", scene(1500, 1500)), options{Memory: 200 << 20, Tile: 2048, Denoise: "sltv"}, "needs",
		"--memory", "--tile")
}

func TestATightBudgetSpillsToDiskAndChangesNothing(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	input := l.raster("in.tif", "-ot Byte -co COMPRESS=LZW", scene(40_000, 300))
	o := options{Tile: 200, Denoise: "none", Decompose: "nlhf:order=1"}
	roomy := l.run(input, o)
	o.Memory = 170 << 20
	l.identical("in 170 MiB", l.run(input, o), roomy)
}

func TestCancellingStopsALongSolveAndLeavesNothing(t *testing.T) {
	l := newLab(t)
	ctx, cancel := context.WithCancel(t.Context())
	// The first tile has no data, so it is done at once, and the others would take hours.
	m := scene(900, 300)
	for y := range 300 {
		kernel.Fill(m.Pix[900*y:][:300], kernel.NaN)
	}
	_, err := pipeline.Run(ctx, []string{l.envi("in", m)}, l.path("out"),
		options{Decompose: "tvl1:iterations=1000000", Tile: 256, Workers: 4, Progress: func(float64) { cancel() }})
	l.fails(err, "canceled")
	l.equal("what is left", contents(l.path("out")), []string(nil))
}
