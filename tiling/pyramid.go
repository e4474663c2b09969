package tiling

import "image"

// BlockSize is the width and height of the blocks that outputs are stored in.
const BlockSize = 256

// Level is the full image or one overview.
type Level struct {
	Width, Height int
	Columns, Rows int // of blocks
	First         int // the index of its first block
}

// Pyramid lists the levels, from the full image down to one that fits in a
// block. Each has half the size of the one before, rounded up. Blocks are
// numbered through all levels, row by row.
type Pyramid []Level

// NewPyramid returns the levels of an image.
func NewPyramid(width, height int) Pyramid {
	var p Pyramid
	for first := 0; ; width, height = (width+1)/2, (height+1)/2 {
		level := Level{width, height, (width + BlockSize - 1) / BlockSize, (height + BlockSize - 1) / BlockSize, first}
		p, first = append(p, level), first+level.Blocks()
		if level.Blocks() == 1 {
			return p
		}
	}
}

// Blocks counts the level's blocks.
func (v Level) Blocks() int { return v.Columns * v.Rows }

// Index returns the index of the block that holds a pixel of the level.
func (v Level) Index(p image.Point) int { return v.First + p.Y/BlockSize*v.Columns + p.X/BlockSize }

// Blocks counts one band's blocks.
func (p Pyramid) Blocks() int {
	top := p[len(p)-1]
	return top.First + top.Blocks()
}

// Locate returns a block's level, and its pixels there. Blocks at the edge overhang the image.
func (p Pyramid) Locate(index int) (level int, bounds image.Rectangle) {
	for index >= p[level].First+p[level].Blocks() {
		level++
	}
	i := index - p[level].First
	x, y := i%p[level].Columns*BlockSize, i/p[level].Columns*BlockSize
	return level, image.Rect(x, y, x+BlockSize, y+BlockSize)
}
