package pipeline_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func writing(kind, format, layers string) options {
	return options{Decompose: "nlhf", Type: kind, Format: format, Layers: strings.Fields(layers)}
}

const fourLayers = "cartoon texture noise denoised"

// saturated reaches both ends of 0..255 in whole regions, where a filter overshoots.
func saturated(w, h int) measure.Image {
	return testkit.Map(scene(w, h), func(v float64) float64 { return min(max(math.Round(2.6*v-185), 0), 255) })
}

func times(m measure.Image, scale, offset float64) measure.Image {
	return testkit.Map(m, func(v float64) float64 { return scale*v + offset })
}

func TestDenoisedIsTheInputLessItsNoise(t *testing.T) {
	l, m := newLab(t), punch(scene(300, 90), math.NaN())
	// --type input leaves floats as they are.
	r := l.run(l.envi("in", m), writing("input", "", "noise denoised"))
	l.close("denoised", r.layer("denoised", 0), m.Minus(r.layer("noise", 0)), 0)
	testkit.AtLeast(t, "the noise", r.record().Bands[0].Layers["noise"].Deviation, 5)
	l.mentions(l.tool("gdalinfo", r.path("denoised")), "Type=Float32")
	l.equal("the parameters of a decomposer",
		len(l.run(l.path("in.raw"), options{Layers: []string{"denoised"}}).record().Bands[0].Decompose.Parameters), 0)
}

func TestIntegerLayersKeepTheInputsTypeAndAddUp(t *testing.T) {
	l, m := newLab(t), saturated(120, 90)
	wide, opacity := saturated(300, 270), punch(testkit.Flat(120, 90, 255), 0)
	inputs := []string{
		l.raster("byte.tif", "-ot Byte -a_srs EPSG:4326 -a_ullr 1 2 3 1", m),
		l.raster("zero.tif", "-ot Byte -a_nodata 0",
			punch(testkit.Map(wide, func(v float64) float64 { return max(v, 1) }), 0)),
		l.raster("middle.tif", "-ot Byte -a_nodata 70", scene(120, 90)),
		l.raster("top.tif", "-ot UInt16 -a_nodata 65535", punch(times(m, 257, -1), 65535)),
		l.raster("signed.tif", "-ot Int16 -a_nodata -32768", punch(times(m, 256, -32767), -32768), times(m, 3, -400)),
		l.raster("signedbyte.tif", "-ot Byte -co PIXELTYPE=SIGNEDBYTE", times(m, 0.45, 0)),
		l.raster("long.tif", "-ot Int32", times(m, 30000, -4e6)),
		l.raster("rgb.tif", "-ot Byte -co PHOTOMETRIC=RGB", m, scene(120, 90), m),
		l.raster("bgr.tif", "-ot Byte -colorinterp blue,green,red", m, scene(120, 90), m),
		l.raster("three.tif", "-ot UInt16 -mo A=B -co PHOTOMETRIC=MINISBLACK", m, times(m, 99, 0), m),
		l.raster("alpha.tif", "-ot Byte -colorinterp red,green,blue,alpha", m, m, m, opacity),
		l.raster("mask.tif", "-ot Byte -b 1 -mask 2", wide, punch(testkit.Flat(300, 270, 255), 0)),
		l.raster("five.tif", "-ot UInt16", m, m, m, m, m),
	}
	var pairs []string
	for _, input := range inputs {
		o := writing("input", "", fourLayers)
		o.Denoise = "dct:sigma=15"
		r := l.run(input, o)
		pairs = append(pairs, input, string(r))
		if strings.HasSuffix(input, "/byte.tif") {
			o.Type = ""
			nearest := testkit.Map(l.run(input, o).layer("denoised", 0), func(v float64) float64 {
				return min(max(v, 0), 255)
			})
			l.close("rounded and clipped", r.layer("denoised", 0), nearest, 0.5)
		}
	}
	l.script("check_integers.py", pairs...)
}

func TestEveryTypeAndFormatIsTheSameByRunPipeAndShards(t *testing.T) {
	l, m := newLab(t), punch(scene(300, 270), 0)
	still := l.raster("in.tif", "-ot Byte -a_nodata 0", m, m, m)
	clip := l.file("clip/in.dcm", l.text(ultrasound("timing_and_aspect_lost/clip.dcm")))
	for extension, o := range map[string]options{"tif": writing("input", "", "noise denoised"),
		"png": writing("", "png", "noise denoised"), "mp4": writing("", "mp4", "denoised")} {
		input := still
		o.Tile, o.Denoise = 150, "tv:iterations=5"
		if extension == "mp4" {
			input = clip
		}
		plan := l.plan(extension, 3, o, input)
		l.work(plan, 2, 0, 1)
		testkit.Check(l.merge(plan))
		piped, want := testkit.Must(l.stitch(l.split(input, o, pipeline.Denoise, pipeline.Decompose))), l.sets(o, input)
		for _, layer := range o.Layers {
			name := "/in_" + layer + "." + extension
			l.equal(name+" by the pipe and by shards is that of run", [2]bool{l.text(piped+name) == l.text(want+name),
				l.text(l.path(extension)+name) == l.text(want+name)}, [2]bool{true, true})
		}
	}
}

func TestEverydayToolsReadEightBitLayersAlike(t *testing.T) {
	testkit.Slow(t)
	l, m, other := newLab(t), saturated(301, 270), scene(301, 270)
	inputs := []string{
		l.raster("grey.tif", "-ot Byte", m), l.raster("rgb.tif",
			"-ot Byte -co PHOTOMETRIC=RGB -a_srs EPSG:4326 -a_ullr 1 2 3 1", m, other, times(m, -1, 255)),
		l.raster("plain.tif", "-ot Byte -co PHOTOMETRIC=MINISBLACK", m, other, m),
		l.raster("holes.tif", "-ot Byte -a_nodata 0", punch(other, 0)),
		l.raster("mask.tif", "-ot Byte -b 1 -mask 2", m, punch(testkit.Flat(301, 270, 255), 0)),
	}
	tiffs, pictures := l.sets(writing("input", "", "denoised"), inputs...),
		l.sets(writing("", "png", "denoised"), inputs...)
	files := append(testkit.Must(filepath.Glob(tiffs+"/*.tif")), testkit.Must(filepath.Glob(pictures+"/*.png"))...)
	l.equal("the files", len(files), 2*len(inputs))
	l.script("check_readers.py", files...)
}

func TestPicturesHoldTheIntegerLayers(t *testing.T) {
	l, m := newLab(t), saturated(270, 40)
	for _, c := range []struct {
		input                string
		bands                int
		middle, zero, levels float64 // zero is where the input's is
	}{
		{l.raster("grey_as_rgb.png", "-ot Byte", m, m, m), 1, 128, 0, 256},
		{l.raster("rgb.png", "-ot Byte", m, m, scene(270, 40)), 3, 128, 0, 256},
		{l.raster("deep.tif", "-ot UInt16 -a_nodata 9 -a_srs EPSG:4326 -a_ullr 1 2 3 1", punch(times(m, 257, 0), 9)), 1,
			32768, 0, 65536},
		{l.raster("signed.tif", "-ot Int16", times(m, 9, -1000)), 1, 32768, 32768, 65536},
	} {
		picture, integers := l.run(c.input, writing("", "png", fourLayers)),
			l.run(c.input, writing("input", "", fourLayers))
		for layer, shift := range map[string]float64{"denoised": c.zero, "cartoon": c.zero, "texture": c.middle,
			"noise": c.middle} {
			got, info := read(string(picture) + "_" + layer + ".png")
			want, source := read(integers.path(layer))
			l.equal(c.input+": bands and place", []any{len(got), info.Georef.Transform},
				[]any{c.bands, source.Georef.Transform})
			for band := range got {
				l.close(c.input+": "+layer, got[band],
					testkit.Map(want[band], func(v float64) float64 { return min(max(v+shift, 0), c.levels-1) }), 0)
			}
		}
	}
	frame := string(l.run(ultrasound("metaimage_nifti/a.mhd"), writing("", "png", "denoised")))
	l.mentions(l.tool("identify", "-format", "%x %y %U", frame+"_denoised.png"), "33.3", "66.6", "Centimeter")
}

// moving is a MetaImage clip of a smooth ramp that brightens, with so many channels.
func (l lab) moving(name string, w, h, channels, bytes int) (path string,
	value func(frame, channel, x, y int) float64) {
	value = func(frame, channel, x, y int) float64 { return float64(20 + 30*frame + 25*channel + x + y) }
	text := fmt.Appendf(nil, "NDims = 3\nDimSize = %d %d 3\nElementNumberOfChannels = %d\nElementSpacing = 0.3 0.2 "+
		"1\nElementType = %s\nElementDataFile = LOCAL\n",
		w, h, channels, []string{1: "MET_UCHAR", 2: "MET_USHORT"}[bytes])
	for i := range 3 * h * w * channels {
		v := int(value(i/channels/w/h, i%channels, i/channels%w, i/channels/w%h)) << (4 * (bytes - 1))
		text = append(text, []byte{byte(v), byte(v >> 8)}[:bytes]...)
	}
	return l.file(name, string(text)), value
}

func TestClipsPlayWithTheirFramesRateAndShape(t *testing.T) {
	testkit.Slow(t)
	l, o := newLab(t), options{Denoise: "none", Decompose: "none", Format: "mp4", Layers: []string{"denoised", "noise"}}
	probe := func(path string) string {
		return strings.TrimSpace(l.tool("ffprobe", "-v", "error", "-show_entries",
			"stream=width,height,sample_aspect_ratio,avg_frame_rate,nb_frames", "-of", "csv=p=0", path))
	}
	for _, c := range []struct{ w, h, channels, bytes int }{{48, 32, 3, 1}, {47, 31, 1, 2}} {
		input, value := l.moving("in.mha", c.w, c.h, c.channels, c.bytes)
		r := l.run(input, o)
		l.equal("what ffprobe finds", probe(string(r)+"_denoised.mp4"), fmt.Sprintf("%d,%d,3:2,25/1,3", c.w, c.h))
		l.mentions(strings.Join(r.record().Warnings, ""), []string{"25 frames a second", "divided by 16"}[:c.bytes]...)
		for _, layer := range o.Layers {
			l.equal("what OpenCV finds", l.tool(python, testkit.Must(filepath.Abs("testdata/play.py")),
				string(r)+"_"+layer+".mp4", "played"), "3 25.0\n")
			got := testkit.Flat(c.w, 3*3*c.h, 0)
			copy(pool.Bytes(got.Pix), l.text(l.path("played")))
			l.close(layer, got, measure.NewImage(c.w, 3*3*c.h, func(x, y int) float64 {
				if layer == "noise" {
					return 128
				}
				return value(y/c.h/3, y/c.h%3%c.channels, x, y%c.h)
			}), 5)
		}
	}

	o.Layers = o.Layers[:1]
	l.file("study/clip.dcm", l.text(ultrasound("timing_and_aspect_lost/clip.dcm")))
	l.file("study/still", l.text(ultrasound("study_with_report/IM1")))
	want := []string{"clip.dcm", "clip_denoised.mp4", "clip_run.json", "still", "still_denoised.png", "still_run.json"}
	again := func(what string, written, skipped int) {
		t.Helper()
		report := testkit.Must(pipeline.Run(t.Context(), []string{l.path("study")}, l.path("study"), o))
		l.equal(what, []any{len(report.Written), len(report.Skipped), contents(l.path("study"))},
			[]any{written, skipped, want})
	}
	again("a study", 2, 0)
	l.equal("the clip", probe(l.path("study/clip_denoised.mp4")), "16,16,3:4,50/1,2")
	again("a rerun, among its own outputs", 0, 2)
	testkit.Check(os.Remove(l.path("study/clip_run.json")))
	testkit.Check(os.Remove(l.path("study/still_denoised.png")))
	again("a rerun of unfinished sets", 2, 0)
}

func TestAFormatReplacesAnotherOnlyIfAsked(t *testing.T) {
	l, o := newLab(t), writing("", "png", "denoised")
	input := l.raster("in.tif", "-ot Byte", scene(30, 20))
	l.expect("floats", quick, 1, 0)
	_, err := l.runAll(o, input)
	l.fails(err, "other parameters", "--overwrite")
	o.Overwrite = true
	l.expect("pictures", o, 1, 0)
	l.equal("the files", contents(l.path("out")), []string{"in_denoised.png", "in_run.json"})
}

func TestWhatAFormatCannotHoldIsRefused(t *testing.T) {
	l, m, o := newLab(t), scene(20, 20), options{Format: "png"}
	l.refuses(l.envi("float", times(m, 0.1, 0)), o, "8- and 16-bit", "--format cog")
	l.refuses(l.raster("long.tif", "-ot Int32", times(m, 1000, 0)), o, "8- and 16-bit", "--format cog")
	l.refuses(l.raster("two.tif", "-ot Byte", m, m), o, "1 or 3 bands", "--bands")
	l.refuses(l.raster("wide.tif", "-ot Byte -outsize 40000 2", m), o, "32768 pixels a side", "--window")
	clip, _ := l.moving("wide.mha", 9000, 2, 1, 1)
	l.refuses(clip, options{Format: "mp4"}, "8192 pixels a side")
}

func TestNodataTakesLittleRoomInIntegerLayers(t *testing.T) {
	l, m := newLab(t), scene(1030, 520)
	sparse := measure.NewImage(1030, 520, func(x, y int) float64 {
		return m.At(x, y) * float64(1-min(1, max(x, y)/40))
	})
	r := l.run(l.raster("in.tif", "-ot Byte -a_nodata 0", sparse), writing("input", "", fourLayers))
	for _, layer := range strings.Fields(fourLayers) {
		testkit.Near(t, "the bytes of "+layer, float64(len(l.text(r.path(layer)))), 0, 20_000)
	}
}

func TestIntegerLayersOfARealSceneAreSmaller(t *testing.T) {
	testkit.Slow(t)
	l, input := newLab(t), testkit.Corpus(t, "satellite/pleiades_pan_rpc.tif")
	size := func(r result) (bytes float64) {
		for _, layer := range []string{"cartoon", "texture", "noise"} {
			bytes += float64(len(l.text(r.path(layer))))
		}
		return bytes
	}
	testkit.Near(t, "their share of the Float32 bytes",
		size(l.run(input, options{Type: "input"}))/size(l.run(input, options{})), 0, 0.7)
}
