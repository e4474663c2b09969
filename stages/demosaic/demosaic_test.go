package demosaic

import (
	"math"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/working"
	"tilerun/stages/internal/plain"
	"tilerun/tiling"
)

type colours = [3]plain.Grid

func rotate(c colours, back bool) (out colours) {
	for i := range 9 {
		if k := float64(basis[i/3][i%3]); back {
			out[i/3] = out[i/3].Plus(k, c[i%3])
		} else {
			out[i%3] = out[i%3].Plus(k, c[i/3])
		}
	}
	return out
}

type operator struct {
	apply func(plain.Grid) []plain.Field
	div   func([]plain.Field) plain.Grid
	norm2 float64
}

func joint(a, b plain.Field) plain.Grid { return plain.Field{X: a.Norm(), Y: b.Norm()}.Norm() }

func (o operator) energy(rgb colours, mu float64) (sum float64) {
	c := rotate(rgb, false)
	l, a, b := o.apply(c[0]), o.apply(c[1]), o.apply(c[2])
	for k := range l {
		sum += mu*l[k].Norm().L1() + joint(a[k], b[k]).L1()
	}
	return sum
}

// solve is the paper's primal-dual iteration, in red, green and blue.
func (o operator) solve(f plain.Grid, colour func(int) int, mu float64) colours {
	tau, rgb := 30/o.norm2, colours{f, f, f}
	ahead, dual := rgb, [3][]plain.Field{o.apply(plain.Grid{}), o.apply(plain.Grid{}), o.apply(plain.Grid{})}
	for range 1500 {
		c := rotate(ahead, false)
		l, a, b := o.apply(c[0]), o.apply(c[1]), o.apply(c[2])
		for k := range l {
			sigma := 1 / (tau * o.norm2)
			p, q := dual[1][k].Plus(sigma, a[k]), dual[2][k].Plus(sigma, b[k])
			length := joint(p, q)
			excess := func(i int) float64 { return max(1, length[i]) }
			dual[0][k], dual[1][k], dual[2][k] = dual[0][k].Plus(sigma/mu, l[k]).Project(),
				p.Over(excess), q.Over(excess)
		}
		for n, push := range rotate(colours{o.div(dual[0]).Times(mu), o.div(dual[1]), o.div(dual[2])}, true) {
			next := rgb[n].Plus(tau, push)
			for i := range next {
				if colour(i) == n {
					next[i] = f[i]
				}
			}
			rgb[n], ahead[n] = next, next.Times(2).Plus(-1, rgb[n])
		}
	}
	return rgb
}

func TestDemosaicingReachesTheEnergyOfThePapersIteration(t *testing.T) {
	testkit.Slow(t)
	tv := operator{
		func(g plain.Grid) []plain.Field { return []plain.Field{g.Grad()} },
		func(p []plain.Field) plain.Grid { return p[0].Div() },
		8,
	}
	for n, pattern := range Patterns {
		name, o := "tv", tv
		if n == 0 {
			name, o = "sltv", operator{plain.Grid.SemiLocal, plain.SemiLocalDiv, 325.63}
		}
		colour := func(i int) int { return strings.IndexByte("RGB", pattern[i/plain.Side%2*2+i%2]) }
		scene := plain.Scene()
		f := plain.Make(func(i int) float64 { return math.Round(scene[i] * []float64{1, 0.8, 0.4}[colour(i)]) })

		m := f.Image()
		tile := &tiling.Tile{Bounds: m.Bounds, Planes: [][]float32{m.Pix}}
		Apply(t.Context(), tile, pattern, working.Scale{Hi: 255},
			testkit.Must(Methods.Parse(name+":mu=0.6,lambda=0,iterations=1000")))
		var got colours
		for c := range got {
			m.Pix = tile.Planes[c]
			got[c] = plain.From(m)
		}
		testkit.Near(t, name+" on "+pattern, o.energy(got, 0.6)/o.energy(o.solve(f, colour, 0.6), 0.6), 1, 1e-3)
		for i, v := range f {
			testkit.Near(t, "a measured value", got[colour(i)][i], v, 0)
		}
	}
}
