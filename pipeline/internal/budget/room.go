package budget

import (
	"context"
	"fmt"

	"tilerun/pipeline/internal/shelf"
	"tilerun/pipeline/internal/source"
)

// Footprint is what a flow holds, in bytes.
type Footprint struct {
	Fixed   int64 // whatever the concurrency
	Foreign int64 // the part of Fixed that is GDAL's
	Tile    int64 // for each tile under way
	Worker  int64 // for each tile being worked on
	Shelf   int64 // the most that a shelf could use; it works with none
	Plane   int64 // for each tile that waits for the rest of its stack
	Stack   int   // the most tiles that a stage takes together

	// After is what the job will need once the flow has given its room back. It counts only for refusing the job.
	After int64

	source *source.Source
}

// Reading adds a source's decoder and buffers.
func (f Footprint) Reading(src *source.Source) Footprint {
	f.Foreign, f.source = src.Storage().Bytes, src
	f.Fixed += f.Foreign + src.Bytes()
	return f
}

// Bytes is the total without shelves. The feed holds a tile, or the makings of two stacks, besides those under way.
func (f Footprint) Bytes(lanes, workers int) int64 {
	return f.Fixed + 2*int64(f.Stack)*f.Plane + int64(lanes+1)*f.Tile + int64(min(lanes, workers))*f.Worker
}

// Room is a flow's share of the budget.
type Room struct {
	*Budget
	Lanes   int         // how many tiles may be under way
	Busy    int         // how many of them may be worked on
	Readers int         // how many may decode the source at once
	Shelf   shelf.Space // for each of two shelves
	Stacks  shelf.Space // for tiles that wait for the rest of their stack
	Bytes   int64

	foreign int64
}

// Fit returns the most concurrency that the budget allows for so many tiles.
func (b *Budget) Fit(f Footprint, tiles int) (Room, error) {
	stack := max(1, f.Stack)
	if least := max(f.Bytes(stack, 1), f.After); least > b.Available() {
		short := fmt.Sprintf("the job needs %d MiB of memory and may use %d; raise --memory",
			TotalMiB(least), b.Memory/MiB)
		switch {
		case f.After == least:
			return Room{}, fmt.Errorf("to encode its layers, %s", short)
		case f.Foreign > least/2:
			return Room{}, fmt.Errorf("its decoder holds so much of it at once that %s, "+
				"or convert it with gdal_translate -co TILED=YES -co INTERLEAVE=BAND", short)
		case f.Tile == 0:
			return Room{}, fmt.Errorf("to measure it, %s, with some to spare for solving", short)
		}
		return Room{}, fmt.Errorf("%s, or use a smaller --tile or --halo", short)
	}
	// One stack more than there are workers keeps them busy while the next is read.
	r := Room{Budget: b, Lanes: min((b.Workers+1)*stack, max(stack, tiles)), foreign: f.Foreign}
	for ; ; r.Lanes-- {
		r.Busy = min(r.Lanes-stack+1, b.Workers)
		r.Bytes = f.Bytes(r.Lanes, r.Busy)
		if r.Bytes <= b.Available() {
			break
		}
	}
	r.addReaders(f.source)
	r.Shelf = shelf.Space{Memory: min(f.Shelf, (b.Available()-r.Bytes)/2, b.Available()/8), Scratch: b.Scratch}
	r.Stacks = shelf.Space{Memory: int64(f.Stack) * f.Plane, Scratch: b.Scratch}
	r.Bytes += 2 * r.Shelf.Memory
	return r, nil
}

// addReaders spends up to half of the spare memory on readers. If there are several, each has a handle of its own.
func (r *Room) addReaders(src *source.Source) {
	r.Readers = 1
	if src == nil {
		return
	}
	foreign := src.Storage().Bytes + foreignPerCached*src.CacheBytes()
	affordable := (r.Available() - r.Bytes + src.Bytes()) / 2 / (foreign + src.Bytes())
	if n := min(int64(src.Readers(r.Workers)), affordable); n > 1 {
		r.Readers = int(n)
		r.Bytes += n*foreign + (n-1)*src.Bytes()
		r.foreign += n * foreign
	}
}

// Means lets a pass over a source use the room, under a stage's name.
func (r Room) Means(ctx context.Context, timer Timer, stage string) source.Means {
	return source.Means{Shelf: r.Shelf, Readers: r.Readers, Work: r.Work(ctx, timer, stage)}
}

// Reserve waits until other scenes leave room for a flow. Release it when done.
func (b *Budget) Reserve(ctx context.Context, f Footprint, tiles int) (Room, error) {
	r, err := b.Fit(f, tiles)
	if err == nil {
		err = b.free.Acquire(ctx, r.Bytes)
	}
	if err == nil {
		b.addForeign(r.foreign)
		paceCollector(r.Bytes)
	}
	return r, err
}

// Release gives a reserved room back.
func (r *Room) Release() {
	r.addForeign(-r.foreign)
	r.free.Release(r.Bytes)
}

// Split takes up to so many bytes out of a reserved room, to be released apart from it.
func (r *Room) Split(bytes int64) *Room {
	part := &Room{Budget: r.Budget, Bytes: min(r.Bytes, bytes)}
	r.Bytes -= part.Bytes
	return part
}
