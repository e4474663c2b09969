package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"image"
	"math"
	"unsafe"
)

// AlphaLooksLikeData reports whether the band that is tagged as alpha is mostly
// neither clear nor opaque, as near infrared is when a writer takes a fourth band for alpha.
func (d *Dataset) AlphaLooksLikeData() bool {
	const side, windows = 128, 5
	if len(d.alpha) == 0 {
		return false
	}
	pixels := make([]float32, side*side)
	// The first window that shows enough decides, which spares a picture that is read from the top.
	for n := range windows {
		corner := d.info.Bounds().Max.Sub(image.Pt(side, side)).Mul(n).Div(windows - 1)
		r := image.Rect(0, 0, side, side).Add(image.Pt(max(corner.X, 0), max(corner.Y, 0))).Intersect(d.info.Bounds())
		window := pixels[:r.Dx()*r.Dy()]
		if rasterIO(d.alpha[0], r, unsafe.Pointer(&window[0]), C.GDT_Float32) != nil {
			return false // reading will say why
		}
		counts, shown, commonest := map[float32]int{}, 0, 0
		for _, v := range window {
			if v != 0 && !math.IsNaN(float64(v)) {
				counts[v]++
				shown, commonest = shown+1, max(commonest, counts[v])
			}
		}
		if shown > len(window)/4 {
			return len(counts) >= 8 && commonest < shown/2 && counts[255]+counts[65535] < shown/8
		}
	}
	return false
}
