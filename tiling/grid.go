// Package tiling is the geometry of overlapping tiles, and the tile value that
// moves between stages.
package tiling

import "image"

// maxBlend bounds the cross-fade, which stays in the inner quarter of the halo.
const maxBlend = 8

// Grid cuts a scene into square cores, numbered row by row, each solved with a halo round it.
//
// A tile fades in over the first few pixels of its core while its left and
// upper neighbours, reaching into their halos, fade out.
type Grid struct {
	Width  int `json:"width"`
	Height int `json:"height"`
	Tile   int `json:"tile"`
	Halo   int `json:"halo"`
}

// Bounds is the whole scene.
func (g Grid) Bounds() image.Rectangle { return image.Rect(0, 0, g.Width, g.Height) }

// Columns is the number of tiles in a row.
func (g Grid) Columns() int { return (g.Width + g.Tile - 1) / g.Tile }

// Rows is the number of tiles in a column.
func (g Grid) Rows() int { return (g.Height + g.Tile - 1) / g.Tile }

// Len is the number of tiles.
func (g Grid) Len() int { return g.Columns() * g.Rows() }

// Blend is the width of the cross-fade between neighbours.
func (g Grid) Blend() int { return min(maxBlend, g.Halo/4, g.Tile) }

// Core is tile i's share of the scene. Cores do not overlap.
func (g Grid) Core(i int) image.Rectangle { return g.grown(i, 0, 0) }

// Extent is the core with its halo: the pixels that are read and solved.
func (g Grid) Extent(i int) image.Rectangle { return g.grown(i, g.Halo, g.Halo) }

// Support is where tile i has any weight.
func (g Grid) Support(i int) image.Rectangle { return g.grown(i, 0, g.Blend()) }

// Largest is the size of the largest extent.
func (g Grid) Largest() (width, height int) {
	return min(g.Width, g.Tile+2*g.Halo), min(g.Height, g.Tile+2*g.Halo)
}

func (g Grid) grown(i, before, after int) image.Rectangle {
	x, y := i%g.Columns()*g.Tile, i/g.Columns()*g.Tile
	return image.Rect(x-before, y-before, x+g.Tile+after, y+g.Tile+after).Intersect(g.Bounds())
}

// Covering lists, in order, the tiles whose support meets r.
func (g Grid) Covering(r image.Rectangle) []int {
	return g.cores(image.Rectangle{r.Min.Sub(image.Pt(g.Blend(), g.Blend())), r.Max})
}

// Reading lists, in order, the tiles whose extent meets r.
func (g Grid) Reading(r image.Rectangle) []int { return g.cores(r.Inset(-g.Halo)) }

func (g Grid) cores(r image.Rectangle) []int {
	r = r.Intersect(g.Bounds())
	if r.Empty() {
		return nil
	}
	var tiles []int
	for row := r.Min.Y / g.Tile; row <= (r.Max.Y-1)/g.Tile; row++ {
		for column := r.Min.X / g.Tile; column <= (r.Max.X-1)/g.Tile; column++ {
			tiles = append(tiles, row*g.Columns()+column)
		}
	}
	return tiles
}

// Fade gives, along one axis, the weight at a position of the tile whose core
// starts at start, and the weight of the tile before it. A tile's weight at a
// pixel is the product over both axes; at every pixel the weights sum to 1.
func (g Grid) Fade(start, position int) (own, previous float64) {
	rise := func(from int) float64 {
		if from == 0 || position >= from+g.Blend() {
			return 1
		}
		return max(0, (float64(position-from)+0.5)/float64(g.Blend()))
	}
	return rise(start) - rise(start+g.Tile), 1 - rise(start)
}
