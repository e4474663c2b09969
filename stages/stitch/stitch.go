// Package stitch is the stage that blends overlapping tiles into the blocks of
// an output, overviews included.
//
// A block is made when the last piece of it arrives, from its pieces in tile
// order. So tiles may come in any order, from any number of goroutines or
// machines, and give the same bits.
package stitch

import (
	"cmp"
	"image"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/tiling"
)

// Shelf keeps the pieces of unfinished blocks.
type Shelf interface {
	// Complete removes and returns a pile if one more piece would make it
	// the given size. Otherwise it adds the piece that cut returns.
	Complete(key tiling.Key, size int, cut func() *tiling.Tile) (pile []*tiling.Tile, complete bool, err error)
}

// Stitcher is safe for concurrent use if its Shelf and functions are.
type Stitcher struct {
	Grid tiling.Grid
	// Kept, if it is set, is the only part of the grid that Levels hold. It needs only the tiles that cover it.
	Kept   image.Rectangle
	Levels tiling.Pyramid
	Shelf  Shelf
	// Classes, if it is set, picks the bands whose overviews take the commonest value in place of the mean.
	Classes func(band int) bool
	// Finish turns the blended planes of a full-size block into the output's. Its bounds are then in the grid.
	Finish func(block *tiling.Tile)
	// Emit borrows each block once. Its Index is that in Levels. A block of nodata is empty.
	Emit func(block *tiling.Tile) error
}

// Add borrows a solved tile, or a piece that another Stitcher left on its shelf.
func (s *Stitcher) Add(t *tiling.Tile) error {
	// A quarter of an overview's block has the index of the block it came from, counted on from the tiles'.
	if from := t.Index - s.Grid.Len(); from >= 0 {
		level, _ := s.Levels.Locate(from)
		return s.offer(s.Levels[level+1].Index(t.Bounds.Min), t, t.Bounds)
	}
	origin := s.Kept.Min
	support := s.Grid.Support(t.Index).Intersect(t.Bounds).Intersect(s.kept()).Sub(origin)
	for y := support.Min.Y / size * size; y < support.Max.Y; y += size {
		for x := support.Min.X / size * size; x < support.Max.X; x += size {
			part := support.Intersect(image.Rect(x, y, x+size, y+size))
			if err := s.offer(s.Levels[0].Index(part.Min), t, part.Add(origin)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Stitcher) kept() image.Rectangle { return cmp.Or(s.Kept, s.Grid.Bounds()) }

// inGrid returns the part of the grid that a full-size block holds.
func (s *Stitcher) inGrid(block image.Rectangle) image.Rectangle {
	return block.Add(s.Kept.Min).Intersect(s.kept())
}

// IsPiece is CouldLeave for a Stitcher of a whole grid.
//
// Deprecated: Use Stitcher.CouldLeave.
func IsPiece(grid tiling.Grid, t *tiling.Tile, planes, layers int) bool {
	return (&Stitcher{Grid: grid, Levels: tiling.NewPyramid(grid.Width, grid.Height)}).CouldLeave(t, planes, layers)
}

// CouldLeave reports whether the Stitcher could have left t, with so many planes,
// on its shelf, when its finished blocks have the given number of layers.
func (s *Stitcher) CouldLeave(t *tiling.Tile, planes, layers int) bool {
	grid, levels := s.Grid, s.Levels
	switch from := t.Index - grid.Len(); {
	case from < 0:
		if !t.Bounds.Min.In(s.kept()) {
			return false
		}
		_, block := levels.Locate(levels[0].Index(t.Bounds.Min.Sub(s.Kept.Min)))
		return t.Bounds == grid.Support(t.Index).Intersect(s.inGrid(block)) && (planes == 0 || planes == layers)
	case from < levels[len(levels)-1].First:
		_, block := levels.Locate(from)
		return t.Bounds == halved(block) && (planes == 0 || planes == layers+1)
	}
	return false
}

// offer borrows t, whose given part belongs to a block.
func (s *Stitcher) offer(index int, t *tiling.Tile, part image.Rectangle) error {
	level, bounds := s.Levels.Locate(index)
	pile, complete, err := s.Shelf.Complete(tiling.Key{Index: index, Band: t.Band}, s.pieces(level, bounds),
		func() *tiling.Tile { return t.Cut(part) })
	if !complete {
		return err
	}
	for _, piece := range pile {
		defer piece.Release()
	}
	pile = append(pile, t)
	slices.SortFunc(pile, func(a, b *tiling.Tile) int { return cmp.Compare(a.Index, b.Index) })
	pile = slices.DeleteFunc(pile, (*tiling.Tile).Empty)

	block := &tiling.Tile{Index: index, Band: t.Band, Bounds: bounds}
	defer block.Release()
	sums := &tiling.Tile{} // none for a full-size block
	if level == 0 {
		s.blend(block, pile)
	} else {
		sums = average(block, pile)
	}
	for _, plane := range block.Planes {
		// One bit pattern for nodata keeps files identical however they were made.
		kernel.Blank(plane, kernel.NaN, kernel.NaN)
	}
	if level+1 == len(s.Levels) {
		sums.Release()
		return s.Emit(block)
	}
	quarter := s.halve(block, sums)
	defer quarter.Release()
	if err := s.Emit(block); err != nil {
		return err
	}
	block.Release()
	quarter.Index += s.Grid.Len()
	return s.Add(quarter)
}

// pieces counts the tiles, or the blocks of the level below, that make up a block.
func (s *Stitcher) pieces(level int, bounds image.Rectangle) int {
	if level == 0 {
		return len(s.Grid.Covering(s.inGrid(bounds)))
	}
	below, corner := s.Levels[level-1], bounds.Min.Mul(2).Div(tiling.BlockSize)
	return min(2, below.Columns-corner.X) * min(2, below.Rows-corner.Y)
}

// blend makes block the weighted mean of the tiles, and finishes it. It keeps
// a running mean, so pixels on which the tiles agree come through exactly.
func (s *Stitcher) blend(block *tiling.Tile, tiles []*tiling.Tile) {
	held := s.inGrid(block.Bounds)
	if !slices.ContainsFunc(tiles, func(t *tiling.Tile) bool { return t.HasData(held) }) {
		return
	}
	block.Bounds = block.Bounds.Add(s.Kept.Min)
	block.GrowBlank(len(tiles[0].Planes))
	for _, t := range tiles {
		core, r := s.Grid.Core(t.Index), s.Grid.Support(t.Index).Intersect(held)
		for y := r.Min.Y; y < r.Max.Y; y++ {
			s.blendRow(block, t, core.Min, r.Min.X, r.Max.X, y)
		}
	}
	s.Finish(block)
	block.Bounds = block.Bounds.Sub(s.Kept.Min)
}

func (s *Stitcher) blendRow(block, t *tiling.Tile, core image.Point, x, end, y int) {
	ownY, above := s.Grid.Fade(core.Y, y)
	var shares [tiling.BlockSize]float32
	n := 0
	for ; x+n < end; n++ {
		ownX, left := s.Grid.Fade(core.X, x+n)
		earlier := above + float64(ownY*left)
		if earlier == 0 {
			break
		}
		shares[n] = float32(ownX * ownY / (earlier + float64(ownX*ownY)))
	}
	for p := range t.Planes {
		dst, src := block.Span(p, x, end, y), t.Span(p, x, end, y)
		kernel.Approach(dst[:n], src, shares[:])
		copy(dst[n:], src[n:])
	}
}
