// Package budget shares the process's CPUs, memory and scratch space between the scenes in progress.
package budget

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"golang.org/x/sync/semaphore"

	"tilerun/io/gdal"
)

// MiB is a mebibyte.
const MiB = 1 << 20

const (
	// libraries is what the program and GDAL occupy before any pixel is read.
	libraries = 84 * MiB
	// cache is GDAL's block cache. Each block is read once, so it can be small.
	cache = 20 * MiB
	// In a budget of less than twice those two, the program sheds the pages that it needed only to start,
	// and the cache shrinks. They then take half of it, down to the least budget.
	leastMemory = 128 * MiB
	// foreignPerCached says that the cache grows by this part of what decoders take.
	foreignPerCached = 3
	// livePercent of the rest may be planned for. The collector needs the remainder as headroom.
	livePercent = 75
	// heapPercent of it is the collector's limit, which is a soft one: a busy heap runs a little past it.
	heapPercent = 92
)

// The default budget, with room for each worker's tile, its solver and its reader.
const (
	leastDefault = 1024 * MiB
	eachWorker   = 192 * MiB
)

// defaultWithin is at most three quarters of each limit.
func defaultWithin(workers int, limits ...memlimit.Provider) int64 {
	total := uint64(max(leastDefault, workers*eachWorker))
	for _, limit := range limits {
		if bytes, err := limit(); err == nil {
			total = min(total, bytes/4*3)
		}
	}
	return int64(total)
}

var ownsProcess bool

// OwnProcess lets budgets steer Go's collector and C's allocator, as a command may and a library must not.
func OwnProcess() {
	ownsProcess = true
	gdal.ShareHeap()
}

// paceCollector keeps the garbage of a flow of so many bytes near 64 MiB. Fresh pages cost more than collecting.
func paceCollector(bytes int64) {
	if ownsProcess {
		debug.SetGCPercent(int(min(max(100*64*MiB/(bytes+1), 25), 100)))
	}
}

// Budget is safe for concurrent use.
type Budget struct {
	Workers int
	Memory  int64
	Scratch string
	assured int64

	// cpus is held round every step that computes, in any stage of any scene.
	cpus *semaphore.Weighted
	free *semaphore.Weighted

	mu      sync.Mutex
	foreign int64
}

// New takes zeros for the defaults.
func New(workers int, memory int64, scratch string) *Budget {
	b := &Budget{Workers: cmp.Or(workers, runtime.GOMAXPROCS(0)), Memory: memory, Scratch: scratch, assured: memory}
	if memory == 0 {
		b.Memory = defaultWithin(b.Workers, memlimit.FromCgroup, memlimit.FromSystem)
		b.assured = min(b.Memory, leastDefault)
	}
	b.cpus, b.free = semaphore.NewWeighted(int64(b.Workers)), semaphore.NewWeighted(b.Available())
	b.addForeign(0)
	return b
}

// Available is the most that can be acquired.
func (b *Budget) Available() int64 { return available(b.Memory) }

// Assured is what would be available with any number of workers. Choices that show in the pixels go by this.
func (b *Budget) Assured() int64 { return available(b.assured) }

// overhead is what the libraries and the cache take of a budget.
func overhead(total int64) int64 { return min(total/2, libraries+cache) }

func available(total int64) int64 {
	if total < leastMemory {
		return 0
	}
	return (total - overhead(total)) / 100 * livePercent
}

// Total is the whole budget that it takes to make the given bytes available.
func Total(available int64) int64 {
	heap := (available/livePercent + 1) * 100
	return max(heap+min(heap, libraries+cache), leastMemory)
}

// TotalMiB is Total, rounded up for a message.
func TotalMiB(available int64) int64 { return (Total(available) + MiB - 1) / MiB }

func (b *Budget) addForeign(bytes int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.foreign += bytes
	squeezed := libraries + cache - overhead(b.Memory)
	gdal.SetCache(max(cache-squeezed/2, 4*MiB) + b.foreign/foreignPerCached)
	if !ownsProcess {
		return
	}
	debug.SetMemoryLimit(max(16*MiB, (b.Memory-overhead(b.Memory)-b.foreign)/100*heapPercent))
	if squeezed > 0 {
		shed()
	}
}

// Work runs a step that takes a CPU. It may wait for one, or fail because the job has ended.
type Work = func(step func() error) error

// A Timer adds up the time that stages take.
type Timer interface {
	Time(stage string, since time.Time)
}

// Work returns a function that runs a stage's steps on the shared CPUs. The timer may be nil.
func (b *Budget) Work(ctx context.Context, timer Timer, stage string) Work {
	return func(step func() error) error {
		if err := b.cpus.Acquire(ctx, 1); err != nil {
			return err
		}
		defer b.cpus.Release(1)
		if timer != nil {
			defer timer.Time(stage, time.Now())
		}
		// A solver that is cancelled returns an unfinished result.
		return cmp.Or(step(), ctx.Err())
	}
}

// Do runs a step when there is a CPU for it, and so much memory outside Go's heap, as for a child process.
// The caller must hold no CPU and, unless bytes is 0, no room: it could wait for itself.
func (b *Budget) Do(ctx context.Context, doing string, bytes int64, step func() error) error {
	return b.Hold(ctx, doing, bytes, func() error { return b.Work(ctx, nil, doing)(step) })
}

// Hold is Do for a step that takes its own turns on the CPUs.
func (b *Budget) Hold(ctx context.Context, doing string, bytes int64, step func() error) error {
	if bytes > b.Available() {
		return fmt.Errorf("%s it needs %d MiB of memory and may use %d; raise --memory",
			doing, TotalMiB(bytes), b.Memory/MiB)
	}
	if bytes > 0 {
		room, err := b.Reserve(ctx, Footprint{Fixed: bytes, Foreign: bytes}, 1)
		if err != nil {
			return err
		}
		defer room.Release()
	}
	return step()
}
