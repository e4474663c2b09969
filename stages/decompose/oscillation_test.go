package decompose

import (
	"testing"

	"tilerun/internal/testkit"
	"tilerun/stages/internal/plain"
)

// inverseNorm2 is ‖∇Δ⁻¹v‖², by conjugate gradients.
func inverseNorm2(v plain.Grid) float64 {
	ones := plain.Make(func(int) float64 { return 1 })
	v = v.Plus(-v.Dot(ones)/ones.Dot(ones), ones)
	var x plain.Grid
	for r, d := v, v; r.Dot(r) > 1e-12; {
		pushed := d.Laplacian().Times(-1)
		step := r.Dot(r) / d.Dot(pushed)
		next := r.Plus(-step, pushed)
		x, r, d = x.Plus(step, d), next, next.Plus(next.Dot(next)/r.Dot(r), d)
	}
	return x.Dot(v)
}

// waveletPart is v less its soft thresholding: each Haar detail of two levels, clipped to ±delta.
func waveletPart(v plain.Grid, delta float64) (part plain.Grid) {
	for _, size := range []int{2, 4} {
		for corner := range v {
			x0, y0 := corner%plain.Side, corner/plain.Side
			for kind := 1; kind < 4 && x0%size == 0 && y0%size == 0; kind++ {
				var wavelet plain.Grid
				for k := range size * size {
					x, y := k%size, k/size
					flips := kind&1*(2*x/size) + kind>>1*(2*y/size)
					wavelet[corner+y*plain.Side+x] = float64(1-flips%2*2) / float64(size)
				}
				part = part.Plus(min(max(wavelet.Dot(v), -delta), delta), wavelet)
			}
		}
	}
	return part
}

// paperModel alternates between the parts, as the paper does.
type paperModel struct{ alpha, lambda, mu, delta float64 }

func (m paperModel) oscillations(r plain.Grid, g *plain.Dual, w plain.Grid, steps int) (v, _ plain.Grid) {
	if m.mu > 0 {
		v = r.Plus(-1, w).Plus(-1, g.First(r.Plus(-1, w), m.mu, steps))
	}
	if m.delta > 0 {
		w = waveletPart(r.Plus(-1, v), m.delta)
	}
	return v, w
}

func (m paperModel) solve(f plain.Grid) plain.Grid {
	var jumps, smooth, v, w plain.Grid
	d, g := &plain.Dual{Negative: m.mu == 0 && m.delta == 0}, &plain.Dual{}
	for range 2500 {
		r := f.Plus(-1, v).Plus(-1, w)
		jumps = d.First(r.Plus(-1, smooth), m.lambda, 10)
		if m.alpha > 0 {
			smooth = d.Second(r.Plus(-1, jumps), m.alpha*m.lambda, 30)
		}
		v, w = m.oscillations(f.Plus(-1, jumps).Plus(-1, smooth), g, w, 10)
	}
	return jumps.Plus(1, smooth)
}

// energy takes the best split of u and of f-u into their parts.
func (m paperModel) energy(f, u plain.Grid) float64 {
	cost, r := u.TV(), f.Plus(-1, u)
	if m.alpha > 0 {
		cost = plain.CEP(u, m.alpha)
	}
	if m.mu == 0 && m.delta == 0 {
		return cost + inverseNorm2(r)/(2*m.lambda)
	}
	var v, w plain.Grid
	for n, g := 0, new(plain.Dual); n < 300; n++ {
		v, w = m.oscillations(r, g, w, 30)
	}
	r = r.Plus(-1, v).Plus(-1, w)
	return cost + r.Dot(r)/(2*m.lambda)
}

func TestOscillatingModelsReachTheEnergyOfThePapersIterations(t *testing.T) {
	testkit.Slow(t)
	f := plain.Scene()
	for spec, m := range map[string]paperModel{
		"osv:lambda=12":                                   {lambda: 12},
		"cep2-h1:lambda=12,alpha=2":                       {alpha: 2, lambda: 12},
		"cep2-g:lambda=3,alpha=2,mu=8":                    {alpha: 2, lambda: 3, mu: 8},
		"cep2-e:lambda=3,alpha=2,delta=15,levels=2":       {alpha: 2, lambda: 3, delta: 15},
		"cep2-uvw:lambda=3,alpha=2,mu=6,delta=5,levels=2": {alpha: 2, lambda: 3, mu: 6, delta: 5},
	} {
		t.Run(spec, func(t *testing.T) {
			t.Parallel()
			ratio := m.energy(f, cartoonOf(spec+",iterations=5000", f)) / m.energy(f, m.solve(f))
			// The paper's iteration is the slower, so it may stop a little above the minimum.
			testkit.Near(t, "energy over the paper's", ratio, 0.9955, 0.005)
		})
	}
}
