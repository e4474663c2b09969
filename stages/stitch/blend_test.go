package stitch_test

import (
	"bytes"
	"fmt"
	"image"
	"slices"
	"testing"

	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/stages/stitch"
	"tilerun/tiling"
)

type piles map[tiling.Key][]*tiling.Tile

func (p piles) Complete(key tiling.Key, size int, cut func() *tiling.Tile) ([]*tiling.Tile, bool, error) {
	if len(p[key])+1 < size {
		p[key] = append(p[key], cut())
		return nil, false, nil
	}
	defer delete(p, key)
	return p[key], true, nil
}

// Each tile is a constant, so a pixel must be the mean of those constants by the grid's weights.
func TestTilesInAnyOrderGiveTheSameWeightedMeans(t *testing.T) {
	grid := tiling.Grid{Width: 530, Height: 300, Tile: 90, Halo: 20}
	levels := tiling.NewPyramid(grid.Width, grid.Height)
	stitched := func(order []int) map[int][]float32 {
		blocks, shelf := map[int][]float32{}, piles{}
		s := stitch.Stitcher{Grid: grid, Levels: levels, Shelf: shelf, Finish: func(*tiling.Tile) {},
			Emit: func(b *tiling.Tile) error {
				blocks[b.Index] = slices.Clone(b.Planes[0])
				return nil
			}}
		for _, i := range order {
			r := grid.Extent(i)
			testkit.Check(s.Add(&tiling.Tile{Index: i, Bounds: r,
				Planes: [][]float32{slices.Repeat([]float32{float32(i * i)}, r.Dx()*r.Dy())}}))
		}
		if len(blocks) != levels.Blocks() || len(shelf) > 0 {
			t.Fatalf("%d of %d blocks were made, and %d piles left", len(blocks), levels.Blocks(), len(shelf))
		}
		return blocks
	}
	rng := testkit.Rand()
	blocks := stitched(rng.Perm(grid.Len()))
	for index, other := range stitched(rng.Perm(grid.Len())) {
		if !bytes.Equal(pool.Bytes(other), pool.Bytes(blocks[index])) {
			t.Errorf("block %d depends on the order", index)
		}
	}
	for range 5000 {
		p, want := image.Pt(rng.IntN(grid.Width), rng.IntN(grid.Height)), 0.0
		for _, i := range grid.Covering(image.Rectangle{p, p.Add(image.Pt(1, 1))}) {
			x, _ := grid.Fade(grid.Core(i).Min.X, p.X)
			y, _ := grid.Fade(grid.Core(i).Min.Y, p.Y)
			want += x * y * float64(i*i)
		}
		got := blocks[levels[0].Index(p)][p.Y%tiling.BlockSize*tiling.BlockSize+p.X%tiling.BlockSize]
		testkit.Near(t, fmt.Sprint("the pixel at ", p), float64(got), want, 1e-3)
	}
}
