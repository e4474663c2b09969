package stitch

import (
	"image"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/tiling"
)

const size, half = tiling.BlockSize, tiling.BlockSize / 2

// Overviews are built from sums: tiles whose last plane is the fraction of each
// pixel that holds data, and whose others are the means times that fraction. So
// every level is the exact mean of the full-size pixels that hold data.

// weighed returns the sums of a full-size block.
func weighed(block *tiling.Tile) *tiling.Tile {
	sums := &tiling.Tile{Index: block.Index, Band: block.Band, Bounds: block.Bounds}
	for p, plane := range block.Planes {
		sums.Grow(len(block.Planes) + 1)
		kernel.Weigh(sums.Planes[p], sums.Planes[len(block.Planes)], plane)
	}
	return sums
}

// average fills an overview's block from the sums of its quarters, and returns its own.
func average(block *tiling.Tile, quarters []*tiling.Tile) *tiling.Tile {
	sums := &tiling.Tile{Index: block.Index, Band: block.Band, Bounds: block.Bounds}
	if len(quarters) == 0 {
		return sums
	}
	n := len(quarters[0].Planes) - 1
	sums.Grow(n + 1)
	for _, plane := range sums.Planes {
		clear(plane)
	}
	for _, quarter := range quarters {
		sums.Paste(quarter)
	}
	block.Grow(n)
	for p, plane := range block.Planes {
		kernel.Divide(plane, sums.Planes[p], sums.Planes[n])
	}
	return sums
}

func halved(r image.Rectangle) image.Rectangle { return image.Rectangle{r.Min.Div(2), r.Max.Div(2)} }

// halve reduces a block's sums to a quarter of a block on the next level, and releases them.
func halve(sums *tiling.Tile, reduce func(quarter, sums *tiling.Tile)) *tiling.Tile {
	defer sums.Release()
	quarter := &tiling.Tile{Index: sums.Index, Band: sums.Band, Bounds: halved(sums.Bounds)}
	quarter.Grow(len(sums.Planes))
	if !quarter.Empty() {
		reduce(quarter, sums)
	}
	return quarter
}

// addUp merges each four pixels, and overwrites sums.
func addUp(quarter, sums *tiling.Tile) {
	odd := pool.Get(half * half)
	defer pool.Put(odd)
	for p, plane := range sums.Planes {
		for y := range half {
			kernel.Mix(sums.Row(p, y), 0.25, sums.Row(p, 2*y), 0.25, sums.Row(p, 2*y+1))
		}
		kernel.Unzip(quarter.Planes[p], odd, plane[:half*size])
		kernel.Mix(quarter.Planes[p], 1, quarter.Planes[p], 1, odd)
	}
}

// elect keeps, of each four pixels, the first that has the commonest value. Fractions stay 0 or 1.
func elect(quarter, sums *tiling.Tile) {
	values, fractions := sums.Planes[0], sums.Planes[len(sums.Planes)-1]
	for i := range half * half {
		corner := 2 * (i/half*size + i%half)
		four, winner, most := [4]int{corner, corner + 1, corner + size, corner + size + 1}, corner, float32(0)
		for n, candidate := range four {
			var votes float32
			for _, voter := range four[n:] {
				if values[voter] == values[candidate] {
					votes += float32(fractions[voter] * fractions[candidate])
				}
			}
			if votes > most {
				winner, most = candidate, votes
			}
		}
		for p, plane := range sums.Planes {
			quarter.Planes[p][i] = plane[winner]
		}
	}
}
