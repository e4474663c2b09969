package kernel

// The sliding DCT works on a strip of 8 rows at a time, with one patch in each
// vector lane. Patches start at every second column, so rows are unzipped:
// patch i covers even[i..i+3] and odd[i..i+3].

// Run is the most column pairs one call handles, and the pitch of the small
// coefficient tables, which stay in the first-level cache.
const Run = 112

// cK is cos(Kπ/16)/2.
const (
	c1 = 0.49039264020161522456
	c2 = 0.46193976625564337806
	c3 = 0.41573480615127261854
	c4 = 0.35355339059327376220
	c5 = 0.27778511650980111237
	c6 = 0.19134171618254488586
	c7 = 0.09754516100806413392
)

// turn rotates (x, y) by the angle whose cosine and sine are given.
func turn(x, y, cos, sin float32) (float32, float32) {
	return float32(cos*x) + float32(sin*y), float32(cos*y) - float32(sin*x)
}

// dct8 is the orthonormal DCT-II, factored into butterflies and rotations.
func dct8(x0, x1, x2, x3, x4, x5, x6, x7 float32) (y0, y1, y2, y3, y4, y5, y6, y7 float32) {
	s0, s1, s2, s3 := x0+x7, x1+x6, x2+x5, x3+x4
	a, d := turn(x0-x7, x3-x4, c1, c7)
	b, c := turn(x1-x6, x2-x5, c3, c5)
	e, o := s0+s3, s1+s2
	y2, y6 = turn(s1-s2, s0-s3, c6, c2)
	p, q := a-b, c+d
	return float32((e + o) * c4), a + b, y2, float32((p - q) * (2 * c4)),
		float32((e - o) * c4), float32((p + q) * (2 * c4)), y6, c - d
}

// idct8 is the transpose, and so the inverse, of dct8.
func idct8(y0, y1, y2, y3, y4, y5, y6, y7 float32) (x0, x1, x2, x3, x4, x5, x6, x7 float32) {
	p, q := float32((y5+y3)*(2*c4)), float32((y5-y3)*(2*c4))
	d0, d3 := turn(y1+p, q-y7, c1, -c7)
	d1, d2 := turn(y1-p, q+y7, c3, -c5)
	e, o := float32((y0+y4)*c4), float32((y0-y4)*c4)
	m, n := turn(y2, y6, c6, -c2)
	s0, s1, s2, s3 := e+n, o+m, o-m, e-n
	return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0
}

// across transforms patch i along a row whose odd columns start at Run.
func across(v []float32, i int) (y0, y1, y2, y3, y4, y5, y6, y7 float32) {
	return dct8(v[i], v[i+Run], v[i+1], v[i+Run+1], v[i+2], v[i+Run+2], v[i+3], v[i+Run+3])
}

// ColumnDCT transforms 8 rows of src down the columns, into rows of dst that are 2*Run apart.
//
//kernel:export ColumnDCT
func columnDCT(lo, hi, s int, dst, src []float32) {
	for i := lo; i < hi; i++ {
		dst[i], dst[i+2*Run], dst[i+4*Run], dst[i+6*Run], dst[i+8*Run], dst[i+10*Run], dst[i+12*Run], dst[i+14*Run] =
			dct8(src[i], src[i+s], src[i+2*s], src[i+3*s], src[i+4*s], src[i+5*s], src[i+6*s], src[i+7*s])
	}
}

func addWindowed(dst []float32, i, s int, w *[8]float32, x0, x1, x2, x3, x4, x5, x6, x7 float32) {
	dst[i] += float32(w[0] * x0)
	dst[i+s] += float32(w[1] * x1)
	dst[i+2*s] += float32(w[2] * x2)
	dst[i+3*s] += float32(w[3] * x3)
	dst[i+4*s] += float32(w[4] * x4)
	dst[i+5*s] += float32(w[5] * x5)
	dst[i+6*s] += float32(w[6] * x6)
	dst[i+7*s] += float32(w[7] * x7)
}

// AddColumnIDCT undoes ColumnDCT and adds the result, times a window, to 8 rows of dst.
//
//kernel:export AddColumnIDCT
func addColumnIDCT(lo, hi, s int, dst, src []float32, window *[8]float32) {
	for i := lo; i < hi; i++ {
		x0, x1, x2, x3, x4, x5, x6, x7 := idct8(src[i], src[i+2*Run], src[i+4*Run], src[i+6*Run],
			src[i+8*Run], src[i+10*Run], src[i+12*Run], src[i+14*Run])
		addWindowed(dst, i, s, window, x0, x1, x2, x3, x4, x5, x6, x7)
	}
}

// hard zeroes y unless it stands out from the noise, and then counts it.
func hard(y, threshold, count float32) (kept, sum float32) {
	g := pick(abs(y) < threshold, 0, 1)
	return float32(y * g), count + g
}

// ThresholdPatches finishes the transform of v along the row, zeroes each
// coefficient that is below its threshold, and goes back. The 8 rows of dst get
// the patches' columns. It adds the number of the other coefficients to kept.
//
//kernel:export ThresholdPatches
func thresholdPatches(lo, hi int, dst, kept, v []float32, t *[8]float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		y0, n := hard(y0, t[0], kept[i])
		y1, n = hard(y1, t[1], n)
		y2, n = hard(y2, t[2], n)
		y3, n = hard(y3, t[3], n)
		y4, n = hard(y4, t[4], n)
		y5, n = hard(y5, t[5], n)
		y6, n = hard(y6, t[6], n)
		y7, kept[i] = hard(y7, t[7], n)
		dst[i], dst[i+Run], dst[i+2*Run], dst[i+3*Run], dst[i+4*Run], dst[i+5*Run], dst[i+6*Run], dst[i+7*Run] =
			idct8(y0, y1, y2, y3, y4, y5, y6, y7)
	}
}

// ThresholdPatchesAt is ThresholdPatches with each patch's thresholds multiplied by its level.
//
//kernel:export ThresholdPatchesAt
func thresholdPatchesAt(lo, hi int, dst, kept, v, level []float32, t *[8]float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		y0, n := hard(y0, t[0]*level[i], kept[i])
		y1, n = hard(y1, t[1]*level[i], n)
		y2, n = hard(y2, t[2]*level[i], n)
		y3, n = hard(y3, t[3]*level[i], n)
		y4, n = hard(y4, t[4]*level[i], n)
		y5, n = hard(y5, t[5]*level[i], n)
		y6, n = hard(y6, t[6]*level[i], n)
		y7, kept[i] = hard(y7, t[7]*level[i], n)
		dst[i], dst[i+Run], dst[i+2*Run], dst[i+3*Run], dst[i+4*Run], dst[i+5*Run], dst[i+6*Run], dst[i+7*Run] =
			idct8(y0, y1, y2, y3, y4, y5, y6, y7)
	}
}

// wiener stores the gain y²/(y²+variance) and returns its square.
func wiener(gain []float32, i int, y, variance float32) float32 {
	power := float32(y*y) + tiny
	g := power / (power + variance)
	gain[i] = g
	return float32(g * g)
}

// tiny keeps 0/0 away, and its square clear of the slow subnormal range.
const tiny = 1e-12

// WienerGains finishes the transform of the guide v along the row, and sets the 8
// rows of gain to the Wiener filter that it implies. It adds their squares to kept.
//
//kernel:export WienerGains
func wienerGains(lo, hi int, gain, kept, v []float32, variance *[8]float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		kept[i] += wiener(gain, i, y0, variance[0]) + wiener(gain, i+Run, y1, variance[1]) +
			wiener(gain, i+2*Run, y2, variance[2]) + wiener(gain, i+3*Run, y3, variance[3]) +
			wiener(gain, i+4*Run, y4, variance[4]) + wiener(gain, i+5*Run, y5, variance[5]) +
			wiener(gain, i+6*Run, y6, variance[6]) + wiener(gain, i+7*Run, y7, variance[7])
	}
}

// WienerGainsAt is WienerGains with each patch's noise multiplied by its level.
//
//kernel:export WienerGainsAt
func wienerGainsAt(lo, hi int, gain, kept, v, level []float32, variance *[8]float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		k := 1 / level[i]
		kept[i] += wiener(gain, i, k*y0, variance[0]) + wiener(gain, i+Run, k*y1, variance[1]) +
			wiener(gain, i+2*Run, k*y2, variance[2]) + wiener(gain, i+3*Run, k*y3, variance[3]) +
			wiener(gain, i+4*Run, k*y4, variance[4]) + wiener(gain, i+5*Run, k*y5, variance[5]) +
			wiener(gain, i+6*Run, k*y6, variance[6]) + wiener(gain, i+7*Run, k*y7, variance[7])
	}
}

// ApplyGains filters v's patches along the row. The 8 rows of g hold the gains
// on entry and the patches' columns on return.
//
//kernel:export ApplyGains
func applyGains(lo, hi int, g, v []float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		g[i], g[i+Run], g[i+2*Run], g[i+3*Run], g[i+4*Run], g[i+5*Run], g[i+6*Run], g[i+7*Run] = idct8(
			float32(y0*g[i]), float32(y1*g[i+Run]), float32(y2*g[i+2*Run]), float32(y3*g[i+3*Run]),
			float32(y4*g[i+4*Run]), float32(y5*g[i+5*Run]), float32(y6*g[i+6*Run]), float32(y7*g[i+7*Run]))
	}
}

// Overlap sums, for each pair of columns, the four weighted patches that cover
// it. Pair i of dst is the last pair of patch i. A patch's outer columns count
// for edge, and the next for inner.
//
//kernel:export Overlap
func overlap(lo, hi int, dst, patch, weight []float32, edge, inner float32) {
	for i := lo; i < hi; i++ {
		w0, w1, w2, w3 := weight[i], weight[i+1], weight[i+2], weight[i+3]
		dst[i] = float32(inner*w0*patch[i+6*Run]) + float32(w1*patch[i+4*Run+1]) +
			float32(w2*patch[i+2*Run+2]) + float32(edge*w3*patch[i+3])
		dst[i+Run] = float32(edge*w0*patch[i+7*Run]) + float32(w1*patch[i+5*Run+1]) +
			float32(w2*patch[i+3*Run+2]) + float32(inner*w3*patch[i+Run+3])
	}
}

// AddCover adds the weights that Overlap used for one column of each pair, times
// a window, to 8 rows of cover. The first and last of the four patches count as given.
//
//kernel:export AddCover
func addCover(lo, hi, s int, cover, weight []float32, first, last float32, window *[8]float32) {
	for i := lo; i < hi; i++ {
		w := float32(first*weight[i]) + weight[i+1] + weight[i+2] + float32(last*weight[i+3])
		addWindowed(cover, i, s, window, w, w, w, w, w, w, w, w)
	}
}

// Reciprocal sets x to 1/x.
//
//kernel:export Reciprocal
func reciprocal(x []float32) {
	for i := range x {
		x[i] = 1 / x[i]
	}
}

// BlockDCT transforms one 8x8 block in place.
func BlockDCT(b *[64]float32) {
	for i := range 8 {
		b[i], b[i+8], b[i+16], b[i+24], b[i+32], b[i+40], b[i+48], b[i+56] =
			dct8(b[i], b[i+8], b[i+16], b[i+24], b[i+32], b[i+40], b[i+48], b[i+56])
	}
	for i := range 8 {
		r := (*[8]float32)(b[8*i:])
		r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7] = dct8(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7])
	}
}
