package scan

import (
	"image"
	"math/rand/v2"
	"slices"
	"testing"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// patchy is rectangles of a few values and of nodata, laid over each other.
func patchy(rng *rand.Rand) measure.Image {
	w, h := 1+rng.IntN(50), 1+rng.IntN(30)
	m := measure.NewImage(w, h, func(_, _ int) float64 { return float64(rng.IntN(255)) })
	for range 20 {
		x, y, v := rng.IntN(w), rng.IntN(h), []float32{0, 0, 150, 255, kernel.NaN}[rng.IntN(5)]
		box := image.Rect(x-rng.IntN(14), y-rng.IntN(14), x+1, y+1)
		each(box.Intersect(m.Bounds), func(x, y int) { m.Pix[y*w+x] = v })
	}
	return m
}

func each(r image.Rectangle, do func(x, y int)) {
	for i := range r.Dx() * r.Dy() {
		do(r.Min.X+i%r.Dx(), r.Min.Y+i/r.Dx())
	}
}

func TestMarksAreThoseOfAPlainSearch(t *testing.T) {
	rng, region := rand.New(rand.NewPCG(1, 2)), Region{White: 255}
	for range 300 {
		m := patchy(rng)
		want, w := make([]float32, len(m.Pix)), m.Bounds.Dx()
		each(m.Bounds, func(x, y int) {
			square, v := image.Rect(x, y, x+flatSide, y+flatSide), m.At(x, y)
			isFlat := square.In(m.Bounds)
			each(square, func(x, y int) { isFlat = isFlat && m.At(x, y) == v })
			if isFlat {
				each(square, func(x, y int) { want[y*w+x] = 1 })
			}
			if v >= 128 && isStroke(m, square.Min, 0, 45) || v >= 200 && isStroke(m, square.Min, 24, 110) {
				want[y*w+x] = 1
			}
		})
		got := flat(m)
		region.markLabels(got, m)
		if !slices.Equal(got.on, want) {
			t.Fatalf("the marks of %v are %v, want %v", m, got.on, want)
		}
	}
}

func TestPiecesAreJoinedBySides(t *testing.T) {
	m := mask{5, 3, []float32{
		1, 0, 1, 0, 1,
		1, 0, 1, 0, 0,
		1, 1, 1, 0, 1}}
	var sizes []int
	for _, p := range m.pieces() {
		sizes = append(sizes, p.size)
	}
	if !slices.Equal(sizes, []int{7, 1, 1}) {
		t.Errorf("the pieces have sizes of %v", sizes)
	}
}
