package calibrate

import (
	"fmt"
	"math"
	"strconv"

	"tilerun/internal/measure"
	"tilerun/internal/raster"
)

// precisionWarning says so if a band's detail is finer than Float32 can hold at its magnitude.
func precisionWarning(info raster.Band, windows []measure.Image) string {
	if !info.Wide {
		return ""
	}
	sorted := measure.Sorted(windows)
	if info.Classes {
		if max(measure.Quantile(sorted, 1), -measure.Quantile(sorted, 0)) <= 1<<24 {
			return ""
		}
		return "Float32 holds only 24 bits of its flags, so the lowest are lost; take them from the input"
	}
	middle := measure.Quantile(sorted, 0.5)
	size := float32(math.Abs(middle))
	step := math.Nextafter32(size, math.MaxFloat32) - size
	if info.Bits > 0 && step <= 1 || !isCoarse(windows, step) {
		return ""
	}
	offset := math.Round(middle)
	return fmt.Sprintf("Float32 cannot hold its detail, for near %[1]s it has steps of %.2[2]g; "+
		"first move that offset out of the pixels, with "+
		"gdal_translate -ot Float64 -scale %[1]s %[3]s 0 1 -a_scale %[4]g -a_offset %[5]s",
		plain(offset), step, plain(offset+1), info.Scale, plain(offset*info.Scale+info.Offset))
}

func plain(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// isCoarse reports whether most changes from pixel to pixel are of one or two rounding steps.
func isCoarse(windows []measure.Image, step float32) bool {
	var small, large int
	for _, w := range windows {
		for i := 1; i < len(w.Pix); i++ {
			if change := max(w.Pix[i]-w.Pix[i-1], w.Pix[i-1]-w.Pix[i]); change > 2*step {
				large++
			} else if change > 0 {
				small++
			}
		}
	}
	// With no change left at all, only the size of the step is a sign.
	return small > large || small+large == 0 && step >= 1.0/16
}
