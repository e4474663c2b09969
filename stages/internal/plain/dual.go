package plain

import "math"

// Dual holds the dual variables of the iterations in Chan, Esedoglu and Park's
// paper. With Negative, the data term is in H⁻¹ rather than L².
type Dual struct {
	Negative bool
	p        Field
	q        Grid
}

func (d *Dual) metric(g Grid) (_ Grid, tau float64) {
	if d.Negative {
		return g.Laplacian().Times(-1), 1.0 / 64
	}
	return g, 1.0 / 8
}

// First takes n steps towards the minimiser of TV(u) + 1/(2λ)‖u-f‖².
func (d *Dual) First(f Grid, lambda float64, n int) Grid {
	removed, tau := d.metric(d.p.Div())
	for range n {
		a := removed.Plus(-1/lambda, f).Grad()
		norm := a.Norm()
		d.p = d.p.Plus(tau, a).Over(func(i int) float64 { return 1 + tau*norm[i] })
		removed, _ = d.metric(d.p.Div())
	}
	return f.Plus(-lambda, removed)
}

// Second is First for ‖Δu‖₁.
func (d *Dual) Second(f Grid, lambda float64, n int) Grid {
	removed, tau := d.metric(d.q.Laplacian())
	for range n {
		a := removed.Plus(-1/lambda, f).Laplacian()
		d.q = Make(func(i int) float64 { return (d.q[i] - tau/8*a[i]) / (1 + tau/8*math.Abs(a[i])) })
		removed, _ = d.metric(d.q.Laplacian())
	}
	return f.Plus(-lambda, removed)
}

// CEP is the least TV(u-u₂) + α‖Δu₂‖₁, by a primal-dual iteration.
func CEP(u Grid, alpha float64) float64 {
	const tau = 0.5
	var p Field
	var q, smooth, ahead Grid
	for range 20_000 {
		p = p.Plus(1/(16*tau), u.Plus(-1, ahead).Grad()).Project()
		q = q.Plus(1/(128*tau), ahead.Laplacian()).Clamp(alpha)
		step := p.Div().Plus(1, q.Laplacian())
		smooth, ahead = smooth.Plus(-tau, step), smooth.Plus(-2*tau, step)
	}
	return u.Plus(-1, smooth).TV() + alpha*smooth.Laplacian().L1()
}
