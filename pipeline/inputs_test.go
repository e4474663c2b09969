package pipeline_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"image"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// checkWithGDAL validates the COGs, their overviews, their georeferencing and their sum.
func (l lab) checkWithGDAL(o options, inputs ...string) {
	l.Helper()
	var args []string
	for _, input := range inputs {
		args = append(args, input, string(l.run(input, o)))
	}
	l.script("check_layers.py", args...)
}

func TestEveryRasterInTheCorpus(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	var inputs []string
	for _, pattern := range []string{"satellite/*.tif", "classic/*", "kodak/kodim01.png", "ultrasound/*.png",
		"odd/*.tif", "odd/*.png", "odd/*.dat", "odd/*.vrt"} {
		for _, name := range testkit.Must(filepath.Glob(testkit.Corpus(t, pattern))) {
			if strings.Contains(name, "12bitjpeg") {
				l.refuses(name, options{}, "precision 12", "convert")
			} else {
				inputs = append(inputs, name)
			}
		}
	}
	l.checkWithGDAL(options{},
		append(inputs, fmt.Sprintf("NETCDF:%q:sst", testkit.Corpus(t, "satellite/sst_subdatasets.nc")))...)
}

func TestKindsOfPixelAndGeoreferencing(t *testing.T) {
	l := newLab(t)
	l.script("make_rasters.py")
	l.checkWithGDAL(options{},
		append(testkit.Must(filepath.Glob(l.path("*.tif"))), l.path("many_gcps.vrt"), l.path("both.vrt"))...)

	r := l.run(l.path("physical.tif"), options{})
	for layer, offset := range map[string]float64{"cartoon": -200, "texture": 0, "noise": 0} {
		_, info := read(r.path(layer))
		band := info.Bands[1]
		maps.DeleteFunc(band.Metadata, func(key, _ string) bool { return strings.HasPrefix(key, "STATISTICS_") })
		l.equal(layer, band,
			raster.Band{Name: `<b2> & "é"`, Unit: "°C", Scale: 1, Offset: offset, Metadata: raster.Metadata{}})
	}
}

func TestAWindowShiftsTheGeoreferencingAsGDALDoes(t *testing.T) {
	l := newLab(t)
	l.script("make_rasters.py")
	for _, name := range []string{"rotated", "gcps", "rpc", "physical"} {
		l.tool("gdal_translate", "-srcwin", "7", "5", "30", "20", "-b", "1", name+".tif", "cut.tif")
		l.script("check_layers.py", "cut.tif",
			string(l.run(l.path(name+".tif"), options{Window: image.Rect(7, 5, 37, 25), Bands: []int{1}})))
	}
	l.refuses(l.path("plain.tif"), options{Window: image.Rect(7, 5, 51, 25)}, "--window", "50 x 40")
	l.refuses(l.path("alpha.tif"), options{Bands: []int{4}}, "band 4", "1 to 3")
}

func TestOddSizesEmptyBlocksAndEveryCompression(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	m := punch(scene(2049, 1025), 0)
	input := l.raster("in.tif", "-ot Byte -a_nodata 0 -a_srs EPSG:32631 -a_ullr 0 1025 2049 0", m,
		testkit.Flat(2049, 1025, 0))
	for _, compress := range []string{"deflate", "zstd", "none"} {
		l.checkWithGDAL(options{Compress: compress, Decompose: "nlhf"}, input)
	}
	r := l.run(input, options{Bands: []int{2}})
	testkit.AtLeast(t, "a fortieth of the pixels' bytes over the empty layer's", 4*2049*1025/40,
		float64(len(l.text(r.path("noise")))))
	l.equal("the warnings", r.record().Warnings,
		[]string{"no pixel holds data in band [1]; check --nodata, --mask, --area and --window"})
}

func TestNodata(t *testing.T) {
	l, m, nan := newLab(t), scene(90, 70), math.NaN()
	for name, c := range map[string]struct {
		flags, nodata string
		stored, want  float64
	}{
		"untagged NaN":             {"", "", nan, nan},
		"untagged infinity":        {"", "", math.Inf(-1), nan},
		"not quite the least":      {"-a_nodata -3.4e38", "", -3.4e38, nan},
		"the least, in few digits": {"", "-3.40282e+38", -math.MaxFloat32, nan},
		"given":                    {"-ot Byte -a_nodata 7", "0", 0, nan},
		"turned off":               {"-ot Byte -a_nodata 0", "none", 0, 0},
		"too large for the type":   {"-ot Byte", "256", 0, 0},
		"not whole":                {"-ot Int16", "0.00000000001e-40", 0, 0},
	} {
		l.close(name, l.run(l.raster("in.tif", c.flags, punch(m, c.stored)), options{Nodata: c.nodata}).sum(0),
			punch(m, c.want), 0)
	}
}

func TestAnUntaggedCollarIsNeverGuessed(t *testing.T) {
	l, m := newLab(t), punch(scene(300, 200), 0)
	input := l.raster("in.tif", "-ot UInt16", m)
	r := l.run(input, options{Preset: "sar"})
	l.close("the sum", r.sum(0), m, 0)
	if !strings.Contains(fmt.Sprint(r.record().Warnings), "--nodata 0") {
		t.Errorf("the warnings are %q", r.record().Warnings)
	}
	l.equal("the warnings with --nodata 0", l.run(input, options{Nodata: "0"}).record().Warnings, []string{})

	edged := scene(300, 200)
	clear(edged.Pix[:300])
	l.equal("the warnings for one black row", l.run(l.envi("edged", edged), options{}).record().Warnings, []string{})
}

func TestANoiseLayerFullOfStructureIsReported(t *testing.T) {
	l := newLab(t)
	warnings := l.run(l.envi("in", scene(300, 300)), options{Denoise: "tv:lambda=0.01"}).record().Warnings
	if !strings.Contains(fmt.Sprint(warnings), "noise layer holds structure") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestCalibrationIsRobust(t *testing.T) {
	testkit.Slow(t)
	l, m := newLab(t), scene(200, 200)
	sigma := func(m measure.Image) float64 {
		b := l.run(l.envi("in", m), options{Decompose: "none"}).record().Bands[0]
		return b.NoiseSigma * (b.Range.Hi - b.Range.Lo) / 255
	}
	for name, background := range map[string]float64{"a mostly empty scene": math.NaN(), "a mostly black scene": 0} {
		testkit.Near(t, "the noise in "+name, sigma(measure.NewImage(4000, 3000, func(x, y int) float64 {
			if p := image.Pt(x-2900, y-300); p.In(m.Bounds) {
				return m.At(p.X, p.Y)
			}
			return background
		})), 8, 0.6)
	}
	sparse := l.raster("sparse.tif", "-ot Byte -a_nodata 0 -srcwin -2900 -300 4000 3000 -co TILED=YES", m)
	helped := l.run(sparse, options{Workers: 3})
	l.identical("a sparse scene searched by three readers", helped, l.run(sparse, options{Workers: 1}))
	l.close("its data", helped.sum(0).Crop(m.Bounds.Add(image.Pt(2900, 300))), m, 0)

	m.Pix[777], m.Pix[5000], m.Pix[9000] = 3e38, -3e38, 1e12
	testkit.Near(t, "the noise among wild pixels", sigma(m), 8, 0.6)
	far := image.Rect(0, 100, 200, 200)
	for name, o := range everyMethod() {
		sum := l.run(l.envi("in", m), o).sum(0)
		l.close(name+": the sum away from them", sum.Crop(far), m.Crop(far), 1e-4)
		testkit.Near(t, name+": the sum at one of them", float64(sum.Pix[777])/3e38, 1, 1e-6)
	}
}

func TestTheLayoutOfTheInputDoesNotMatter(t *testing.T) {
	l, m := newLab(t), scene(700, 600)
	o := options{Tile: 200, Decompose: "nlhf"}
	want := l.run(l.raster("strips.tif", "-ot Byte -co COMPRESS=DEFLATE", m), o)
	for name, flags := range map[string]string{"tiles.tif": "-co TILED=YES -co BLOCKXSIZE=48",
		"a.jp2": "-co REVERSIBLE=YES -co QUALITY=100", "a.png": ""} {
		l.identical(name, l.run(l.raster(name, "-ot Byte "+flags, m), o), want)
	}
	l.tool("gdal_translate", "strips.tif", "mosaic.vrt")
	l.identical("a VRT", l.run(l.path("mosaic.vrt"), o), want)
	o.Stdin = strings.NewReader(l.text(l.path("tiles.tif")))
	piped := l.run("-", o)
	l.identical("standard input", piped, want)
	l.equal("its name", filepath.Base(string(piped)), "stdin")
}

func TestEveryPageAndVariableGetsASet(t *testing.T) {
	l, a, b := newLab(t), scene(30, 20), testkit.Flat(30, 20, 5)
	l.raster("in/pages.tif", "", a)
	l.raster("in/pages.tif", "-co APPEND_SUBDATASET=YES", b)
	l.raster("in/grid.nc", "", a, b)
	testkit.Must(pipeline.Run(t.Context(), []string{l.path("in")}, l.path("out"), options{}))
	l.equal("the files", contents(l.path("out")), setOf("grid_Band1", "grid_Band2", "pages_0001", "pages_0002"))
	l.close("the second page", result(l.path("out/pages_0002")).sum(0), b, 0)
	l.close("the first variable", result(l.path("out/grid_Band1")).sum(0), a, 0)
	for name, stem := range map[string]string{"GTIFF_DIR:2:" + l.path("in/pages.tif"): "pages_0002",
		"NETCDF:" + l.path("in/grid.nc") + ":Band2": "grid_Band2"} {
		l.equal("the name of "+name, filepath.Base(string(l.run(name, options{}))), stem)
	}
}

func TestZippedProducts(t *testing.T) {
	l, m := newLab(t), scene(30, 20)
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	testkit.Must(testkit.Must(w.Create("data/b4.tif")).Write([]byte(l.text(l.raster("b4.tif", "", m)))))
	testkit.Check(w.Close())
	name := l.file("product.zip", archive.String())
	l.close("by GDAL's path", l.run("/vsizip/"+name+"/data/b4.tif", options{}).sum(0), m, 0)
	l.close("as a folder", l.run(name, options{}).sum(0), m, 0)
	l.refuses(l.file("cut.zip", archive.String()[:300]), options{})
}

func TestCutFilesFailByName(t *testing.T) {
	testkit.Slow(t)
	l, m := newLab(t), scene(300, 280)
	for name, flags := range map[string]string{"strips.tif": "", "tiles.tif": "-co TILED=YES -co COMPRESS=LZW",
		"jpeg.tif": "-co COMPRESS=JPEG",
		"a.jpg":    "", "a.png": "", "a.jp2": "", "envi.dat": "-of ENVI", "a.bil": "-of EHdr", "a.pgm": "", "a.bmp": "",
		"a.gif": "", "a.img": "-of HFA",
		"classic.nc": "", "hdf.nc": "-co FORMAT=NC4", "a.ntf": ""} {
		input := l.raster(name, "-ot Byte "+flags, m)
		size := int64(len(l.text(input)))
		for _, keep := range []int64{size * 8 / 10, size / 2, 20, 0} {
			testkit.Check(os.Truncate(input, keep))
			l.refuses(input, options{Decompose: "none"})
		}
	}
	l.raster("member.dat", "-of ENVI", m)
	l.raster("member.tif", "", m)
	for _, member := range []string{"member.dat", "member.tif"} {
		l.tool("gdal_translate", member, member+".vrt")
		testkit.Check(os.Truncate(l.path(member), 99_999))
		l.refuses(l.path(member+".vrt"), options{}, member)
		testkit.Check(os.Remove(l.path(member)))
		l.refuses(l.path(member+".vrt"), options{}, member)
	}
}

func TestScenesPastTheLimitsAreRefusedAtOnce(t *testing.T) {
	l := newLab(t)
	vrt := func(side, bands int) string {
		return l.file("huge.vrt", fmt.Sprintf(`<VRTDataset rasterXSize="%d" rasterYSize="%[1]d">%s</VRTDataset>`, side,
			strings.Repeat(`<VRTRasterBand dataType="Byte"/>`, bands)))
	}
	l.refuses(vrt(2_000_000_000, 1), options{}, "limit", "--window")
	l.refuses(vrt(10, 5000), options{}, "5000 bands", "--bands")
	l.close("a window of it", l.run(vrt(2_000_000_000, 1), options{Window: image.Rect(5, 5, 9, 9)}).sum(0),
		testkit.Flat(4, 4, 0), 0)
}

func TestDemosaicFindsAFlatColourInEveryPatternAndWindow(t *testing.T) {
	l, colour := newLab(t), map[byte]float64{'R': 200, 'G': 120, 'B': 30}
	for i, pattern := range []string{"RGGB", "GRBG", "GBRG", "BGGR"} {
		mosaic := punch(measure.NewImage(150, 90, func(x, y int) float64 { return colour[pattern[y%2*2+x%2]] }),
			math.NaN())
		window, out := image.Rect(i, 1, 150, 90), l.path(pattern+".tif")
		testkit.Check(pipeline.Demosaic(t.Context(), l.envi("in", mosaic), out, pattern,
			[]string{"tv", "sltv:lambda=2"}[i%2], options{Tile: 65, Window: window}))
		bands, info := read(out)
		for c, band := range bands {
			l.close(pattern+" "+info.Bands[c].Color, band,
				punch(testkit.Flat(150, 90, colour["RGB"[c]]), math.NaN()).Crop(window), 0.05)
		}
		l.fails(pipeline.Demosaic(t.Context(), l.path("in.raw"), out, pattern, "", options{}), out, "--overwrite")
	}
}

func TestDemosaicHasNoSeams(t *testing.T) {
	testkit.Slow(t)
	l, rgb := newLab(t), testkit.Picture(t, "kodak/kodim08.png")
	input := l.raster("in.tif", "-ot Byte",
		measure.NewImage(300, 260, func(x, y int) float64 { return rgb[[]int{1, 0, 2, 1}[y%2*2+x%2]].At(x, y) }))
	for _, method := range []string{"tv", "sltv", "tv:lambda=0.06"} {
		var red [2]measure.Image
		for i, tile := range []int{131, 512} {
			testkit.Check(pipeline.Demosaic(t.Context(), input, l.path("out.tif"), "GRBG", method,
				options{Tile: tile, Overwrite: true}))
			bands, _ := read(l.path("out.tif"))
			red[i] = bands[0]
		}
		l.close(method, red[0], red[1], 0.5)
	}
}
