package source

import (
	"cmp"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

const (
	// MostWindows bounds the sample of one band.
	MostWindows = 16
	// enoughPixels of varying data make a sample. With fewer, the whole scene is searched.
	enoughPixels = 2 * tiling.BlockSize * tiling.BlockSize
)

// Sample is a set of windows from each band. The windows are blocks of the
// scene, so they depend on neither the tiling nor the file's layout.
type Sample struct {
	shelf *shelf.Shelf
	bands [][]window
	count int
	// Watch, if it is set, borrows the windows that are drawn first, and the corners of the scene.
	Watch func(*tiling.Tile)
}

type window struct {
	id     int // on the shelf
	pixels int // of varying data; 0 in a constant window
	rank   float64
}

// NewSample returns an empty sample. Close it when done.
func NewSample(bands int, space shelf.Space) *Sample {
	return &Sample{shelf: shelf.New(space), bands: make([][]window, bands)}
}

// Close discards the windows that were not taken.
func (s *Sample) Close() { s.shelf.Close() }

// Add draws windows from a scene, or from one frame of a clip.
func (s *Sample) Add(src *Source, m Means) error {
	m.Keep = true
	cells := tiling.Grid{Width: src.info.Width, Height: src.info.Height, Tile: tiling.BlockSize}
	spread, corners := spreadOver(cells), cornersOf(cells)
	first := slices.Compact(slices.Sorted(slices.Values(slices.Concat(spread, corners))))
	err := src.Gather(cells, first, m, func(t *tiling.Tile) error {
		if s.Watch != nil {
			s.Watch(t)
		}
		if !slices.Contains(spread, t.Index) {
			t.Release()
		}
		return s.offer(t)
	})
	if err == nil && slices.ContainsFunc(s.bands, isThin) {
		thin := make([]bool, len(s.bands))
		for band, windows := range s.bands {
			thin[band] = isThin(windows)
		}
		rest := slices.DeleteFunc(Range(0, cells.Len()), func(i int) bool { return slices.Contains(spread, i) })
		err = src.Gather(cells, rest, m, func(t *tiling.Tile) error {
			if !thin[t.Band] {
				t.Release()
			}
			return s.offer(t)
		})
	}
	return err
}

func (w window) varies() bool { return w.pixels > 0 }

func isThin(windows []window) bool {
	pixels := 0
	for _, w := range windows {
		pixels += w.pixels
	}
	return pixels < enoughPixels
}

// spreadOver picks cells evenly, by the R2 low-discrepancy sequence.
func spreadOver(cells tiling.Grid) []int {
	if cells.Len() <= MostWindows {
		return Range(0, cells.Len())
	}
	var picked []int
	for n := 0; len(picked) < MostWindows; n++ {
		x, y := fraction(0.5+float64(n)/plastic), fraction(0.5+float64(n)/(plastic*plastic))
		i := int(y*float64(cells.Rows()))*cells.Columns() + int(x*float64(cells.Columns()))
		if !slices.Contains(picked, i) {
			picked = append(picked, i)
		}
	}
	return picked
}

const plastic = 1.32471795724474602596

func fraction(v float64) float64 { return v - math.Floor(v) }

func cornersOf(cells tiling.Grid) []int {
	return []int{0, cells.Columns() - 1, cells.Len() - cells.Columns(), cells.Len() - 1}
}

// offer takes over a window, and keeps it if it is among the band's best.
func (s *Sample) offer(t *tiling.Tile) error {
	if t.Empty() {
		return nil
	}
	var stats measure.Stats
	stats.Add(t.Planes[0])
	s.count++
	// Full windows come first, and among those an even scatter.
	w := window{id: s.count, rank: fraction(float64(t.Index) * math.Phi)}
	if stats.Min < stats.Max {
		w.pixels = int(stats.Count)
		w.rank -= 1 + 2*float64(w.pixels)/(tiling.BlockSize*tiling.BlockSize)
	}
	if err := s.shelf.Put(tiling.Key{Index: w.id}, t); err != nil {
		return err
	}
	windows := append(s.bands[t.Band], w)
	slices.SortStableFunc(windows, func(a, b window) int { return cmp.Compare(a.rank, b.rank) })
	s.bands[t.Band] = windows[:min(len(windows), MostWindows)]
	if len(windows) <= MostWindows {
		return nil
	}
	dropped, err := s.shelf.Take(tiling.Key{Index: windows[MostWindows].id})
	for _, t := range dropped {
		t.Release()
	}
	return err
}

// Take removes a band's windows. Constant ones are left out unless there are
// no others. Different bands may be taken concurrently.
func (s *Sample) Take(band int) ([]measure.Image, error) {
	var images []measure.Image
	for _, w := range s.bands[band] {
		pile, err := s.shelf.Take(tiling.Key{Index: w.id})
		if err != nil {
			return nil, err
		}
		if w.varies() || !s.bands[band][0].varies() {
			images = append(images, measure.Image{Bounds: pile[0].Bounds, Pix: pile[0].Planes[0]})
		}
	}
	return images, nil
}
