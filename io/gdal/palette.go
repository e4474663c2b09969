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
// The limits were set on Kodak's photographs in 16 to 256 colours.
func (d *Dataset) PaletteHoldsCodes() bool {
	if !d.HasPalette() || len(d.bands) == 1 {
		return false
	}
	indices := d.sampleIndices()
	used := slices.Compact(slices.Sorted(slices.Values(indices)))
	few, repeats := len(used) <= 32, repeating(indices)
	if g := d.info.Georef; g.Transform == nil && g.GCPs == nil && g.RPC == nil {
		return few && repeats > 0.9
	}
	// Where a map's class changes, its colour jumps as far as between any two places. A photograph's changes a little.
	jumps := d.meanChange(indices, 1) > 0.6*d.meanChange(indices, len(indices)/3+1)
	return few || d.isRamp(used) || jumps && repeats > 0.2
}

// sampleIndices returns some rows, one after the other.
func (d *Dataset) sampleIndices() (indices []int32) {
	const rows, longest = 64, 4096
	row := make([]int32, min(d.info.Width, longest))
	for y := 0; y < d.info.Height; y += 1 + d.info.Height/rows {
		r := image.Rect(0, y, len(row), y+1).Add(image.Pt((d.info.Width-len(row))/2, 0))
		if d.bands[0].fetch(r, unsafe.Pointer(&row[0]), C.GDT_Int32) != nil {
			break // reading will say why
		}
		indices = append(indices, row...)
	}
	return indices
}

// repeating is the share of pixels that equal the one before. It leaves out the commonest index, since a background
// says nothing of the rest.
func repeating(indices []int32) float64 {
	counts, same := map[int32]int{}, map[int32]int{}
	var background int32
	for i, index := range indices {
		counts[index]++
		if counts[index] > counts[background] {
			background = index
		}
		if i > 0 && index == indices[i-1] {
			same[index]++
		}
	}
	repeated := -same[background]
	for _, n := range same {
		repeated += n
	}
	return float64(repeated) / float64(max(1, len(indices)-counts[background]))
}

// level is a channel's at an index, and 0 if that is transparent or has no entry.
func (b *band) level(index int32) float64 {
	if index < 0 || int(index) >= len(b.lookup) {
		return 0
	}
	return finiteOr(float64(b.lookup[index]), 0)
}

// meanChange is the mean difference in colour between pixels that are so far apart, and are not the same.
func (d *Dataset) meanChange(indices []int32, apart int) float64 {
	sum, count := 0.0, 0
	for i := apart; i < len(indices); i++ {
		if indices[i] == indices[i-apart] {
			continue
		}
		count++
		for _, b := range d.bands {
			sum += math.Abs(b.level(indices[i]) - b.level(indices[i-apart]))
		}
	}
	return sum / float64(max(1, count))
}

// isRamp reports whether most colours lie halfway between those of the indices beside them, as on a legend's scale.
func (d *Dataset) isRamp(used []int32) bool {
	straight := 0
	for _, i := range used {
		bend := 0.0
		for _, b := range d.bands {
			bend += math.Abs(b.level(i-1) - 2*b.level(i) + b.level(i+1))
		}
		if bend <= 4 {
			straight++
		}
	}
	return 2*straight > len(used)
}
