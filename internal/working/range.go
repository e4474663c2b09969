// Package working converts between a band's stored units and the 0..255 scale
// on which every method's parameters are defined.
package working

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// limit bounds working values, so that a wild pixel cannot overflow a solver.
// Layers are built from what a solver removes, so the excess stays in the cartoon.
const limit = 1 << 17

// Range maps Lo to 0 and Hi to 255.
type Range struct {
	Lo float64 `json:"lo"`
	Hi float64 `json:"hi"`
	// Floor, when positive, makes the range logarithmic: it maps
	// log(value + Floor), and Lo and Hi are logarithms.
	Floor float64 `json:"log_floor,omitempty"`
	// Lift is added to a denoised image, on the working scale, to undo the bias of a logarithm.
	Lift float64 `json:"lift,omitempty"`
	// Thermal says that Floor is a radar's thermal noise. That was subtracted, so values may lie as low as -Floor.
	Thermal bool `json:"thermal_floor,omitempty"`

	root *Root
}

// Scale is a deprecated name for Range. It stays because the released signatures in stages spell it out.
type Scale = Range

// Stabilised returns the range followed by a root, which may be nil.
func (r Range) Stabilised(root *Root) Range {
	if root != nil {
		r.root, r.Lift = root, root.Lift
	}
	return r
}

// Least is what the logarithm of a Thermal range takes for a value at or below -Floor.
func (r Range) Least() float64 { return r.Floor / 32 }

// Valid reports whether float32 arithmetic can apply the range.
func (r Range) Valid() bool {
	return r.Unit() > 1e-36 && r.Unit() < 1e37 && r.Floor >= 0 && (r.IsLog() || !r.Thermal)
}

// IsLog reports whether the range is logarithmic.
func (r Range) IsLog() bool { return r.Floor > 0 }

// Unit is one working unit, in stored units or their logarithm.
func (r Range) Unit() float64 { return (r.Hi - r.Lo) / 255 }

// Forward sets dst to the working values of stored.
func (r Range) Forward(dst, stored []float32) {
	if r.Thermal {
		kernel.Affine(dst, stored, 1, float32(r.Floor-r.Least()))
		kernel.Log(dst, dst, float32(r.Least()))
		stored = dst
	} else if r.IsLog() {
		kernel.Log(dst, stored, float32(r.Floor))
		stored = dst
	}
	kernel.Rescale(dst, stored, float32(r.Lo), float32(1/r.Unit()), limit)
	if r.root != nil {
		r.root.Forward(dst)
	}
}

// Backward sets dst to the stored values of working.
func (r Range) Backward(dst, working []float32) {
	if r.root != nil {
		copy(dst, working)
		r.root.Backward(dst)
		working = dst
	}
	kernel.Affine(dst, working, float32(r.Unit()), float32(r.Lo))
	if r.IsLog() {
		kernel.Exp(dst, dst)
		kernel.Affine(dst, dst, 1, float32(-r.Floor))
	}
}

// Load returns the unpadded stored pixels as a plane on the working scale.
func (r Range) Load(arena *field.Arena, stored []float32) field.Plane {
	return arena.Build(func(y int, row []float32) { r.Forward(row, stored[y*arena.W:]) })
}

// Between sets dst to the difference, in stored units, of two working planes.
func (r Range) Between(arena *field.Arena, dst []float32, a, b field.Plane) {
	other := arena.Buffer(arena.W)
	for y := range arena.H {
		row := dst[y*arena.W:][:arena.W]
		if r.IsLog() || r.root != nil {
			r.Backward(row, arena.Row(a, y))
			r.Backward(other, arena.Row(b, y))
			kernel.Difference(row, row, other, 1)
		} else {
			kernel.Difference(row, arena.Row(a, y), arena.Row(b, y), float32(r.Unit()))
		}
	}
}

// Removed sets dst to the part of the stored pixels that a solver took away
// when it turned their working plane, before, into after.
func (r Range) Removed(arena *field.Arena, dst, stored []float32, before, after field.Plane) {
	if !r.IsLog() {
		r.Between(arena, dst, before, after)
		return
	}
	// The logarithm dropped any negative values from before, so the difference is taken from the stored pixels.
	kept := arena.Buffer(arena.W)
	for y := range arena.H {
		r.Backward(kept, arena.Row(after, y))
		kernel.Difference(dst[y*arena.W:][:arena.W], stored[y*arena.W:], kept, 1)
	}
}

// Unbias takes from noise what the lift adds to the denoised image. Both slices are in stored units.
func (r Range) Unbias(noise, stored []float32) {
	shift := r.Lift * r.Unit()
	if !r.IsLog() {
		kernel.Affine(noise, noise, 1, float32(-shift))
		return
	}
	// noise - (gain-1)·denoised, in an order that cannot overflow.
	denoised := pool.Get(len(noise))
	defer pool.Put(denoised)
	kernel.Difference(denoised, stored, noise, float32(math.Expm1(shift)))
	kernel.Difference(noise, noise, denoised, 1)
}
