package field

import (
	"image"
	"math"
	"testing"
)

// A ramp is its own mean, and cubics give it back, wherever the arena lies among the squares.
func TestReducingAndEnlargingKeepARamp(t *testing.T) {
	for side := 1; side <= 8; side++ {
		a := New(image.Rect(-side+1, 5, 70, 80))
		ramp := a.Build(func(y int, row []float32) {
			for x := range row {
				row[x] = float32(2*x + 3*y)
			}
		})
		small := a.Reduced(side)
		back := small.Enlarge(small.Mean(ramp))
		for y := 3 * side; y < a.H-3*side; y++ {
			for x := 3 * side; x < a.W-3*side; x++ {
				if got, want := a.Row(back, y)[x], a.Row(ramp, y)[x]; !(math.Abs(float64(got-want)) < 1e-3) {
					t.Fatalf("in squares of %d, pixel %d, %d is %g, want %g", side, x, y, got, want)
				}
			}
		}
	}
}
