package field

import (
	"image"
	"slices"
	"testing"

	"tilerun/internal/kernel"
)

func TestTheWavefrontGivesTheResultOfWholePasses(t *testing.T) {
	for _, size := range []image.Point{{1, 1}, {5, 700}, {300, 40}, {3000, 9}} {
		a := New(image.Rectangle{Max: size})
		run := func(iterate func(steps ...Step)) []float32 {
			u := a.Build(func(y int, row []float32) {
				for x := range row {
					row[x] = float32((x*7 + y*y) % 23)
				}
			})
			ahead, px, py := a.Clone(u), a.Zeros(), a.Zeros()
			iterate(
				Step{Lag: 1, Do: func(_, lo, hi int) { kernel.AscendTV(lo, hi, a.Stride, px, py, ahead, 0.1) }},
				Step{Do: func(n, lo, hi int) {
					kernel.DescendL2(lo, hi, a.Stride, u, ahead, px, py, u, 1, 1/float32(n+1), 1)
				}})
			return a.Pixels(u)
		}
		want := run(func(steps ...Step) {
			for n := range 2 * 37 {
				steps[n%2].Do(n/2, a.Lo, a.Hi)
			}
		})
		if !slices.Equal(run(func(steps ...Step) { a.Iterate(37, steps...) }), want) {
			t.Errorf("%v: the results differ", size)
		}
	}
}

func TestMirrorReflectsAtBordersAndNodata(t *testing.T) {
	a, hole := New(image.Rect(0, 0, 9, 1)), kernel.NaN
	p := a.Load([]float32{1, 2, 3, hole, hole, hole, hole, 8, 9})
	a.Mirror(p)
	want := []float32{2, 1, 1, 2, 3, 3, 2, 9, 8, 8, 9, 9, 8}
	if got := p[a.Lo-a.Stride-2:][:13]; !slices.Equal(got, want) {
		t.Errorf("the row above is %v, want %v", got, want)
	}
}
