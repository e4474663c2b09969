package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"image"
	"math"
	"slices"
	"unsafe"

	"tilerun/internal/kernel"
)

// palette returns red, green and blue by index, or just one if all are grey. Transparent entries are nodata.
func palette(table C.GDALColorTableH) [][]float32 {
	channels, grey := make([][]float32, 3), true
	for i := range C.GDALGetColorEntryCount(table) {
		var e C.GDALColorEntry
		C.GDALGetColorEntryAsRGB(table, i, &e)
		grey = grey && e.c1 == e.c2 && e.c2 == e.c3
		for c, v := range []float32{float32(e.c1), float32(e.c2), float32(e.c3)} {
			if e.c4 == 0 {
				v = kernel.NaN
			}
			channels[c] = append(channels[c], v)
		}
	}
	if grey {
		return channels[:1]
	}
	return channels
}

// codes returns a table that keeps each index as it is, unless its colour is transparent.
func codes(colours []float32, bits int) []float32 {
	table := make([]float32, 1<<min(bits, 16))
	for i := range table {
		table[i] = float32(i)
		if i < len(colours) && kernel.IsNaN(colours[i]) {
			table[i] = kernel.NaN
		}
	}
	return table
}

// HasPalette reports whether the file's one band is expanded to colours or greys.
func (d *Dataset) HasPalette() bool {
	return len(d.bands) > 0 && d.bands[0].colourTable() != nil && d.StoredBands() == 1
}

// PaletteHoldsCodes tells a map, a mask or a coloured measurement from a photograph, whose indices mean nothing.
//
// A photograph uses many colours, which change from pixel to pixel and have no order. A scene with a place on the map
// is codes unless it shows all three signs. Any other is a picture unless it has a few colours in large patches.
func (d *Dataset) PaletteHoldsCodes() bool {
	if !d.HasPalette() || len(d.bands) == 1 {
		return false
	}
	counts, repeats := d.sampleIndices()
	if g := d.info.Georef; g.Transform == nil && g.GCPs == nil && g.RPC == nil {
		return len(counts) <= 32 && repeats > 0.9
	}
	// The step in colour between successive indices is a few levels in a ramp, and tens in a photograph's palette.
	var steps []float64
	for i := range counts {
		if counts[i+1] > 0 && i >= 0 && i+1 < len(d.bands[0].lookup) {
			step := 0.0
			for _, b := range d.bands {
				step += math.Abs(float64(b.lookup[i+1] - b.lookup[i]))
			}
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	return len(counts) <= 32 || repeats > 0.6 || len(steps) > 0 && steps[len(steps)/2] < 16
}

// sampleIndices counts the indices along some rows, and finds the share of pixels that repeat their neighbour.
// The commonest index is left out of that share, since a background says nothing of the rest.
func (d *Dataset) sampleIndices() (counts map[int]int, repeats float64) {
	const rows, longest = 64, 4096
	counts = map[int]int{}
	same := map[int]int{}
	row := make([]int32, min(d.info.Width, longest))
	for y := 0; y < d.info.Height; y += 1 + d.info.Height/rows {
		r := image.Rect(0, y, len(row), y+1).Add(image.Pt((d.info.Width-len(row))/2, 0))
		if d.bands[0].fetch(r, unsafe.Pointer(&row[0]), C.GDT_Int32) != nil {
			break // reading will say why
		}
		for x, index := range row {
			counts[int(index)]++
			if x > 0 && index == row[x-1] {
				same[int(index)]++
			}
		}
	}
	var all, repeated, commonest int
	for index, n := range counts {
		all, repeated = all+n, repeated+same[index]
		if n > counts[commonest] || n == counts[commonest] && index < commonest {
			commonest = index
		}
	}
	return counts, float64(repeated-same[commonest]) / float64(max(1, all-counts[commonest]))
}
