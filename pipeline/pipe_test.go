package pipeline_test

import (
	"bytes"
	"context"
	"io"
	"os"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

type filter func(context.Context, io.Reader, io.Writer, options) error

func (l lab) split(input string, o options, filters ...filter) []byte {
	var out bytes.Buffer
	testkit.Check(pipeline.Split(l.Context(), input, &out, o))
	for _, f := range filters {
		in := bytes.NewReader(bytes.Clone(out.Bytes()))
		out.Reset()
		testkit.Check(f(l.Context(), in, &out, options{Zstd: o.Zstd, Workers: 3}))
	}
	return out.Bytes()
}

func (l lab) stitch(stream []byte) (dir string, err error) {
	dir = l.TempDir()
	return dir, pipeline.Stitch(l.Context(), bytes.NewReader(stream), dir, options{})
}

func TestThePipeGivesTheFilesOfRun(t *testing.T) {
	l, m := newLab(t), punch(scene(600, 300), 0)
	whole := l.raster("in.tif", "-ot Int16 -a_nodata 0 -a_srs EPSG:4326 -a_ullr 1 2 3 1", m, m.Mix(-50, m, 0))
	float := l.raster("float/in.tif", "", m.Mix(0.1, m, 0))
	for name, c := range map[string]struct {
		input   string
		options options
		filters []filter
	}{
		"whole numbers": {whole, options{Tile: 100, Decompose: "nlhf"}, []filter{pipeline.Denoise, pipeline.Decompose}},
		"zstd": {float, options{Tile: 256, Zstd: true, Preset: "sar"},
			[]filter{pipeline.Denoise, pipeline.Decompose}},
		"no denoise": {float, options{Denoise: "none", Decompose: "tvl1-alm:round=true,iterations=9"},
			[]filter{pipeline.Decompose}},
		"no decompose": {float, options{Denoise: "cep2:iterations=9", Decompose: "none",
			Layers: strings.Fields("cartoon texture noise smooth")}, []filter{pipeline.Denoise}},
	} {
		l.identical(name, result(testkit.Must(l.stitch(l.split(c.input, c.options, c.filters...)))+"/in"),
			l.run(c.input, c.options))
	}
}

func TestAPipeCarriesEveryPageAndSkipsCompleteSets(t *testing.T) {
	l := newLab(t)
	l.raster("in.tif", "", scene(30, 20))
	stream := l.split(l.raster("in.tif", "-co APPEND_SUBDATASET=YES", scene(9, 9)), options{}, pipeline.Denoise,
		pipeline.Decompose)
	dir := testkit.Must(l.stitch(stream))
	l.equal("the files", contents(dir), setOf("in_0001", "in_0002"))
	again := bytes.NewReader(stream)
	testkit.Check(pipeline.Stitch(t.Context(), again, dir, options{}))
	l.equal("bytes left unread", again.Len(), 0)
	l.equal("sets that run skips",
		len(testkit.Must(pipeline.Run(t.Context(), []string{l.path("in.tif")}, dir, options{})).Skipped), 2)
}

func TestBrokenStreamsFailClearly(t *testing.T) {
	l := newLab(t)
	input, o := l.envi("in", scene(60, 40)), options{Tile: 32}
	raw, solved := l.split(input, o), l.split(input, o, pipeline.Denoise, pipeline.Decompose)
	l.fails(pipeline.Decompose(t.Context(), bytes.NewReader(raw), io.Discard, o), "decompose cannot follow split")
	l.fails(pipeline.Denoise(t.Context(), bytes.NewReader(solved), io.Discard, o), "denoise cannot follow decompose")

	text := string(solved)
	first := strings.Index(text[8:], "TILE") + 8
	second := strings.Index(text[first+4:], "TILE") + first + 4
	for want, stream := range map[string]string{
		"is empty":                "",
		"not in tilerun's stream": "II*\x00 and so on",
		"version 2":               text[:8] + "\x02" + text[9:],
		"cut short":               text[:len(text)-1],
		"checksum":                text[:first+99] + string([]byte{^text[first+99]}) + text[first+100:],
		"wrong size":              text[:first+4] + "\xff\xff\xff\x7f" + text[first+8:],
		"1 of its 4 tiles":        text[:first] + text[second:],
		"comes twice":             text[:second] + text[first:],
		"follows its end mark":    text + text,
		"stitch cannot follow":    string(raw),
	} {
		dir, err := l.stitch([]byte(stream))
		l.fails(err, want)
		l.equal("what is left", contents(dir), []string(nil))
	}
}

func FuzzTileStream(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile("testdata/v1/split.tiles")))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var out bytes.Buffer
		// Whatever one command passes on, the next must accept.
		if pipeline.Denoise(t.Context(), bytes.NewReader(stream), &out, options{}) == nil {
			testkit.Check(pipeline.Decompose(t.Context(), &out, io.Discard, options{}))
		}
	})
}
