package denoise

import (
	"image"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// colouredNoise is stationary noise, whose coefficients in the 8x8 DCT are taken to be independent.
type colouredNoise struct {
	sigma    float64
	spectrum []float64 // their deviations over sigma; empty for white noise
	floor    float64   // the least that variances takes one to be
}

func (n colouredNoise) times(gain float64) colouredNoise {
	return colouredNoise{gain * n.sigma, n.spectrum, n.floor}
}

// weighted sums the relative variance at each frequency, times a weight for its row and one for its column.
func (n colouredNoise) weighted(down, across *[8]float64) (sum float64) {
	for i := range 64 {
		relative := measure.Relative(n.spectrum, i)
		sum += float64(relative * relative * down[i/8] * across[i%8])
	}
	return sum
}

// variances gives the noise of each coefficient of a separable transform.
func (n colouredNoise) variances(transform columnTransform) (t table) {
	var shares [8][8]float64 // of each cosine, in each of the transform's vectors
	cosines := basis(kernel.ColumnDCT)
	for i, vector := range basis(transform) {
		for k, cosine := range cosines {
			product := dot(vector[:], cosine[:])
			shares[i][k] = product * product
		}
	}
	for i := range 64 {
		t[i/8][i%8] = float32(n.sigma * n.sigma * max(n.floor*n.floor, n.weighted(&shares[i/8], &shares[i%8])))
	}
	return t
}

// correlation returns that of two pixels, by their offset. A block tells it only up to half its side.
func (n colouredNoise) correlation() func(image.Point) float64 {
	var lagged [quarter + 1][8]float64 // the mean product of a cosine's samples that are so far apart
	for k, cosine := range basis(kernel.ColumnDCT) {
		for lag := range lagged {
			lagged[lag][k] = dot(cosine[lag:], cosine[:]) / float64(side-lag)
		}
	}
	return func(offset image.Point) float64 {
		x, y := max(offset.X, -offset.X), max(offset.Y, -offset.Y)
		if len(n.spectrum) == 0 || max(x, y) >= len(lagged) {
			return 0
		}
		return n.weighted(&lagged[y], &lagged[x])
	}
}

// area is how many pixels share their noise: the sum of the squared correlation over all offsets.
func (n colouredNoise) area() float64 {
	var second, fourth float64
	for _, relative := range n.spectrum {
		variance := float64(relative * relative)
		second, fourth = second+variance, fourth+float64(variance*variance)
	}
	if second == 0 {
		return 1
	}
	return 64 * fourth / (second * second)
}

// columnTransform is kernel.ColumnDCT or its like.
type columnTransform func(lo, hi, s int, dst, src []float32)

// basis returns the vectors that a transform multiplies by.
func basis(transform columnTransform) (vectors [8][8]float64) {
	var identity [64]float32
	var rows [side * 2 * run]float32
	for i := range side {
		identity[i*side+i] = 1
	}
	transform(0, side, side, rows[:], identity[:])
	for i := range 64 {
		vectors[i/8][i%8] = float64(rows[i/8*2*run+i%8])
	}
	return vectors
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += float64(v * b[i])
	}
	return sum
}
