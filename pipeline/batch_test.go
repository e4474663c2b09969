package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func (l lab) runAll(o options, inputs ...string) (pipeline.Report, error) {
	return pipeline.Run(l.Context(), inputs, l.path("out"), o)
}

// expect runs in.tif, and checks how many sets were written and skipped.
func (l lab) expect(what string, o options, written, skipped int) {
	l.Helper()
	report, err := l.runAll(o, l.path("in.tif"))
	l.equal(what, []any{len(report.Written), len(report.Skipped), err}, []any{written, skipped, nil})
}

func TestAFolderIsMirroredWithoutItsSidecarsAndOutputs(t *testing.T) {
	l, m := newLab(t), scene(20, 20)
	l.raster("in/été 1/A b.TIF", "-of GTiff -co TFW=YES -a_ullr 0 1 1 0", m)
	l.tool("gdaladdo", "-ro", "in/été 1/A b.TIF", "2")
	l.raster("in/deep/er/c.dat", "-of ENVI", m)
	l.raster("in/wood_texture.tif", "", m)
	l.file("in/notes.txt", "text")
	l.file("in/README", "text")
	l.file("in/.hidden/d.tif", "junk")
	testkit.Check(os.Symlink(l.path("in"), l.path("in/deep/loop")))
	for _, want := range [][2]int{{3, 0}, {0, 3}} {
		report := testkit.Must(pipeline.Run(t.Context(), []string{l.path("in")}, l.path("in/out"), options{}))
		l.equal("written and skipped", [2]int{len(report.Written), len(report.Skipped)}, want)
		l.equal("the files", contents(l.path("in/out")), setOf("deep/er/c", "wood_texture", "été 1/A b"))
	}
}

func TestFailuresDoNotStopABatch(t *testing.T) {
	l := newLab(t)
	good := l.text(l.raster("good.tif", "-ot Byte", scene(64, 64)))
	for i := range 60 {
		l.file(fmt.Sprintf("in/%02d.tif", i), good)
	}
	broken := []string{l.file("in/07.tif", ""), l.file("in/31.tif", good[:2000]), l.file("in/59.tif", "not a raster"),
		l.path("missing.tif")}
	done := 0.0
	report, err := l.runAll(options{Progress: func(fraction float64) { done = fraction }}, l.path("in"), broken[3])
	l.fails(err, "4 of 61 inputs failed")
	l.equal("the files", len(contents(l.path("out"))), 4*57)
	for i, failure := range report.Failed {
		l.fails(failure, broken[i])
	}
	testkit.Near(t, "the progress", done, 1, 0.02)
}

// stems lists the sets below a folder.
func stems(dir string) (all []string) {
	for _, name := range contents(dir) {
		if stem, is := strings.CutSuffix(name, "_run.json"); is {
			all = append(all, stem)
		}
	}
	slices.Sort(all)
	return all
}

// quick suits a test of what is read and named, and not of the methods.
var quick = options{Denoise: "none", Decompose: "none"}

// sets runs some inputs into a new folder.
func (l lab) sets(o options, inputs ...string) (dir string) {
	l.Helper()
	dir = l.TempDir()
	if _, err := pipeline.Run(l.Context(), inputs, dir, o); err != nil {
		l.Fatal(err)
	}
	return dir
}

func TestClashingNamesAreToldApart(t *testing.T) {
	l := newLab(t)
	flat := func(name string, v float64) string { return l.raster(name, "-ot Byte", testkit.Flat(8, 8, v)) }
	flat("pages.tif", 1)
	inputs := []string{l.raster("pages.tif", "-co APPEND_SUBDATASET=YES", testkit.Flat(8, 8, 2)),
		flat("pages_0002.tif", 3),
		flat("a/x.tif", 4), flat("b/x.tif", 5), flat("b/x.png", 6), flat("c/x_png.tif", 7), flat("c/alone.tif", 8),
		flat("2021/same/y.tif", 9), flat("2022/same/y.tif", 10)}
	want := map[string]float64{"pages_tif_0001": 1, "pages_tif_0002": 2, "pages_0002_tif": 3, "x_tif_a": 4,
		"x_tif_b": 5, "x_png_1": 6,
		"x_png": 7, "alone": 8, "y_2021": 9, "y_2022": 10}
	check := func(what, dir string) {
		got := map[string]float64{}
		for _, stem := range stems(dir) {
			got[stem] = result(filepath.Join(dir, stem)).sum(0).At(0, 0)
		}
		l.equal(what, got, want)
	}
	check("the sets", l.sets(quick, inputs...))

	slices.Reverse(inputs)
	var plan bytes.Buffer
	testkit.Check(pipeline.Plan(t.Context(), inputs, l.path("out"), 2, &plan, quick))
	for shard := range 2 {
		testkit.Check(pipeline.Work(t.Context(), plan.Bytes(), shard, options{}))
	}
	check("the sets of shards, from the list in reverse", l.path("out"))
	l.equal("sets for one file named twice", stems(l.sets(quick, l.path("a/x.tif"), l.dir+"/b/../a/x.tif")),
		[]string{"x"})
}

func TestAClashInAFolder(t *testing.T) {
	l := newLab(t)
	l.raster("in/a.tif", "", scene(8, 8))
	l.tool("gdal_translate", "in/a.tif", "in/a.vrt")
	l.raster("in/scene/b4.tif", "", scene(8, 8))
	l.tool("tar", "cf", "in/scene.tar", "-C", "in/scene", "b4.tif")
	l.equal("the sets", stems(l.sets(quick, l.path("in"))),
		[]string{"a_tif", "a_vrt", "scene/b4", "scene/b4_scene.tar"})
}

func TestReruns(t *testing.T) {
	l := newLab(t)
	input := l.raster("in.tif", "", scene(40, 30))
	l.expect("at first", options{}, 1, 0)
	l.file("in.tif", l.text(input))
	l.expect("on a fresh copy, spelled another way", options{Denoise: "DCT", Scale: 3, Workers: 1}, 0, 1)

	_, err := l.runAll(options{Scale: 5}, input)
	l.fails(err, "in_run.json", "other parameters", "--overwrite")
	l.expect("with --overwrite", options{Layers: []string{"noise"}, Overwrite: true}, 1, 0)
	l.equal("the files", contents(l.path("out")), []string{"in_noise.tif", "in_run.json"})
	l.expect("with --overwrite again", options{Overwrite: true}, 1, 0)

	for _, lost := range []string{"out/in_run.json", "out/in_texture.tif"} {
		testkit.Check(os.Remove(l.path(lost)))
		l.file("out/.in_run.json.tilerun/litter", "")
		l.expect("without "+lost, options{}, 1, 0)
		l.equal("the files", contents(l.path("out")), setOf("in"))
	}
	testkit.Check(os.Truncate(l.path("out/in_noise.tif"), 1100))
	l.expect("with a cut layer", options{}, 1, 0)

	_, err = l.runAll(options{}, l.raster("in.tif", "", testkit.Flat(40, 30, 1)))
	l.fails(err, "changed", "--overwrite")

	testkit.Check(os.Remove(l.path("out/in_run.json")))
	l.file("out/in_texture.tif", "someone's work")
	_, err = l.runAll(options{}, input)
	l.fails(err, "in_texture.tif already exists", "--overwrite")
	l.equal("the foreign file", l.text(l.path("out/in_texture.tif")), "someone's work")
}

func TestRunsAimedAtOneOutputTakeTurns(t *testing.T) {
	l := newLab(t)
	input, written := l.raster("in.tif", "", scene(400, 300)), make([]int, 4)
	var runs sync.WaitGroup
	for i := range written {
		runs.Go(func() { written[i] = len(testkit.Must(l.runAll(options{}, input)).Written) })
	}
	runs.Wait()
	l.equal("the sets that each wrote", slices.Sorted(slices.Values(written)), []int{0, 0, 0, 1})
	l.equal("the files", contents(l.path("out")), setOf("in"))
}

// onWrite calls itself for each line of a log.
type onWrite func(line string)

func (f onWrite) Write(line []byte) (int, error) {
	f(string(line))
	return len(line), nil
}

func TestAnInterruptAfterTheLastSetIsNoFailure(t *testing.T) {
	l := newLab(t)
	ctx, interrupt := context.WithCancel(l.Context())
	defer interrupt()
	log := slog.New(slog.NewTextHandler(onWrite(func(line string) {
		if strings.Contains(line, "status=written") {
			interrupt()
		}
	}), nil))
	report, err := pipeline.Run(ctx, []string{l.envi("in", scene(40, 40))}, l.path("out"), options{Log: log})
	l.equal("interrupted, failed and written", []any{ctx.Err() != nil, err != nil, len(report.Written)},
		[]any{true, false, 1})
}
