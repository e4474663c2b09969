package kernel

// laplacian is div ∇u. It is its own adjoint.
func laplacian(u []float32, i, s int) float32 {
	here := u[i]
	return (known(u[i+1]-here) + known(u[i-1]-here)) + (known(u[i+s]-here) + known(u[i-s]-here))
}

// Diffuse is a step of the heat equation with momentum: older ← older + α(u + τΔu - older).
//
//kernel:export Diffuse
func diffuse(lo, hi, s int, older, u []float32, tau, alpha float32) {
	for i := lo; i < hi; i++ {
		older[i] += float32(alpha * (u[i] - older[i] + float32(tau*laplacian(u, i, s))))
	}
}

// BlendByRate moves u towards low where smoothing cuts the local variation
// from before to after: not at all up to a cut of 25%, and fully from 50%.
//
//kernel:export BlendByRate
func blendByRate(u, low, before, after []float32) {
	for i := range u {
		rate := (before[i] - after[i]) / greater(before[i], 1e-6)
		u[i] += float32(clamp(float32(4*rate)-1, 0, 1) * (low[i] - u[i]))
	}
}

// The CEP2 regulariser works on w = ∇u₂, which has nodata wherever a difference would cross a border.

// AscendCEP is the dual step for |∇u - w| + α|div w| with curl w = 0. With
// keep below 1 and no bound, the second term is quadratic instead.
//
//kernel:export AscendCEP
func ascendCEP(lo, hi, s int, px, py, q, r, u, wx, wy []float32, sigmaP, sigmaQ, keep, bound float32) {
	for i := lo; i < hi; i++ {
		x, y := wx[i], wy[i]
		px[i], py[i] = project(
			px[i]+float32(sigmaP*known(u[i+1]-u[i]-x)),
			py[i]+float32(sigmaP*known(u[i+s]-u[i]-y)), 1)
		q[i] = clamp(keep*(q[i]+float32(sigmaQ*((known(x)-known(wx[i-1]))+(known(y)-known(wy[i-s]))))), 0-bound, bound)
		r[i] += float32(sigmaQ * known((wy[i+1]-y)-(wx[i+s]-x)))
	}
}

// DescendCEP is the primal step of w.
//
//kernel:export DescendCEP
func descendCEP(lo, hi, s int, wx, wy, aheadX, aheadY, px, py, q, r []float32, tau float32) {
	for i := lo; i < hi; i++ {
		moveTo(wx, aheadX, i, wx[i]+float32(tau*(px[i]+(q[i+1]-q[i])-(r[i]-r[i-s]))))
		moveTo(wy, aheadY, i, wy[i]+float32(tau*(py[i]+(q[i+s]-q[i])+(r[i]-r[i-1]))))
	}
}
