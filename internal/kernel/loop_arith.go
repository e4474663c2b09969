package kernel

// clamp keeps NaN.
func clamp(x, lo, hi float32) float32 { return lesser(hi, greater(lo, x)) }

// nodataOf is NaN where x is NaN or infinite, and zero elsewhere.
func nodataOf(x float32) float32 { return float32(x * 0) }

// present is 1 where x holds data, and zero elsewhere.
func present(x float32) float32 { return known(nodataOf(x) + 1) }

// Fill sets dst to v.
//
//kernel:export Fill
func fill(dst []float32, v float32) {
	for i := range dst {
		dst[i] = v
	}
}

// Mix sets dst to a*x + b*y.
//
//kernel:export Mix
func mix(dst []float32, a float32, x []float32, b float32, y []float32) {
	for i := range dst {
		dst[i] = float32(a*x[i]) + float32(b*y[i])
	}
}

// Affine sets dst to gain*x + offset.
//
//kernel:export Affine
func affine(dst, x []float32, gain, offset float32) {
	for i := range dst {
		dst[i] = float32(gain*x[i]) + offset
	}
}

// Difference sets dst to (x-y)*gain.
//
//kernel:export Difference
func scaledDifference(dst, x, y []float32, gain float32) {
	for i := range dst {
		dst[i] = (x[i] - y[i]) * gain
	}
}

// Approach moves dst a share of the way to x.
//
//kernel:export Approach
func approach(dst, x, share []float32) {
	for i := range dst {
		dst[i] += float32(share[i] * (x[i] - dst[i]))
	}
}

// Divide sets dst to x/y.
//
//kernel:export Divide
func divide(dst, x, y []float32) {
	for i := range dst {
		dst[i] = x[i] / y[i]
	}
}

// Rescale sets dst to (x-origin)*gain, kept within ±limit.
//
//kernel:export Rescale
func rescale(dst, x []float32, origin, gain, limit float32) {
	for i := range dst {
		dst[i] = clamp((x[i]-origin)*gain, 0-limit, limit)
	}
}

// Blank replaces nodata and the infinities in x by blank.
//
//kernel:export Blank
func blankOut(x []float32, nodata, blank float32) {
	for i := range x {
		v := x[i]
		x[i] = pick(v == nodata, blank, pick(nodataOf(v) == 0, v, blank))
	}
}

// MaskLike sets dst to x, with nodata wherever like has it.
//
//kernel:export MaskLike
func maskLike(dst, x, like []float32) {
	for i := range dst {
		dst[i] = x[i] + nodataOf(like[i])
	}
}

// Weigh sets weight to 1 where x holds data and sum to x there; both are zero elsewhere.
//
//kernel:export Weigh
func weigh(sum, weight, x []float32) {
	for i := range sum {
		v := x[i]
		sum[i], weight[i] = known(v), present(v)
	}
}

// AddPresent adds 1 to count wherever x holds data.
//
//kernel:export AddPresent
func addPresent(x, count []float32) {
	for i := range x {
		count[i] += present(x[i])
	}
}

// Tally adds a row to running statistics that are kept column by column.
//
//kernel:export Tally
func tally(x, count, sum, squares, least, most []float32, origin float32) {
	for i := range x {
		v := x[i]
		d := known(v - origin)
		count[i] += present(v)
		sum[i] += d
		squares[i] += float32(d * d)
		least[i], most[i] = lesser(v, least[i]), greater(v, most[i])
	}
}

// Settle rounds noise and texture to multiples of step, a power of two, and
// turns input into the cartoon that makes the three add up.
//
//kernel:export Settle
func settle(input, noise, texture []float32, step, perStep float32) {
	for i := range input {
		// Adding zero also turns -0 into 0, which compresses better.
		hole := nodataOf(abs(input[i]))
		n := rounded(noise[i], step, perStep) + hole
		detail := rounded(noise[i]+texture[i], step, perStep) + hole
		input[i], noise[i], texture[i] = input[i]-detail, n, detail-n
	}
}

// Log sets dst to the natural logarithm of x + floor, taking a negative x as 0.
//
//kernel:export Log
func logarithm(dst, x []float32, floor float32) {
	for i := range dst {
		v := lesser(1e37, greater(0, x[i])+floor) // so that the sums below stay finite
		power := binade(v * sqrt2)
		// log(m) = 2 atanh((m-1)/(m+1)), with m = v/power between 1/√2 and √2.
		z := (v - power) / (v + power)
		zz := z * z
		series := 2 + float32(zz*(2.0/3+float32(zz*(2.0/5+float32(zz*(2.0/7))))))
		exponent := float32(bitsOf(power)*(1.0/(1<<23))) - 127
		dst[i] = float32(exponent*ln2) + float32(z*series)
	}
}

// Exp sets dst to e^x.
//
//kernel:export Exp
func exponential(dst, x []float32) {
	for i := range dst {
		v := clamp(x[i], -87, 87)
		n := known(round(v * (1 / ln2)))
		r := v - float32(n*ln2)
		tail := 1.0/24 + float32(r*(1.0/120+float32(r*(1.0/720))))
		series := 1 + float32(r*(1+float32(r*(0.5+float32(r*(1.0/6+float32(r*tail)))))))
		dst[i] = series * withBits((n+127)*(1<<23))
	}
}

const (
	sqrt2 = 1.41421356237309504880
	ln2   = 0.69314718055994530942
)

// Order puts the lesser of each pair in low, and the greater in high. Neither may be NaN.
//
//kernel:export Order
func order(low, high []float32) {
	for i := range low {
		a, b := low[i], high[i]
		low[i], high[i] = lesser(a, b), greater(a, b)
	}
}
