package kernel

// Unrest sets dst to the square of how much u changes between the rows above and below.
//
//kernel:export Unrest
func unrest(lo, hi, s int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		change := u[i+s] - u[i-s]
		dst[i] = change * change
	}
}

// stepWeight trusts a step less where steps are restless, and if it is far from the usual one.
// Nodata has no weight, and nor has fill, where nothing changes at all.
func stepWeight(step, unrest, miss, floor float32) float32 {
	weight := known(1 / (unrest + floor + float32(miss*miss)))
	return pick(unrest+abs(step) == 0, 0, weight)
}

// AddSteps adds a row of steps to the weighted sums of their columns. pull is 1, or 0 until usual is known.
//
//kernel:export AddSteps
func addSteps(weights, sums, step, unrest, usual []float32, pull, floor float32) {
	for i := range weights {
		w := stepWeight(step[i], unrest[i], float32(pull*(step[i]-known(usual[i]))), floor)
		weights[i] += w
		sums[i] += float32(w * known(step[i]))
	}
}

// AddStepsByLevel adds to the further sums that a regression of the steps on brightness needs.
//
//kernel:export AddStepsByLevel
func addStepsByLevel(levels, squares, products, step, unrest, usual, level []float32, floor float32) {
	for i := range levels {
		b := known(level[i])
		wb := float32(stepWeight(step[i], unrest[i], step[i]-known(usual[i]), floor) * b)
		levels[i] += wb
		squares[i] += float32(wb * b)
		products[i] += float32(wb * known(step[i]))
	}
}

// Unstripe undoes, for each x, an offset and a gain about a pivot.
//
//kernel:export Unstripe
func unstripe(x, offset, gain []float32, pivot float32) {
	for i := range x {
		x[i] -= (offset[i] + float32(gain[i]*(x[i]-pivot))) / (1 + gain[i])
	}
}

// rankIn takes x into the two least and the two greatest values so far, unless it is nodata.
func rankIn(x, least, low, high, most float32) (_, _, _, _ float32) {
	return lesser(x, least), lesser(greater(least, x), low), greater(lesser(most, x), high), greater(x, most)
}

// Excess sets span to the range of the 8 pixels round each of u's, less their least and their greatest.
// It sets dst to how far outside that range the pixel lies, which is negative within it.
//
//kernel:export Excess
func excess(lo, hi, s int, dst, span, u []float32) {
	for i := lo; i < hi; i++ {
		least, low, high, most := rankIn(u[i-1], Far, Far, -Far, -Far)
		least, low, high, most = rankIn(u[i+1], least, low, high, most)
		least, low, high, most = rankIn(u[i-s-1], least, low, high, most)
		least, low, high, most = rankIn(u[i-s], least, low, high, most)
		least, low, high, most = rankIn(u[i-s+1], least, low, high, most)
		least, low, high, most = rankIn(u[i+s-1], least, low, high, most)
		least, low, high, most = rankIn(u[i+s], least, low, high, most)
		_, low, high, _ = rankIn(u[i+s+1], least, low, high, most)
		// With under four neighbours the range is empty, and both results are nodata.
		width := high - low
		width += float32(0*sqrt(width)) + nodataOf(u[i])
		dst[i], span[i] = greater(u[i]-high, low-u[i])+nodataOf(width), width
	}
}

// NearMean is BoxMean, but it gives nodata the mean of the data round it too.
//
//kernel:export NearMean
func nearMean(lo, hi, s int, dst, f []float32) {
	for i := lo; i < hi; i++ {
		sum, count := addThree(f, i-s, 0, 0)
		sum, count = addThree(f, i, sum, count)
		sum, count = addThree(f, i+s, sum, count)
		dst[i] = sum / count
	}
}

// LesserKnown sets dst to the lesser of x and y, or to the one that has data.
//
//kernel:export LesserKnown
func lesserKnown(dst, x, y []float32) {
	for i := range dst {
		dst[i] = lesser(x[i], orElse(y[i], x[i]))
	}
}

func weighedSquare(y, weight float32) float32 { return float32(float32(y*y) * weight) }

func weighedSquares(w *[8]float32, y0, y1, y2, y3, y4, y5, y6, y7 float32) float32 {
	return weighedSquare(y0, w[0]) + weighedSquare(y1, w[1]) + weighedSquare(y2, w[2]) + weighedSquare(y3, w[3]) +
		weighedSquare(y4, w[4]) + weighedSquare(y5, w[5]) + weighedSquare(y6, w[6]) + weighedSquare(y7, w[7])
}

// AddPowers finishes the transform of v along the row, as ThresholdPatches does.
// It adds the squares of the coefficients to two sums, each with its own weights.
//
//kernel:export AddPowers
func addPowers(lo, hi int, first, second, v []float32, a, b *[8]float32) {
	for i := lo; i < hi; i++ {
		y0, y1, y2, y3, y4, y5, y6, y7 := across(v, i)
		first[i] += weighedSquares(a, y0, y1, y2, y3, y4, y5, y6, y7)
		second[i] += weighedSquares(b, y0, y1, y2, y3, y4, y5, y6, y7)
	}
}
