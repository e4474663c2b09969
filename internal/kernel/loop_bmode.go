package kernel

// KeepAbove zeroes each coefficient that is within so many deviations of zero.
//
//kernel:export KeepAbove
func keepAbove(c, deviation []float32, threshold float32) {
	for i := range c {
		c[i] = pick(abs(c[i]) < threshold*deviation[i], 0, c[i])
	}
}

// Wiener multiplies each coefficient by the gain that a guide implies. No deviation may be zero.
//
//kernel:export Wiener
func wienerAll(c, guide, deviation []float32) {
	for i := range c {
		signal := float32(guide[i] * guide[i])
		c[i] *= signal / (signal + float32(deviation[i]*deviation[i]))
	}
}

// Mismatch sets dst to the square of (a-b)*gain, or to limit if that is less or either has nodata.
//
//kernel:export Mismatch
func mismatch(dst, a, b []float32, gain, limit float32) {
	for i := range dst {
		d := (a[i] - b[i]) * gain
		dst[i] = lesser(d*d, limit)
	}
}

// Vote adds the shift (dx, dy) to a weighted sum. Its weight is (cost+floor)⁻¹⁶, so the cheapest shifts prevail.
//
//kernel:export Vote
func vote(sum, x, y, cost []float32, floor, dx, dy float32) {
	for i := range sum {
		w := 1 / (cost[i] + floor)
		w2 := w * w
		w4 := w2 * w2
		w8 := w4 * w4
		weight := float32(w8 * w8)
		sum[i] += weight
		x[i] += float32(weight * dx)
		y[i] += float32(weight * dy)
	}
}

// BothWays sets plus to the sum of a and b, and minus to their difference.
//
//kernel:export BothWays
func bothWays(plus, minus, a, b []float32) {
	for i := range plus {
		plus[i] = a[i] + b[i]
		minus[i] = a[i] - b[i]
	}
}

// AddBothWays adds the sum of a and b to plus, and their difference to minus.
//
//kernel:export AddBothWays
func addBothWays(plus, minus, a, b []float32) {
	for i := range plus {
		plus[i] += a[i] + b[i]
		minus[i] += a[i] - b[i]
	}
}

// AddMagnitude adds the weighted magnitude of x to sum.
//
//kernel:export AddMagnitude
func addMagnitude(sum, x, weight []float32) {
	for i := range sum {
		sum[i] += float32(abs(x[i]) * weight[i])
	}
}

// DropColour puts nodata in the place of each grey from which red or blue is further than a tolerance.
//
//kernel:export DropColour
func dropColour(grey, red, blue []float32, tolerance, nodata float32) {
	for i := range grey {
		v := grey[i]
		grey[i] = pick(greater(abs(red[i]-v), abs(blue[i]-v)) > tolerance, nodata, v)
	}
}

// Least sets dst to the least of itself, a and b, which may lie later in the same buffer. None may have nodata.
//
//kernel:export Least
func leastOfThree(dst, a, b []float32) {
	for i := range dst {
		dst[i] = lesser(dst[i], lesser(a[i], b[i]))
	}
}

// Alike sets dst to 1 where a, b, c and d have the same data, and to 0 elsewhere.
//
//kernel:export Alike
func alike(dst, a, b, c, d []float32) {
	for i := range dst {
		v := a[i]
		dst[i] = pick(abs(b[i]-v)+abs(c[i]-v)+abs(d[i]-v) < 0x1p-126, 1, 0)
	}
}

// DropMarked puts nodata in the place of each element whose mark is above zero.
//
//kernel:export DropMarked
func dropMarked(dst, marks []float32, nodata float32) {
	for i := range dst {
		dst[i] = pick(marks[i] > 0, nodata, dst[i])
	}
}
