package measure

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Noise is an estimate of stationary additive noise.
type Noise struct {
	Sigma float64 // standard deviation of a pixel
	// Spectrum is the deviation at each 8x8 DCT frequency, relative to Sigma. It is nil for white noise.
	Spectrum []float64
	// Amplitude, if positive, says that the noise is the logarithm of speckle, and exp(Amplitude·value) an amplitude.
	Amplitude float64
	// Radar says that the noise is a radar's speckle, whatever the data's form.
	Radar bool
	// Pooled, if over 1, is the number of bands of which this is the strongest component.
	// Averaging them shortens the noise's tail.
	Pooled int
}

// Relative returns the level of a spectrum, which is empty for white noise, at one of its 64 frequencies.
func Relative(spectrum []float64, i int) float64 {
	if len(spectrum) == 0 {
		return 1
	}
	return spectrum[i]
}

// Looks returns the number of looks whose log-intensity has the given deviation.
func Looks(deviation float64) float64 {
	// The variance is the trigamma function of the looks, which falls steadily.
	lo, hi := 0.01, 1e6
	for range 60 {
		if mid := math.Sqrt(lo * hi); mathext.Zeta(2, mid) > deviation*deviation {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo
}
