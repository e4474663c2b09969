package source

import (
	"errors"
	"fmt"
	"image"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

// file is a scene that counts its open handles, and how often each of its blocks is touched.
type file struct {
	info    raster.Info
	storage raster.Storage
	before  func(image.Rectangle) error // runs before each read

	handles atomic.Int64
	mu      sync.Mutex
	touches map[[3]int]int
}

func newFile(width, height, bands int, block image.Point) *file {
	return &file{info: raster.Info{Width: width, Height: height, Bands: make([]raster.Band, bands)},
		storage: raster.Storage{Block: image.Rectangle{Max: block}}, touches: map[[3]int]int{},
		before: func(image.Rectangle) error { return nil }}
}

func (f *file) source(window image.Rectangle) *Source {
	return testkit.Must(Open(func() (raster.Reader, error) {
		f.handles.Add(1)
		return raster.Select(&handle{file: f}, nil, window)
	}))
}

func (f *file) mostTouches() int { return slices.Max(slices.Collect(maps.Values(f.touches))) }

type handle struct {
	*file
	inUse sync.Mutex
}

func value(band, x, y int) float32 { return float32(band + 3*x + 5000*y) }

func (h *handle) Info() raster.Info       { return h.info }
func (h *handle) Storage() raster.Storage { return h.storage }

func (h *handle) Close() error {
	h.handles.Add(-1)
	return nil
}

func (h *handle) Read(band int, r image.Rectangle, dst []float32) error {
	if !h.inUse.TryLock() {
		return errors.New("two readers share a handle")
	}
	defer h.inUse.Unlock()
	if err := h.before(r); err != nil {
		return err
	}
	for i := range dst {
		dst[i] = value(band, r.Min.X+i%r.Dx(), r.Min.Y+i/r.Dx())
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	block := h.storage.Block.Max
	for y := r.Min.Y / block.Y; y*block.Y < r.Max.Y; y++ {
		for x := r.Min.X / block.X; x*block.X < r.Max.X; x++ {
			h.touches[[3]int{band, x, y}]++
		}
	}
	return nil
}

func unpaced(step func() error) error { return step() }

// gather reads all of a source, whose first pixel is the file's at origin, and checks every tile.
func gather(src *Source, origin image.Point, m Means) error {
	grid, seen := tiling.Grid{Width: src.info.Width, Height: src.info.Height, Tile: 300, Halo: 30}, 0
	err := src.Gather(grid, Range(0, grid.Len()), m, func(t *tiling.Tile) error {
		defer t.Release()
		seen++
		for i, v := range t.Planes[0] {
			if p := t.Bounds.Min.Add(origin); v != value(t.Band, p.X+i%t.Bounds.Dx(), p.Y+i/t.Bounds.Dx()) {
				return fmt.Errorf("pixel %d of tile %d is %v", i, t.Index, v)
			}
		}
		return nil
	})
	if want := grid.Len() * len(src.info.Bands); err == nil && seen != want {
		return fmt.Errorf("%d tiles came, not %d", seen, want)
	}
	return err
}

func TestSampleAndRunReadEachBlockOnceWhateverItsShapeAndTheMeans(t *testing.T) {
	window := image.Rect(37, 11, 1400, 1100)
	for _, block := range []image.Point{{1400, 1}, {1400, 7}, {64, 48}, {1024, 1024}} {
		for _, m := range []Means{{Readers: 1}, {Readers: 3, Shelf: shelf.Space{Memory: 1 << 30}}} {
			m.Work, m.Shelf.Scratch = unpaced, t.TempDir()
			f := newFile(1400, 1100, 2, block)
			src, sample := f.source(window), NewSample(2, m.Shelf)
			testkit.Check(sample.Add(src, m))
			testkit.Check(gather(src, window.Min, m))
			sample.Close()
			src.Close()
			if f.mostTouches() != 1 || f.handles.Load() != 0 {
				t.Errorf("blocks of %v, %d readers: one was read %d times, and %d handles are left open", block,
					m.Readers, f.mostTouches(), f.handles.Load())
			}
		}
	}
}

func TestASampleNeedsNoScratchToKeepItsChunks(t *testing.T) {
	f := newFile(1500, 1500, 1, image.Pt(256, 256))
	src, m := f.source(image.Rectangle{}),
		Means{Shelf: shelf.Space{Memory: 1 << 30, Scratch: "/no/such/folder"}, Work: unpaced}
	testkit.Check(NewSample(1, m.Shelf).Add(src, m))
	testkit.Check(gather(src, image.Point{}, m))
	if f.mostTouches() != 2 {
		t.Errorf("a block was read %d times, not once for each pass", f.mostTouches())
	}
}

// The first reads wait for each other, which they could not do if each held the one CPU.
func TestRemoteReadsOverlapAndTakeNoCPU(t *testing.T) {
	const readers = 4
	f := newFile(2048, 2048, 1, image.Pt(256, 256))
	f.storage.Remote = true
	var waiting atomic.Int64
	all := make(chan struct{})
	f.before = func(image.Rectangle) error {
		if waiting.Add(1) == readers {
			close(all)
		}
		<-all
		return nil
	}
	var cpu sync.Mutex
	src := f.source(image.Rectangle{})
	if got := src.Readers(1); got < readers {
		t.Fatalf("one worker has %d readers of a remote file, not at least %d", got, readers)
	}
	testkit.Check(gather(src, image.Point{},
		Means{Readers: src.Readers(1), Shelf: shelf.Space{Memory: 1 << 30}, Work: func(step func() error) error {
			cpu.Lock()
			defer cpu.Unlock()
			return step()
		}}))
}

func TestTheFirstFaultIsReportedAndEndsEveryReader(t *testing.T) {
	f := newFile(2048, 2048, 1, image.Pt(256, 256))
	f.before = func(r image.Rectangle) error {
		if r.Min.Y >= 512 {
			return fmt.Errorf("damaged at %v", r.Min)
		}
		return nil
	}
	src, m := f.source(image.Rectangle{}), Means{Readers: 4, Shelf: shelf.Space{Memory: 1 << 30}, Work: unpaced}
	if err := gather(src, image.Point{}, m); err == nil || err.Error() != "damaged at (0,512)" ||
		f.handles.Load() != 1 {
		t.Errorf("got %v, with %d handles open", err, f.handles.Load())
	}
	f.info.Width++
	if err := gather(src, image.Point{}, m); err == nil || !strings.Contains(err.Error(), "changed") {
		t.Errorf("from a file that has changed, got %v", err)
	}
}
