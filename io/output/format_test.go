package output_test

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
	"tilerun/pipeline" //nolint:depguard // a format is shown to work by whole jobs
)

func TestANewFormatWorksEveryWay(t *testing.T) {
	t.Chdir(t.TempDir())
	ctx, toy := t.Context(), pipeline.Options{Format: "toy", Tile: 32}
	testkit.Check(pipeline.Sample(ctx, "a.tif", 70, 50, "", pipeline.Options{}))
	testkit.Must(pipeline.Run(ctx, []string{"a.tif"}, "cog", pipeline.Options{Tile: 32}))
	testkit.Must(pipeline.Run(ctx, []string{"a.tif"}, "run", toy))

	var split, denoised, solved, plan bytes.Buffer
	testkit.Check(pipeline.Split(ctx, "a.tif", &split, toy))
	testkit.Check(pipeline.Denoise(ctx, &split, &denoised, toy))
	testkit.Check(pipeline.Decompose(ctx, &denoised, &solved, toy))
	testkit.Check(pipeline.Stitch(ctx, &solved, "pipe", toy))
	testkit.Check(pipeline.Plan(ctx, []string{"a.tif"}, "shards", 2, &plan, toy))
	testkit.Check(cmp.Or(pipeline.Work(ctx, plan.Bytes(), 0, toy), pipeline.Work(ctx, plan.Bytes(), 1, toy)))
	testkit.Check(pipeline.Merge(ctx, plan.Bytes(), toy))

	d := testkit.Must(gdal.Open("cog/a_texture.tif", raster.Nodata{}))
	defer func() { testkit.Check(d.Close()) }()
	pixels, want := make([]float32, 70*50), ""
	testkit.Check(d.Read(0, d.Info().Bounds(), pixels))
	for row := range slices.Chunk(pixels, 70) {
		want += fmt.Sprintln(row)
	}
	for _, dir := range []string{"run", "pipe", "shards"} {
		if _, got, _ := strings.Cut(string(testkit.Must(os.ReadFile(dir+"/a_texture.toy"))), "\n"); got != want {
			t.Errorf("the texture from %s is not the COG's", dir)
		}
	}

	if report := testkit.Must(pipeline.Run(ctx, []string{"a.tif"}, "run", toy)); len(report.Skipped) != 1 {
		t.Errorf("a rerun gave %+v", report)
	}
	testkit.Must(pipeline.Run(ctx, []string{"a.tif"}, "run", pipeline.Options{Overwrite: true}))
	if left := testkit.Must(filepath.Glob("run/*.toy")); left != nil {
		t.Errorf("another format left %v", left)
	}
	testkit.Check(pipeline.Sample(ctx, "wide.tif", 300, 9, "", pipeline.Options{}))
	_, err := pipeline.Run(ctx, []string{"wide.tif"}, "run", toy)
	if err == nil || !strings.Contains(err.Error(), "--format toy holds 256 pixels a side") {
		t.Errorf("too wide a scene gave %v", err)
	}
}
