package stitch

import (
	"image"

	"tilerun/internal/kernel"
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

// halve reduces a block to a quarter of one on the next level. It releases the block's sums, if it has any.
func (s *Stitcher) halve(block, sums *tiling.Tile) *tiling.Tile {
	quarter := &tiling.Tile{Index: block.Index, Band: block.Band, Bounds: halved(block.Bounds)}
	if block.Empty() {
		return quarter
	}
	quarter.Grow(len(block.Planes) + 1)
	classes := s.Classes != nil && s.Classes(block.Band)
	if sums.Empty() && !classes && kernel.Count(block.Planes[0]) == size*size {
		// Where every pixel holds data, the sums are the values.
		addUp(quarter, block)
		kernel.Fill(quarter.Planes[len(block.Planes)], 1)
		return quarter
	}
	if sums.Empty() {
		sums = weighed(block)
	}
	defer sums.Release()
	if classes {
		elect(quarter, sums)
	} else {
		addUp(quarter, sums)
	}
	return quarter
}

// addUp merges each four pixels.
func addUp(quarter, sums *tiling.Tile) {
	var pairs [size]float32
	var odd [half]float32
	for p := range sums.Planes {
		for y := range half {
			row := quarter.Row(p, y)
			kernel.Mix(pairs[:], 0.25, sums.Row(p, 2*y), 0.25, sums.Row(p, 2*y+1))
			kernel.Unzip(row, odd[:], pairs[:])
			kernel.Mix(row, 1, row, 1, odd[:])
		}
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
