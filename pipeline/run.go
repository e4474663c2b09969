package pipeline

import (
	"context"
	"io"

	"tilerun/pipeline/internal/batch"
	"tilerun/pipeline/internal/preview"
)

// Report says what became of a job's inputs.
type Report struct {
	// Written and Skipped list the run records of the sets that were made, and that were complete already.
	Written, Skipped []string
	// Failed has an error for each input that failed, in the inputs' order.
	Failed []error
}

// Run writes the layers of each input to dir. An input is a file, a folder, a
// GDAL path, a URL or "-". One that fails does not stop the others, but makes
// Run return an error.
func Run(ctx context.Context, inputs []string, dir string, o Options) (Report, error) {
	var report batch.Report
	err := withJob(ctx, dir, o, func(j job) error {
		items, err := j.Find(ctx, inputs)
		if err == nil {
			report, err = batch.Run(ctx, items, j.Opener, j.folder, j.progress)
		}
		return err
	})
	return Report(report), err
}

// DryRun calibrates each scene as Run would, and writes to w what Run would do
// and cost. The estimates come from one window, and take every pixel to hold data.
func DryRun(ctx context.Context, inputs []string, dir string, w io.Writer, o Options) error {
	return withJob(ctx, dir, o, func(j job) error {
		items, err := j.Find(ctx, inputs)
		if err != nil {
			return err
		}
		return preview.DryRun(ctx, items, j.Opener, j.folder, w)
	})
}
