package kernel

// The models with oscillating parts tie them to f by a multiplier y, on the
// gap f - u - div g - w. It has nodata where f has.

// AscendGap is the multiplier's step. v holds div g as it was at the last one.
//
//kernel:export AscendGap
func ascendGap(lo, hi, s int, y, v, gx, gy, ahead, f []float32, sigma, keep float32) {
	for i := lo; i < hi; i++ {
		d := divergence(gx, gy, i, s)
		y[i], v[i] = keep*(y[i]+float32(sigma*(f[i]-ahead[i]-d-(d-v[i])))), d
	}
}

// DescendGap is the image's step: u ← u + τ(div p + y).
//
//kernel:export DescendGap
func descendGap(lo, hi, s int, u, ahead, px, py, y []float32, tau float32) {
	for i := lo; i < hi; i++ {
		moveTo(u, ahead, i, u[i]+float32(tau*(divergence(px, py, i, s)+y[i])))
	}
}

// DescendField is the step of g: g ← keep·(g - τ∇y), within the given radius.
//
//kernel:export DescendField
func descendField(lo, hi, s int, gx, gy, y []float32, tau, keep, radius float32) {
	for i := lo; i < hi; i++ {
		x, z := gradient(y, i, s)
		gx[i], gy[i] = project(keep*(gx[i]-float32(tau*x)), keep*(gy[i]-float32(tau*z)), radius)
	}
}

// PushWavelet starts the step of w: old ← w, and w ← w + τy.
//
//kernel:export PushWavelet
func pushWavelet(w, old, y []float32, tau float32) {
	for i := range w {
		old[i], w[i] = w[i], w[i]+float32(tau*known(y[i]))
	}
}

// PullWavelet takes the extrapolated w off the multiplier's next step.
//
//kernel:export PullWavelet
func pullWavelet(y, w, old []float32, sigma float32) {
	for i := range y {
		y[i] -= float32(sigma * (w[i] + (w[i] - old[i])))
	}
}

// haar is the orthonormal Haar transform of a 2x2 block, and its own inverse.
func haar(a, b, c, d float32) (float32, float32, float32, float32) {
	return float32((a + b + (c + d)) * 0.5), float32((a - b + (c - d)) * 0.5),
		float32((a + b - (c + d)) * 0.5), float32((a - b - (c - d)) * 0.5)
}

// SplitHaar transforms two rows whose columns are dealt into even and odd. The
// averages go to coarse; the details stay in place, within ±bound.
//
//kernel:export SplitHaar
func splitHaar(lo, hi, s int, coarse, even, odd []float32, bound float32) {
	for i := lo; i < hi; i++ {
		average, x, y, z := haar(even[i], odd[i], even[i+s], odd[i+s])
		coarse[i], odd[i], even[i+s], odd[i+s] = average,
			clamp(x, 0-bound, bound), clamp(y, 0-bound, bound), clamp(z, 0-bound, bound)
	}
}

// JoinHaar undoes SplitHaar.
//
//kernel:export JoinHaar
func joinHaar(lo, hi, s int, coarse, even, odd []float32) {
	for i := lo; i < hi; i++ {
		even[i], odd[i], even[i+s], odd[i+s] = haar(coarse[i], odd[i], even[i+s], odd[i+s])
	}
}
