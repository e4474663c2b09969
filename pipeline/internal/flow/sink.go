package flow

import (
	"cmp"
	"context"
	"image"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/internal/version"
	"tilerun/io/output"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/shelf"
	"tilerun/stages/stitch"
	"tilerun/tiling"
)

// Layout says which planes of the stitched blocks are stored, and how. They
// are numbered as channels: all bands of the first plane, then of the next.
type Layout struct {
	Grid tiling.Grid
	// Kept is the part of the scene that is stored, if not all of it is.
	Kept   image.Rectangle
	Bands  int
	Planes []int
	Coding output.Coding
	// Flat leaves out the overviews.
	Flat   bool
	Finish func(*tiling.Tile)
	// Classes, if not nil, picks the bands whose values must not be averaged.
	Classes func(band int) bool
}

// LayoutOf returns the layout of a plan's layers, which are measured as they are finished.
func LayoutOf(p *plan.Plan, t *Tally) Layout {
	l := Layout{
		Grid:    p.Grid,
		Kept:    p.Kept(),
		Bands:   len(p.Bands),
		Coding:  p.Format().Coding(p.Request.Compress, p.Request.Rounds(p.Scene)),
		Finish:  Finisher(p, t),
		Classes: func(band int) bool { return p.Scene.Bands[band].Classes },
	}
	// The shards of earlier releases hold overviews for every format.
	l.Flat = !p.Format().HasOverviews() && p.Request.Defaults >= version.Third
	for _, layer := range p.Request.Layers {
		l.Planes = append(l.Planes, request.PlaneOf(layer))
	}
	return l
}

// Levels lists the image and its overviews.
func (l Layout) Levels() tiling.Pyramid {
	size := cmp.Or(l.Kept, l.Grid.Bounds()).Size()
	levels := tiling.NewPyramid(size.X, size.Y)
	if l.Flat {
		return levels[:1]
	}
	return levels
}

// Channels counts the bands of all the stored planes.
func (l Layout) Channels() int { return l.Bands * len(l.Planes) }

// Lend lends one plane of a finished block to use.
func Lend(block *tiling.Tile, plane int, use func(pixels []float32) error) error {
	if plane != request.Denoised {
		return use(block.Planes[plane])
	}
	denoised := block.Denoised
	if denoised == nil {
		denoised = pool.Get(len(block.Planes[tiling.Input]))
		defer pool.Put(denoised)
		kernel.Mix(denoised, 1, block.Planes[tiling.Input], 1, block.Planes[tiling.Texture])
	}
	kernel.Blank(denoised, kernel.NaN, kernel.NaN)
	return use(denoised)
}

// Sink stitches tiles into blocks, and codes them.
type Sink struct {
	// Keep borrows each coded block, under its index and channel.
	Keep func(tiling.Key, []byte) error
	// Pieces holds those of unfinished blocks.
	Pieces *shelf.Shelf

	layout   Layout
	tally    *Tally
	stitcher stitch.Stitcher
}

// NewSink returns a sink that counts its blocks in t. Close it when done.
func (l Layout) NewSink(space shelf.Space, t *Tally, keep func(tiling.Key, []byte) error) *Sink {
	s := &Sink{Keep: keep, Pieces: shelf.New(space), layout: l, tally: t}
	s.stitcher = stitch.Stitcher{Grid: l.Grid, Kept: l.Kept, Levels: l.Levels(), Shelf: s.Pieces,
		Finish: l.Finish, Classes: l.Classes, Emit: s.store}
	return s
}

// NewUncodedSink returns a sink that lends each full-size block to use, and makes no overviews. Close it when done.
func (l Layout) NewUncodedSink(space shelf.Space, use func(block *tiling.Tile) error) *Sink {
	l.Flat = true
	s := l.NewSink(space, nil, nil)
	s.stitcher.Emit = use
	return s
}

// store takes each finished block.
func (s *Sink) store(block *tiling.Tile) error {
	s.tally.Merge(&Tally{Blocks: 1})
	if block.Empty() {
		return nil
	}
	for i, plane := range s.layout.Planes {
		key := tiling.Key{Index: block.Index, Band: i*s.layout.Bands + block.Band}
		keep := func(data []byte) error { return s.Keep(key, data) }
		err := Lend(block, plane, func(pixels []float32) error { return s.layout.Coding.Encode(pixels, keep) })
		if err != nil {
			return err
		}
	}
	return nil
}

// Close discards the pieces that are left.
func (s *Sink) Close() { s.Pieces.Close() }

// Stage ends a flow, and reports each tile as one unit of progress.
func (s *Sink) Stage(each Progress) Stage {
	return Each("stitch", func(_ context.Context, t *tiling.Tile) error {
		defer each(1)
		return s.stitcher.Add(t)
	})
}
