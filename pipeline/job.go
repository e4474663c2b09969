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
	"tilerun/pipeline/internal/plan"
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

// withJob checks the options, and the file or folder that results go to. Then it lends their job to do.
func withJob(ctx context.Context, destination string, o Options, do func(job) error) error {
	r, err := o.request().Settled()
	if err = cmp.Or(err, o.checkMeans()); err != nil {
		return err
	}
	opener := scene.Opener{
		Request: r,
		Grounds: &scene.Grounds{},
		Store:   store.New(ctx, o.Scratch),
		Budget:  budget.New(o.Workers, o.Memory, o.Scratch),
		Stdin:   cmp.Or[io.Reader](o.Stdin, os.Stdin),
		Log:     plan.WarningOnce(cmp.Or(o.Log, slog.New(slog.DiscardHandler))),
	}
	defer opener.Store.Close()
	folder := set.Folder{Place: opener.Store.At(destination), Overwrite: o.Overwrite,
		Budget: opener.Budget, Log: opener.Log}
	if err := request.CheckDestination(folder.Place); err != nil {
		return err
	}
	if err := opener.OpenCut(ctx); err != nil {
		return err
	}
	defer opener.Cut.Close()
	return do(job{opener, folder, summed(o.Progress)})
}

// checkMeans checks the kernels and the workers, and creates any scratch folder.
func (o Options) checkMeans() error {
	if err := kernel.Check(); err != nil {
		return request.Usage("%w", err)
	}
	if o.Workers < 0 || o.Workers > mostWorkers {
		return request.Usage("--workers: %d is out of range; give 1 to %d", o.Workers, mostWorkers)
	}
	if o.Scratch == "" {
		return nil
	}
	if err := os.MkdirAll(o.Scratch, 0o777); err != nil {
		err = fmt.Errorf("cannot use it for scratch data: %w; choose another --scratch folder", message.Cause(err))
		return message.About(o.Scratch, err)
	}
	return nil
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
