package pipeline_test

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// testdata/v1 holds what the first release stored, and v2 the second. v3 has a group that spans gaps,
// and bands that share their edges.
// Never regenerate them: add a folder for a new version.
func TestStoredFilesStillOpen(t *testing.T) {
	for folder, tile := range map[string]int{"v1": 160, "v2": 64, "v3": 64} {
		t.Run(folder, func(t *testing.T) { openStored(t, "testdata/"+folder, tile) })
	}
}

// The plan's paths are relative, so this changes the working directory and cannot be parallel.
func openStored(t *testing.T, folder string, tile int) {
	l := lab{t, t.TempDir()}
	testkit.Check(os.CopyFS(l.dir, os.DirFS(folder)))
	t.Chdir(l.dir)
	input, _ := read("in.tif")
	stored := result("layers/in")
	l.close("the stored layers' sum", stored.sum(0), input[0], 0)

	report := testkit.Must(pipeline.Run(t.Context(), []string{"in.tif"}, "layers", options{Tile: tile}))
	l.equal("sets that the record marks as complete", len(report.Skipped), 1)

	l.close("the stitched stream", result(testkit.Must(l.stitch([]byte(l.text("decompose.tiles"))))+"/in").layer(
		"noise", 0), stored.layer("noise", 0), 0)
	testkit.Check(pipeline.Denoise(t.Context(), bytes.NewReader([]byte(l.text("split.tiles"))), new(bytes.Buffer),
		options{}))

	plan := []byte(l.text("plan.json"))
	l.work(plan, 1)
	testkit.Check(l.merge(plan))
	l.close("a stored shard merged with a new one", result("out/in").layer("cartoon", 0), stored.layer("cartoon", 0),
		0.5)
}

// v3 also has a plan with an area and every repair, and a clip's stream with the neighbours of each frame.
func TestStoredRepairsAndNeighboursStillOpen(t *testing.T) {
	l := lab{t, t.TempDir()}
	testkit.Check(os.CopyFS(l.dir, os.DirFS("testdata/v3")))
	t.Chdir(l.dir)
	plan := []byte(l.text("repairs.json"))
	l.work(plan, 0)
	testkit.Check(l.merge(plan))
	l.close("the plan's noise", result("again/striped").layer("noise", 0),
		result("repaired/striped").layer("noise", 0), 0.5)

	var denoised, decomposed bytes.Buffer
	testkit.Check(pipeline.Denoise(t.Context(), strings.NewReader(l.text("clip.tiles")), &denoised, options{}))
	testkit.Check(pipeline.Decompose(t.Context(), &denoised, &decomposed, options{}))
	frame := result(testkit.Must(l.stitch(decomposed.Bytes())) + "/clip_0002")
	l.close("the stream's noise", frame.layer("noise", 0), result("clip").layer("noise", 0), 0.5)
}
