package source

import (
	"image"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/shelf"
	"tilerun/tiling"
)

// Work runs a step that takes a CPU. It may wait for one, or fail because the job has ended.
type Work = func(step func() error) error

// Means is what a pass over the scene may use.
type Means struct {
	Shelf   shelf.Space
	Readers int
	Work    Work
	// Keep saves what the pass decodes for the next one.
	Keep bool
	// Halos keeps a tile that has data in its halo alone, since other bands may draw on that.
	Halos bool
}

// gathering is one pass. Readers call its deal concurrently.
type gathering struct {
	*Source
	Means
	grid   tiling.Grid
	tiles  []int
	pieces *shelf.Shelf
}

// Gather hands over the extents of the listed tiles, which must be in ascending
// order, band by band. A tile with no data in its support is empty, unless m keeps halos.
func (s *Source) Gather(grid tiling.Grid, tiles []int, m Means, emit func(*tiling.Tile) error) error {
	g := &gathering{s, m, grid, tiles, shelf.New(m.Shelf)}
	defer g.pieces.Close()
	if s.memo.kept == nil {
		s.memo.kept = shelf.New(shelf.Space{Scratch: m.Shelf.Scratch})
	}
	if !m.Keep {
		defer s.memo.discard()
	}
	chunks, needed := g.schedule()
	crew := g.hire(chunks)
	defer crew.dismiss()
	for i, index := range tiles {
		if err := crew.await(needed[i]); err != nil {
			return err
		}
		for band := range s.info.Bands {
			t := &tiling.Tile{Index: index, Band: band, Bounds: grid.Extent(index)}
			if err := m.Work(func() error { return g.assemble(t) }); err != nil {
				return err
			}
			if err := emit(t); err != nil {
				return err
			}
		}
	}
	return nil
}

// schedule lists the chunks' corners as the tiles come to them, and how many must have been read for each tile.
func (g *gathering) schedule() (chunks []image.Point, needed []int) {
	listed := map[image.Point]bool{}
	for _, index := range g.tiles {
		for _, corner := range g.corners(g.grid.Extent(index)) {
			if !listed[corner] {
				listed[corner], chunks = true, append(chunks, corner)
			}
		}
		needed = append(needed, len(chunks))
	}
	return chunks, needed
}

// deal reads one band of a chunk, unless an earlier pass has, and shelves its pieces.
func (g *gathering) deal(reader raster.Reader, corner image.Point, band int) error {
	key := tiling.Key{Index: g.number(corner), Band: band}
	if _, empty := g.memo.empty.Load(key); empty {
		return nil
	}
	var chunk *tiling.Tile
	fetch := func() (err error) {
		if chunk, err = g.memo.take(key); chunk == nil && err == nil {
			chunk, err = g.readWith(reader, band, image.Rectangle{corner, corner.Add(g.chunk.Size())})
		}
		return err
	}
	var err error
	if reader.Storage().Remote {
		err = fetch() // waiting for a network takes no CPU
	} else {
		err = g.Work(fetch)
	}
	if err != nil {
		return err
	}
	return g.Work(func() error { return g.share(key, chunk) })
}

// share takes over a chunk.
func (g *gathering) share(key tiling.Key, chunk *tiling.Tile) error {
	if !kernel.HasData(chunk.Planes[0]) {
		g.memo.empty.Store(key, true)
		chunk.Release()
		return nil
	}
	for _, index := range g.grid.Reading(chunk.Bounds) {
		if _, wanted := slices.BinarySearch(g.tiles, index); wanted && chunk.HasData(g.grid.Extent(index)) {
			err := g.pieces.Put(tiling.Key{Index: index, Band: key.Band}, chunk.Cut(g.grid.Extent(index)))
			if err != nil {
				return err
			}
		}
	}
	// A small scene is still in GDAL's cache.
	if g.Keep && g.info.Samples() > 2<<20 {
		g.memo.keep(key, chunk)
	} else {
		chunk.Release()
	}
	return nil
}

func (g *gathering) assemble(t *tiling.Tile) error {
	pieces, err := g.pieces.Take(tiling.Key{Index: t.Index, Band: t.Band})
	if len(pieces) == 0 {
		return err
	}
	missing := t.Bounds.Dx() * t.Bounds.Dy()
	for _, piece := range pieces {
		missing -= len(piece.Planes[0])
	}
	t.Grow(1)
	if missing > 0 {
		kernel.Fill(t.Planes[0], kernel.NaN)
	}
	for _, piece := range pieces {
		t.Paste(piece)
		piece.Release()
	}
	if !g.Halos && !t.HasData(g.grid.Support(t.Index)) {
		t.Release()
	}
	return nil
}
