package pipeline_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func (l lab) plan(dir string, shards int, o options, inputs ...string) []byte {
	var plan bytes.Buffer
	testkit.Check(pipeline.Plan(l.Context(), inputs, l.path(dir), shards, &plan, o))
	return plan.Bytes()
}

func (l lab) work(plan []byte, shards ...int) {
	l.Helper()
	for _, shard := range shards {
		if err := pipeline.Work(l.Context(), plan, shard, options{}); err != nil {
			l.Error(err)
		}
	}
}

func (l lab) merge(plan []byte) error { return pipeline.Merge(l.Context(), plan, options{}) }

// sameByPipeAndShards checks that both ways give the files of a run. It returns the shards' plan.
func (l lab) sameByPipeAndShards(input string, o options, want result) (plan []byte) {
	l.Helper()
	stitched := testkit.Must(l.stitch(l.split(input, o, pipeline.Denoise, pipeline.Decompose)))
	l.identical("the pipe", result(stitched+"/in"), want)
	plan = l.plan("shards", 3, o, input)
	l.work(plan, 2, 0, 1)
	testkit.Check(l.merge(plan))
	l.identical("shards", result(l.path("shards/in")), want)
	return plan
}

func TestShardsInAnyOrderGiveTheFilesOfRun(t *testing.T) {
	l, m := newLab(t), punch(scene(1030, 520), 0)
	input := l.raster("in.tif", "-ot Byte -a_nodata 0", m, scene(1030, 520))
	for shards, tile := range map[int]int{1: 256, 3: 256, 7: 150, 9: 600} {
		o, dir := options{Tile: tile, Denoise: "tv:iterations=5", Decompose: "nlhf:order=1"}, fmt.Sprint(shards)
		plan := l.plan(dir, shards, o, input)
		l.work(plan, testkit.Rand().Perm(shards)...)
		testkit.Check(l.merge(plan))
		got, want := result(l.path(dir+"/in")), l.run(input, o)
		l.identical(dir+" shards", got, want)
		testkit.Near(t, "the noise's deviation", got.record().Bands[1].Layers["noise"].Deviation,
			want.record().Bands[1].Layers["noise"].Deviation, 1e-4)

		l.work(plan, 0)
		testkit.Check(l.merge(plan))
		l.equal("the files after a late retry and a second merge", contents(l.path(dir)), setOf("in"))
	}
}

func TestMergeRefusesWhatItCannotTrust(t *testing.T) {
	l, o := newLab(t), options{Tile: 100, Decompose: "none"}
	input, shard := l.raster("in.tif", "", scene(300, 300)), l.path("out/in_shards/00001.shard")
	plan := l.plan("out", 3, o, input)
	var twice sync.WaitGroup
	twice.Go(func() { l.work(plan, 0, 2) })
	l.work(plan, 0, 2)
	twice.Wait()
	l.fails(l.merge(plan), "00001.shard", "tilerun work")

	l.work(plan, 1)
	before := testkit.Must(os.Stat(shard))
	l.work(plan, 1)
	l.equal("a finished shard is left alone", os.SameFile(before, testkit.Must(os.Stat(shard))), true)

	good := l.text(shard)
	for want, text := range map[string]string{"cut short": good[:len(good)-5],
		"tilerun work": good[:9000] + "junk" + good[9004:]} {
		l.file("out/in_shards/00001.shard", text)
		l.fails(l.merge(plan), shard, want)
		l.work(plan, 1)
	}

	other := l.plan("other", 3, o, input)
	l.work(other, 1)
	testkit.Check(os.Rename(l.path("other/in_shards/00001.shard"), shard))
	l.fails(l.merge(plan), shard, "another plan")
	l.fails(pipeline.Work(t.Context(), plan, 1, options{}), shard, "--overwrite")
	testkit.Check(pipeline.Work(t.Context(), plan, 1, options{Overwrite: true}))

	original := l.text(input)
	l.raster("in.tif", "", testkit.Flat(300, 300, 1))
	l.fails(l.merge(plan), input, "changed")
	l.fails(pipeline.Work(t.Context(), other, 0, options{}), input, "changed")
	l.fails(pipeline.Work(t.Context(), plan, 3, options{}), "no shard 3")
	l.fails(l.merge(plan[:100]), "not a usable plan")
	l.equal("the files so far", len(contents(l.path("out"))), 3)

	testkit.Check(pipeline.Merge(t.Context(), plan, options{Input: l.file("moved.tif", original)}))
	l.equal("the files", contents(l.path("out")), setOf("in"))
}

func TestAnArchiveIsDividedByFiles(t *testing.T) {
	l := newLab(t)
	good := l.text(l.raster("in/a.tif", "", scene(40, 40)))
	l.file("in/b.tif", good)
	l.file("in/sub/c.tif", good[:500])
	plan := l.plan("out", 4, options{}, l.path("in"))
	l.work(plan, 0, 1, 3)
	l.fails(l.merge(plan), "00002.shard")
	l.fails(pipeline.Work(t.Context(), plan, 2, options{}), "c.tif")
	l.fails(l.merge(plan), "1 of 3 inputs failed")

	l.file("in/sub/c.tif", good)
	l.fails(l.merge(plan), "c.tif has changed")
	l.work(plan, 2)
	for range 2 {
		testkit.Check(l.merge(plan))
		l.equal("the files", contents(l.path("out")), setOf("a", "b", "sub/c"))
	}
}

func FuzzPlan(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile("testdata/v1/plan.json")))
	f.Fuzz(func(t *testing.T, plan []byte) {
		// No plan has this shard, so nothing is read or written.
		if err := pipeline.Work(t.Context(), plan, -1, options{}); !errors.Is(err, pipeline.ErrPlan) &&
			!errors.Is(err, pipeline.ErrUsage) {
			t.Fatal(err)
		}
	})
}
