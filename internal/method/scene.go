package method

import (
	"tilerun/internal/field"
	"tilerun/internal/measure"
	"tilerun/internal/version"
)

// Scene is what calibration knows of one band, on the working scale.
type Scene struct {
	// Windows returns sample windows of the stage's input, richest in detail
	// first. It may have to denoise them, so ask only when needed.
	Windows func() []measure.Image
	// Patches are small parts of a decomposer's input, from all over the scene, if it needs them.
	Patches []measure.Image
	// Noise is the estimated noise.
	Noise measure.Noise
	// Grain is for the denoiser of ultrasound.
	Grain Grain
	// Contrast is the robust spread of the values. Defaults that have the unit
	// of a value are multiples of it, so they do not depend on the data's units.
	Contrast float64
	// Scale is the radius of the largest detail that counts as texture.
	Scale float64
	// AutoScale asks for the cross-correlation principle, with Scale as the fallback.
	AutoScale bool
	// Defaults says which release's choices to make.
	Defaults version.Defaults
	// Stop is closed when calibration is no longer wanted.
	Stop <-chan struct{}
}

// Grain is what calibration knows of a scanner's speckle.
type Grain struct {
	// Size is the factor by which the picture was reduced to measure it, and Sigma the level that was then found.
	Size  int
	Sigma float64
	// Frames says how the frames that may be denoised with the scene lie.
	Frames Axis
}

// Axis is what a clip's frames run through.
type Axis int

// The axes. A still has none.
const (
	InTime Axis = 1 + iota
	InDepth
)

// Try solves one window and returns what the method keeps and what it removes.
func (c *Scene) Try(m *Method, s Setting, w measure.Image) (kept, removed measure.Image) {
	arena := field.New(w.Bounds)
	arena.Stop = c.Stop
	defer arena.Release()
	kept = w
	if m.Solve != nil {
		kept.Pix = arena.Pixels(m.Solve(arena, arena.Load(w.Pix), s).Kept)
	}
	return kept, w.Minus(kept)
}
