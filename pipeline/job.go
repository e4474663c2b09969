package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"

	"tilerun/internal/kernel"
	"tilerun/internal/message"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
)

// ErrUsage matches, by errors.Is, an error in the request rather than in the data.
var ErrUsage = request.ErrUsage

// job holds what a call's options stand for. Each step is handed the parts that it needs.
type job struct {
	scene.Opener
	folder   set.Folder
	progress flow.Progress
}

const mostWorkers = 4096

// noDestination stands in for that of a call which writes no file, or learns where from a plan.
const noDestination = "."

// newJob checks the options, and the file or folder that results go to. Close the job's Store when done.
func newJob(ctx context.Context, destination string, o Options) (j job, err error) {
	j.Stdin = cmp.Or[io.Reader](o.Stdin, os.Stdin)
	j.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	j.progress = summed(o.Progress)
	if j.Request, err = o.request().Settled(); err != nil {
		return j, err
	}
	if err := kernel.Check(); err != nil {
		return j, request.Usage("%w", err)
	}
	if o.Workers < 0 || o.Workers > mostWorkers {
		return j, request.Usage("--workers: %d is out of range; give 1 to %d", o.Workers, mostWorkers)
	}
	if o.Scratch != "" {
		if err := os.MkdirAll(o.Scratch, 0o777); err != nil {
			err = fmt.Errorf("cannot use it for scratch data: %w; choose another --scratch folder", message.Cause(err))
			return j, message.About(o.Scratch, err)
		}
	}
	j.Store = store.New(ctx, o.Scratch)
	j.Budget = budget.New(o.Workers, o.Memory, o.Scratch)
	j.folder = set.Folder{Place: j.Store.At(destination), Overwrite: o.Overwrite, Budget: j.Budget, Log: j.Log}
	if err = request.CheckDestination(j.folder.Place); err != nil {
		j.Store.Close()
	}
	return j, err
}

// summed reports the total progress, one call at a time.
func summed(report func(done float64)) flow.Progress {
	var mu sync.Mutex
	done := 0.0
	return func(fraction float64) {
		mu.Lock()
		defer mu.Unlock()
		done += fraction
		if report != nil {
			report(min(done, 1))
		}
	}
}
