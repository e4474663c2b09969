package plain

import "image"

// Offsets are half of the diamond |x| + |y| ≤ 4.
var Offsets = func() (offsets []image.Point) {
	for i := 41; i < 81; i++ {
		if x, y := i%9-4, i/9-4; max(x, -x)+y <= 4 {
			offsets = append(offsets, image.Pt(x, y))
		}
	}
	return offsets
}()

// eachPair visits the pixels i and j = i+offset at which a gradient's component exists for both.
func eachPair(offset image.Point, x, y func(i, j int)) {
	for i := range Side * Side {
		p := image.Pt(i%Side, i/Side)
		q := p.Add(offset)
		if r := image.Rect(0, 0, Side-1, Side); p.In(r) && q.In(r) {
			x(i, q.Y*Side+q.X)
		}
		if r := image.Rect(0, 0, Side, Side-1); p.In(r) && q.In(r) {
			y(i, q.Y*Side+q.X)
		}
	}
}

// SemiLocal returns ∇g[k] - ∇g[k+m] for each of the Offsets.
func (g Grid) SemiLocal() []Field {
	grad, all := g.Grad(), make([]Field, len(Offsets))
	for k, offset := range Offsets {
		eachPair(offset,
			func(i, j int) { all[k].X[i] = grad.X[i] - grad.X[j] },
			func(i, j int) { all[k].Y[i] = grad.Y[i] - grad.Y[j] })
	}
	return all
}

// SemiLocalDiv is minus the adjoint of SemiLocal.
func SemiLocalDiv(all []Field) Grid {
	var p Field
	for k, offset := range Offsets {
		eachPair(offset,
			func(i, j int) { p.X[i], p.X[j] = p.X[i]+all[k].X[i], p.X[j]-all[k].X[i] },
			func(i, j int) { p.Y[i], p.Y[j] = p.Y[i]+all[k].Y[i], p.Y[j]-all[k].Y[i] })
	}
	return p.Div()
}

// SemiLocalTV is the semi-local total variation.
func SemiLocalTV(g Grid) (sum float64) {
	for _, d := range g.SemiLocal() {
		sum += d.Norm().L1()
	}
	return sum
}
