package raster

import (
	"math"
	"testing"
)

func TestNearestIsValidAndNoneIsCloser(t *testing.T) {
	for _, nodata := range []float64{math.NaN(), -8, -7, 0, 7, 99} {
		valid := Band{Bits: 4, Signed: true, Nodata: &nodata}.Integers()
		for v := -12.0; v <= 12; v += 0.25 {
			least := math.Inf(1)
			for n := -8.0; n <= 7; n++ {
				if n != nodata {
					least = min(least, math.Abs(n-v))
				}
			}
			if got := valid.Nearest(v); math.Abs(got-v) != least || got == nodata || got != math.Round(got) ||
				got < -8 || got > 7 {
				t.Errorf("%v gives %v, with nodata %v", v, got, nodata)
			}
		}
	}
}
