package kernel

// gradient is the forward difference, zero across a border or nodata.
func gradient(u []float32, i, s int) (x, y float32) {
	here := u[i]
	return known(u[i+1] - here), known(u[i+s] - here)
}

// divergence is minus the adjoint of gradient.
func divergence(px, py []float32, i, s int) float32 {
	return (px[i] - px[i-1]) + (py[i] - py[i-s])
}

func norm(x, y float32) float32 { return sqrt(float32(x*x) + float32(y*y)) }

// project moves (x, y) onto the disc of the given radius.
func project(x, y, radius float32) (float32, float32) {
	k := radius / greater(norm(x, y), radius)
	return x * k, y * k
}

// Divergence sets dst to div p.
//
//kernel:export Divergence
func divergenceOf(lo, hi, s int, dst, px, py []float32) {
	for i := lo; i < hi; i++ {
		dst[i] = divergence(px, py, i, s)
	}
}

// Slope sets dst to |∇u|, with nodata where u has it.
//
//kernel:export Slope
func slope(lo, hi, s int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		gx, gy := gradient(u, i, s)
		dst[i] = norm(gx, gy) + nodataOf(u[i])
	}
}

// AscendTV is total variation's dual step: p ← the projection of p + σ∇u on the unit disc.
//
//kernel:export AscendTV
func ascendTV(lo, hi, s int, px, py, u []float32, sigma float32) {
	for i := lo; i < hi; i++ {
		ascend(px, py, u, i, s, sigma)
	}
}

func ascend(px, py, u []float32, i, s int, sigma float32) {
	gx, gy := gradient(u, i, s)
	px[i], py[i] = project(px[i]+float32(sigma*gx), py[i]+float32(sigma*gy), 1)
}

// Lead is how far the dual step runs ahead of the primal one in StepL1.
const Lead = 192

// StepL1 is AscendTV at i+Lead, and the primal step for λ|u-f| at i:
// u ← prox(u + τ div p), and ahead ← u + θ(u - old u). In one loop, the second's
// memory traffic hides behind the first's square root and division.
//
//kernel:export StepL1
func stepL1(lo, hi, s int, u, ahead, px, py, f []float32, sigma, tau, tauLambda, theta float32) {
	for i := lo; i < hi; i++ {
		ascend(px, py, ahead, i+Lead, s, sigma)
		old := u[i]
		v := old + float32(tau*divergence(px, py, i, s))
		v = clamp(f[i], v-tauLambda, v+tauLambda)
		u[i], ahead[i] = v, v+float32(theta*(v-old))
	}
}

// RelaxTV is AscendTV with p moved rho times as far. rest is 1-rho.
//
//kernel:export RelaxTV
func relaxTV(lo, hi, s int, px, py, u []float32, sigma, rho, rest float32) {
	for i := lo; i < hi; i++ {
		relax(px, py, u, i, s, sigma, rho, rest)
	}
}

func relax(px, py, u []float32, i, s int, sigma, rho, rest float32) {
	gx, gy := gradient(u, i, s)
	oldX, oldY := px[i], py[i]
	x, y := fused(sigma, gx, oldX), fused(sigma, gy, oldY)
	k := rho / greater(sqrt(fused(x, x, y*y)), 1)
	px[i], py[i] = fused(k, x, rest*oldX), fused(k, y, rest*oldY)
}

// RelaxL1 is StepL1 with θ = 1, and both p and u moved rho times as far.
//
//kernel:export RelaxL1
func relaxL1(lo, hi, s int, u, ahead, px, py, f []float32, sigma, tau, tauLambda, rho, rest float32) {
	for i := lo; i < hi; i++ {
		relax(px, py, ahead, i+Lead, s, sigma, rho, rest)
		old := u[i]
		v := fused(tau, divergence(px, py, i, s), old)
		v = clamp(f[i], v-tauLambda, v+tauLambda)
		move := v - old
		u[i], ahead[i] = fused(rho, move, old), v+move
	}
}

// RelaxL2 is RelaxL1 for λ/2 (u-f)². keep is 1/(1+τλ).
//
//kernel:export RelaxL2
func relaxL2(lo, hi, s int, u, ahead, px, py, f []float32, sigma, tau, keep, rho, rest float32) {
	for i := lo; i < hi; i++ {
		relax(px, py, ahead, i+Lead, s, sigma, rho, rest)
		descendRelaxed(u, ahead, px, py, f, i, s, tau, keep, rho)
	}
}

func descendRelaxed(u, ahead, px, py, f []float32, i, s int, tau, keep, rho float32) {
	old, target := u[i], f[i]
	v := fused(keep, fused(tau, divergence(px, py, i, s), old-target), target)
	move := v - old
	u[i], ahead[i] = fused(rho, move, old), v+move
}

// DescendL2 is the primal step for λ/2 (u-f)²: u ← prox(u + τ div p), and
// ahead ← u + θ(u - old u). keep is 1/(1+τλ).
//
//kernel:export DescendL2
func descendL2(lo, hi, s int, u, ahead, px, py, f []float32, tau, keep, theta float32) {
	for i := lo; i < hi; i++ {
		old, target := u[i], f[i]
		v := target + float32(keep*(old-target+float32(tau*divergence(px, py, i, s))))
		u[i], ahead[i] = v, v+float32(theta*(v-old))
	}
}

// AscendTVPair is AscendTV for two channels that share their edges.
//
//kernel:export AscendTVPair
func ascendTVPair(lo, hi, s int, px, py, u, qx, qy, v []float32, sigma float32) {
	for i := lo; i < hi; i++ {
		ux, uy := gradient(u, i, s)
		vx, vy := gradient(v, i, s)
		px[i], py[i], qx[i], qy[i] = project4(
			px[i]+float32(sigma*ux), py[i]+float32(sigma*uy),
			qx[i]+float32(sigma*vx), qy[i]+float32(sigma*vy))
	}
}

// project4 moves a point onto the unit ball in four dimensions.
func project4(a, b, c, d float32) (float32, float32, float32, float32) {
	k := 1 / greater(sqrt(float32(a*a)+float32(b*b)+float32(c*c)+float32(d*d)), 1)
	return a * k, b * k, c * k, d * k
}

// AscendConcave is the dual step for the minimax-concave penalty, which is
// total variation less a Huber function whose knee is at 1/perKnee. It updates
// TV's dual p, and sets the flux to p less the Huber function's gradient at u.
//
//kernel:export AscendConcave
func ascendConcave(lo, hi, s int, fluxX, fluxY, px, py, ahead, u []float32, sigma, perKnee float32) {
	for i := lo; i < hi; i++ {
		ax, ay := gradient(ahead, i, s)
		x, y := project(px[i]+float32(sigma*ax), py[i]+float32(sigma*ay), 1)
		gx, gy := gradient(u, i, s)
		hx, hy := project(gx*perKnee, gy*perKnee, 1)
		px[i], py[i], fluxX[i], fluxY[i] = x, y, float32(x)-float32(hx), float32(y)-float32(hy)
	}
}

// StepMultiplier does the pointwise steps of the augmented Lagrangian method
// for TV-L1: u ← u + c(q - div p), then q ← div p + (f-u)/c within ±α. It sets
// w to div p - q - u/c, whose gradient drives p.
//
//kernel:export StepMultiplier
func stepMultiplier(lo, hi, s int, u, q, w, px, py, f []float32, c, perC, alpha float32) {
	for i := lo; i < hi; i++ {
		d := divergence(px, py, i, s)
		v := u[i] + float32(c*(q[i]-d))
		bounded := clamp(d+float32((f[i]-v)*perC), 0-alpha, alpha)
		u[i], q[i], w[i] = v, bounded, d-bounded-float32(v*perC)
	}
}
