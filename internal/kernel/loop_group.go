package kernel

// A group is a stack of 8x8 blocks that are already transformed down their
// columns. It has a row for each column of the blocks, and in it each block's
// 8 vertical frequencies, side by side.

const (
	// MostBlocks is the size of the largest group.
	MostBlocks = 32
	// GroupRow is the pitch of a group's rows.
	GroupRow = 8*MostBlocks + 16
)

// The wavelet bior1.5, periodic on 8 samples, is Haar's with one lifting step at the finest level.
const (
	lift = 11.0 / 64
	// The norms of its basis vectors, from the coarsest level to the finest; the mean's is √8.
	coarseNorm = 2.9908715285013496 // √(8 + 32 lift²)
	middleNorm = 2.058234225009389  // √(4 + 8 lift²)
)

// bior8 is the wavelet transform, with basis vectors of unit length.
func bior8(x0, x1, x2, x3, x4, x5, x6, x7 float32) (y0, y1, y2, y3, y4, y5, y6, y7 float32) {
	s0, d0 := sumAndDifference(x0, x1)
	s1, d1 := sumAndDifference(x2, x3)
	s2, d2 := sumAndDifference(x4, x5)
	s3, d3 := sumAndDifference(x6, x7)
	p, q := float32(lift*(d1-d3)), float32(lift*(d2-d0))
	a, m0 := sumAndDifference(s0+p, s1+q)
	b, m1 := sumAndDifference(s2-p, s3-q)
	return float32((a + b) * c4), float32((a - b) * (1 / coarseNorm)),
		float32(m0 * (1 / middleNorm)), float32(m1 * (1 / middleNorm)),
		float32(d0 * (1 / sqrt2)), float32(d1 * (1 / sqrt2)), float32(d2 * (1 / sqrt2)), float32(d3 * (1 / sqrt2))
}

// ibior8 is the inverse of bior8.
func ibior8(y0, y1, y2, y3, y4, y5, y6, y7 float32) (x0, x1, x2, x3, x4, x5, x6, x7 float32) {
	a, b := sumAndDifference(float32(y0*c4), float32(y1*(coarseNorm/8)))
	s0, s1 := sumAndDifference(a, float32(y2*(middleNorm/4)))
	s2, s3 := sumAndDifference(b, float32(y3*(middleNorm/4)))
	d0, d1, d2, d3 := float32(y4*(1/sqrt2)), float32(y5*(1/sqrt2)), float32(y6*(1/sqrt2)), float32(y7*(1/sqrt2))
	p, q := float32(lift*(d1-d3)), float32(lift*(d2-d0))
	x0, x1 = sumAndDifference(s0-p, d0)
	x2, x3 = sumAndDifference(s1-q, d1)
	x4, x5 = sumAndDifference(s2+p, d2)
	x6, x7 = sumAndDifference(s3+q, d3)
	return x0, x1, x2, x3, x4, x5, x6, x7
}

func sumAndDifference(a, b float32) (sum, difference float32) { return a + b, a - b }

// ColumnBior is ColumnDCT with the wavelet.
//
//kernel:export ColumnBior
func columnBior(lo, hi, s int, dst, src []float32) {
	for i := lo; i < hi; i++ {
		dst[i], dst[i+2*Run], dst[i+4*Run], dst[i+6*Run], dst[i+8*Run], dst[i+10*Run], dst[i+12*Run], dst[i+14*Run] =
			bior8(src[i], src[i+s], src[i+2*s], src[i+3*s], src[i+4*s], src[i+5*s], src[i+6*s], src[i+7*s])
	}
}

// AddColumnIBior is AddColumnIDCT with the wavelet.
//
//kernel:export AddColumnIBior
func addColumnIBior(lo, hi, s int, dst, src []float32, window *[8]float32) {
	for i := lo; i < hi; i++ {
		x0, x1, x2, x3, x4, x5, x6, x7 := ibior8(src[i], src[i+2*Run], src[i+4*Run], src[i+6*Run],
			src[i+8*Run], src[i+10*Run], src[i+12*Run], src[i+14*Run])
		addWindowed(dst, i, s, window, x0, x1, x2, x3, x4, x5, x6, x7)
	}
}

// Smear convolves src with a window whose taps are s apart. Element i of dst belongs at i+7*s.
//
//kernel:export Smear
func smear(lo, hi, s int, dst, src []float32, w *[8]float32) {
	for i := lo; i < hi; i++ {
		dst[i] = float32(w[7]*src[i]) + float32(w[6]*src[i+s]) + float32(w[5]*src[i+2*s]) + float32(w[4]*src[i+3*s]) +
			float32(w[3]*src[i+4*s]) + float32(w[2]*src[i+5*s]) + float32(w[1]*src[i+6*s]) + float32(w[0]*src[i+7*s])
	}
}

func haarPair(g []float32, i, half int) {
	sum, difference := sumAndDifference(g[i], g[i+half])
	g[i], g[i+half] = sum*(1/sqrt2), difference*(1/sqrt2)
}

// HaarLevel is one level of the orthonormal Haar transform across a group's
// blocks, and its own inverse. It pairs each element with the one half further on.
//
//kernel:export HaarLevel
func haarLevel(lo, hi, half int, g []float32) {
	for i := lo; i < hi; i++ {
		haarPair(g, i, half)
		haarPair(g, i+GroupRow, half)
		haarPair(g, i+2*GroupRow, half)
		haarPair(g, i+3*GroupRow, half)
		haarPair(g, i+4*GroupRow, half)
		haarPair(g, i+5*GroupRow, half)
		haarPair(g, i+6*GroupRow, half)
		haarPair(g, i+7*GroupRow, half)
	}
}

func eight(g []float32, i int) (x0, x1, x2, x3, x4, x5, x6, x7 float32) {
	return g[i], g[i+GroupRow], g[i+2*GroupRow], g[i+3*GroupRow],
		g[i+4*GroupRow], g[i+5*GroupRow], g[i+6*GroupRow], g[i+7*GroupRow]
}

func setEight(g []float32, i int, x0, x1, x2, x3, x4, x5, x6, x7 float32) {
	g[i], g[i+GroupRow], g[i+2*GroupRow], g[i+3*GroupRow] = x0, x1, x2, x3
	g[i+4*GroupRow], g[i+5*GroupRow], g[i+6*GroupRow], g[i+7*GroupRow] = x4, x5, x6, x7
}

// standsOut zeroes y unless its square reaches level, which it then adds to noise.
func standsOut(y, level, noise float32) (kept, sum float32) {
	g := pick(squared(y) < level, 0, 1)
	return float32(g * y), noise + float32(g*level)
}

// ThresholdGroup finishes the wavelet transform of g, zeroes each coefficient
// whose square is below its level, and goes back. noise gets the sum of the others' levels.
//
//kernel:export ThresholdGroup
func thresholdGroup(lo, hi int, noise, g, levels []float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := eight(g, i)
		y0, y1, y2, y3, y4, y5, y6, y7 = bior8(y0, y1, y2, y3, y4, y5, y6, y7)
		y0, n := standsOut(y0, levels[i], 0)
		y1, n = standsOut(y1, levels[i+GroupRow], n)
		y2, n = standsOut(y2, levels[i+2*GroupRow], n)
		y3, n = standsOut(y3, levels[i+3*GroupRow], n)
		y4, n = standsOut(y4, levels[i+4*GroupRow], n)
		y5, n = standsOut(y5, levels[i+5*GroupRow], n)
		y6, n = standsOut(y6, levels[i+6*GroupRow], n)
		y7, noise[i] = standsOut(y7, levels[i+7*GroupRow], n)
		y0, y1, y2, y3, y4, y5, y6, y7 = ibior8(y0, y1, y2, y3, y4, y5, y6, y7)
		setEight(g, i, y0, y1, y2, y3, y4, y5, y6, y7)
	}
}

// passed stores the Wiener gain that y earns, and returns the variance that it lets through.
func passed(gain, variances []float32, i int, y float32) float32 {
	variance := variances[i]
	return float32(wiener(gain, i, y, variance) * variance)
}

// GroupGains finishes the DCT of a guide, and replaces it by the Wiener gains
// that it implies. noise gets the variance that they let through.
//
//kernel:export GroupGains
func groupGains(lo, hi int, noise, guide, variances []float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := eight(guide, i)
		y0, y1, y2, y3, y4, y5, y6, y7 = dct8(y0, y1, y2, y3, y4, y5, y6, y7)
		noise[i] = passed(guide, variances, i, y0) + passed(guide, variances, i+GroupRow, y1) +
			passed(guide, variances, i+2*GroupRow, y2) + passed(guide, variances, i+3*GroupRow, y3) +
			passed(guide, variances, i+4*GroupRow, y4) + passed(guide, variances, i+5*GroupRow, y5) +
			passed(guide, variances, i+6*GroupRow, y6) + passed(guide, variances, i+7*GroupRow, y7)
	}
}

// FilterGroup finishes the DCT of g, applies the gains, and goes back.
//
//kernel:export FilterGroup
func filterGroup(lo, hi int, g, gains []float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := eight(g, i)
		y0, y1, y2, y3, y4, y5, y6, y7 = dct8(y0, y1, y2, y3, y4, y5, y6, y7)
		y0, y1, y2, y3, y4, y5, y6, y7 = idct8(
			float32(y0*gains[i]), float32(y1*gains[i+GroupRow]),
			float32(y2*gains[i+2*GroupRow]), float32(y3*gains[i+3*GroupRow]),
			float32(y4*gains[i+4*GroupRow]), float32(y5*gains[i+5*GroupRow]),
			float32(y6*gains[i+6*GroupRow]), float32(y7*gains[i+7*GroupRow]))
		setEight(g, i, y0, y1, y2, y3, y4, y5, y6, y7)
	}
}

func sumOfFour(v []float32, i int) float32 {
	return (v[i] + v[i+16]) + (v[i+32] + v[i+48])
}

// Fold sets dst to the sum of 16 elements of src, 16 apart.
//
//kernel:export Fold
func fold(lo, hi int, dst, src []float32) {
	for i := lo; i < hi; i++ {
		dst[i] = (sumOfFour(src, i) + sumOfFour(src, i+64)) + (sumOfFour(src, i+128) + sumOfFour(src, i+192))
	}
}
