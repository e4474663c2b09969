package working

import (
	"math"

	"tilerun/internal/kernel"
)

// Root stabilises noise whose variance is proportional to the working value less Origin. It is
// Anscombe's square root, scaled so that noise at Origin+Pivot keeps its level.
type Root struct {
	Origin float64 `json:"origin"`
	// Knee is the height above Origin below which the variance is taken to fall no further.
	Knee  float64 `json:"knee"`
	Pivot float64 `json:"pivot"`
	// Lift undoes the bias of the square root, on the working scale: it is a quarter of the variance's slope.
	Lift float64 `json:"lift"`
}

// Valid reports whether float32 arithmetic can apply the root.
func (r *Root) Valid() bool {
	return min(r.Knee, r.Pivot) > 1e-9 && max(r.Knee, r.Pivot, math.Abs(r.Origin), math.Abs(r.Lift)) < 1e9
}

// Forward stabilises working values in place.
func (r *Root) Forward(x []float32) {
	kernel.Steady(x, float32(r.Origin), float32(r.Knee),
		float32(math.Sqrt(r.Pivot)), float32(math.Sqrt(r.Pivot/r.Knee)))
}

// Backward undoes Forward.
func (r *Root) Backward(x []float32) {
	kernel.Unsteady(x, float32(r.Origin), float32(2*math.Sqrt(r.Pivot*r.Knee)),
		float32(0.5/math.Sqrt(r.Pivot)), float32(math.Sqrt(r.Knee/r.Pivot)))
}
