package kernel

// Vector TV takes RelaxL2's steps in every channel, but projects all their dual variables together. So an
// iteration is AddFlux in all channels but the last, RelaxLast in that one, and RelaxOther in the rest.
// Element i of sum belongs to the dual step, which is at i+Lead.

// flux is the dual variable after its step and before its projection.
func flux(px, py, u []float32, i, s int, sigma float32) (x, y float32) {
	gx, gy := gradient(u, i, s)
	return fused(sigma, gx, px[i]), fused(sigma, gy, py[i])
}

// AddFlux adds the squared length of a channel's flux to sum.
//
//kernel:export AddFlux
func addFlux(lo, hi, s int, sum, ahead, px, py []float32, sigma float32) {
	for i := lo; i < hi; i++ {
		x, y := flux(px, py, ahead, i+Lead, s, sigma)
		sum[i] = fused(x, x, fused(y, y, sum[i]))
	}
}

// RelaxLast steps the last channel. It leaves in sum the factor that keeps the
// flux of all channels within bound, times rho.
//
//kernel:export RelaxLast
func relaxLast(lo, hi, s int, sum, bound, u, ahead, px, py, f []float32, sigma, tau, keep, rho, rest float32) {
	for i := lo; i < hi; i++ {
		x, y := flux(px, py, ahead, i+Lead, s, sigma)
		k := rho * lesser(bound[i+Lead]/sqrt(fused(x, x, fused(y, y, sum[i]))), 1)
		sum[i] = k
		px[i+Lead], py[i+Lead] = fused(k, x, rest*px[i+Lead]), fused(k, y, rest*py[i+Lead])
		descendRelaxed(u, ahead, px, py, f, i, s, tau, keep, rho)
	}
}

// RelaxAlone is RelaxLast for a single channel, which needs no sum.
//
//kernel:export RelaxAlone
func relaxAlone(lo, hi, s int, bound, u, ahead, px, py, f []float32, sigma, tau, keep, rho, rest float32) {
	for i := lo; i < hi; i++ {
		x, y := flux(px, py, ahead, i+Lead, s, sigma)
		k := rho * lesser(bound[i+Lead]/sqrt(fused(x, x, y*y)), 1)
		px[i+Lead], py[i+Lead] = fused(k, x, rest*px[i+Lead]), fused(k, y, rest*py[i+Lead])
		descendRelaxed(u, ahead, px, py, f, i, s, tau, keep, rho)
	}
}

// RelaxOther steps a channel with the factor that RelaxLast left.
//
//kernel:export RelaxOther
func relaxOther(lo, hi, s int, factor, u, ahead, px, py, f []float32, sigma, tau, keep, rho, rest float32) {
	for i := lo; i < hi; i++ {
		x, y := flux(px, py, ahead, i+Lead, s, sigma)
		k := factor[i]
		px[i+Lead], py[i+Lead] = fused(k, x, rest*px[i+Lead]), fused(k, y, rest*py[i+Lead])
		descendRelaxed(u, ahead, px, py, f, i, s, tau, keep, rho)
	}
}

// Survey sets v to f-u, and adds v² to size and |∇u|² to slope.
//
//kernel:export Survey
func survey(lo, hi, s int, v, size, slope, u, f []float32) {
	for i := lo; i < hi; i++ {
		d := f[i] - u[i]
		gx, gy := gradient(u, i, s)
		v[i] = d
		size[i] = fused(d, d, size[i])
		slope[i] = fused(gx, gx, fused(gy, gy, slope[i])) + nodataOf(d)
	}
}

// Lengths takes the square roots of Survey's sums, and then a share of the slope from the size, down to 0.
//
//kernel:export Lengths
func lengths(size, slope []float32, share float32) {
	for i := range size {
		g := sqrt(slope[i])
		size[i], slope[i] = greater(0, sqrt(size[i])-float32(share*g)), g
	}
}

// SurveyAlone is Survey and Lengths for a single channel.
//
//kernel:export SurveyAlone
func surveyAlone(lo, hi, s int, v, size, slope, u, f []float32, share float32) {
	for i := lo; i < hi; i++ {
		d := f[i] - u[i]
		gx, gy := gradient(u, i, s)
		g := sqrt(fused(gx, gx, gy*gy)) + nodataOf(d)
		v[i], size[i], slope[i] = d, greater(0, abs(d)-float32(share*g)), g
	}
}

// Reweigh sets bound to weight·z / (1 + g/(edge·z)). Here z = a·√(gain/(a + knee)) with a = size + floor,
// g is the mean of slope over a pixel and its four neighbours, and perEdge is 1/edge.
//
//kernel:export Reweigh
func reweigh(lo, hi, s int, bound, size, slope []float32, floor, gain, knee, weight, perEdge float32) {
	for i := lo; i < hi; i++ {
		a := size[i] + floor
		z := a * sqrt(gain/(a+knee))
		g := fused(0.2, laplacian(slope, i, s), slope[i])
		bound[i] = weight * z * z / fused(g, perEdge, z)
	}
}

// Spread gives each pixel a share of its differences from the two that lie s away.
//
//kernel:export Spread
func spread(lo, hi, s int, dst, u []float32, share float32) {
	for i := lo; i < hi; i++ {
		here := u[i]
		dst[i] = fused(share, known(u[i+s]-here)+known(u[i-s]-here), here)
	}
}

// SpreadWithin is Spread between pixels that have the same run.
//
//kernel:export SpreadWithin
func spreadWithin(lo, hi, s int, dst, u, run []float32, share float32) {
	for i := lo; i < hi; i++ {
		here, own := u[i], run[i]
		after := pick(run[i+s] == own, known(u[i+s]-here), 0)
		before := pick(run[i-s] == own, known(u[i-s]-here), 0)
		dst[i] = fused(share, after+before, here)
	}
}

// Greatest sets dst to the greatest of a pixel and the two that lie s away.
//
//kernel:export Greatest
func greatest(lo, hi, s int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		dst[i] = greater(u[i+s], greater(u[i-s], u[i]))
	}
}

// GreatestWithin is Greatest among pixels that have the same run.
//
//kernel:export GreatestWithin
func greatestWithin(lo, hi, s int, dst, u, run []float32) {
	for i := lo; i < hi; i++ {
		here, own := u[i], run[i]
		dst[i] = greater(pick(run[i+s] == own, u[i+s], here), greater(pick(run[i-s] == own, u[i-s], here), here))
	}
}

// Confine keeps u between -negated and most.
//
//kernel:export Confine
func confine(u, negated, most []float32) {
	for i := range u {
		u[i] = clamp(u[i], 0-negated[i], most[i])
	}
}

// Wall sets dst to 1 at nodata that stops a walk in steps of s, and to 0 elsewhere. A walk can go round by the line
// that lies aside before its own. It can take the line after only for a single pixel, since a thin slanting line of
// nodata has one open at each end.
//
//kernel:export Wall
func wall(lo, hi, s, aside int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		before := u[i-aside-s] + u[i-aside] + u[i-aside+s]
		after := u[i+aside-s] + u[i+aside] + u[i+aside+s] + u[i-s] + u[i+s]
		dst[i] = 1 - present(orElse(u[i], orElse(before, after)))
	}
}

// NarrowGap sets dst to data where u has data, then nodata a step of s on, and data again within 8 steps.
//
//kernel:export NarrowGap
func narrowGap(lo, hi, s int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		near := orElse(orElse(u[i+2*s], u[i+3*s]), orElse(u[i+4*s], u[i+5*s]))
		beyond := orElse(near, orElse(orElse(u[i+6*s], u[i+7*s]), u[i+8*s]))
		// Dividing zero by zero makes nodata where the next pixel has data.
		dst[i] = nodataOf(u[i]) + nodataOf(beyond) + 0/(1-present(u[i+s]))
	}
}

// StandOut sets dst to how far x stands above three of the four others or, if negative, below three of them.
// Where that is no further than least, it is 0.
//
//kernel:export StandOut
func standOut(dst, x, a, b, c, d []float32, least float32) {
	for i := range dst {
		here := x[i]
		p, q, r, t := known(here-a[i]), known(here-b[i]), known(here-c[i]), known(here-d[i])
		// These are the middle two of the four differences, in either order.
		one, other := greater(lesser(p, q), lesser(r, t)), lesser(greater(p, q), greater(r, t))
		by := clamp(0, lesser(one, other), greater(one, other))
		dst[i] = pick(abs(by) > least, by, 0)
	}
}

// Nearer lowers each distance to that of a neighbour, plus the step between them.
//
//kernel:export Nearer
func nearer(distance, neighbour []float32, step float32) {
	for i := range distance {
		distance[i] = lesser(distance[i], neighbour[i]+step)
	}
}

// Fade takes dst all the way to x at a distance of 0, and smoothly less until it leaves it alone at 1/perReach.
//
//kernel:export Fade
func fade(dst, x, distance []float32, perReach float32) {
	for i := range dst {
		d := float32(distance[i] * perReach)
		share := 1 - float32(d*d*fused(-2, d, 3))
		dst[i] = fused(share, x[i]-dst[i], dst[i])
	}
}
