package solve

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// CEP is the regulariser that takes the least TV(u₁) + α‖Δu₂‖₁ over u₁ + u₂ = u.
// Jumps go to u₁, and ramps to u₂, where they cost nothing and stay smooth.
//
// Its variable is the slope w = ∇u₂, held free of curl by a multiplier. That
// makes the problem second-order and local; u₂ itself would have to climb a
// whole ramp, in steps bounded by ‖Δ‖².
type CEP struct {
	*State
	Wx, Wy field.Plane
	Steps  []field.Step
}

const (
	// CEPPlanes is how many planes NewCEP and Smooth take.
	CEPPlanes = 9
	// smoothReach is the deviation, in pixels, of the blur that a jump gets in Smooth.
	smoothReach = 6
)

// NewCEP adds the regulariser to t, whose step is tau. It may use the given
// share of the stability bound. If quadratic, it has α/2 ‖Δu₂‖² in place of α‖Δu₂‖₁.
func NewCEP(t *State, alpha float64, quadratic bool, tau, share float64) *CEP {
	c := &CEP{State: t, Wx: t.Blank(), Wy: t.Blank()}
	kernel.Differences(t.Lo, t.Hi, t.Stride, c.Wx, c.Wy, t.U)
	kernel.Affine(c.Wx, c.Wx, 0, 0)
	kernel.Affine(c.Wy, c.Wy, 0, 0)
	aheadX, aheadY, q, r := t.Clone(c.Wx), t.Clone(c.Wy), t.Zeros(), t.Zeros()

	// The bound is σp(8τ + τw) + 8σqτw ≤ share.
	tauW := tau / 50
	sigmaP, sigmaQ := 0.6*share/(float64(GradientNorm2*tau)+tauW), 0.4*share/(GradientNorm2*tauW)
	keep, bound := 1.0, alpha
	if quadratic {
		keep, bound = 1/(1+sigmaQ/alpha), math.MaxFloat32
	}
	c.Steps = []field.Step{
		{Lag: 1, Do: func(_, lo, hi int) {
			kernel.AscendCEP(lo, hi, t.Stride, t.Px, t.Py, q, r, t.Ahead, aheadX, aheadY,
				float32(sigmaP), float32(sigmaQ), float32(keep), float32(bound))
		}},
		{Lag: 1, Do: func(_, lo, hi int) {
			kernel.DescendCEP(lo, hi, t.Stride, c.Wx, c.Wy, aheadX, aheadY, t.Px, t.Py, q, r, float32(tauW))
		}},
	}
	return c
}

// Smooth returns u₂, once the steps have run. The model fixes only its slope,
// and integrating that would take the whole scene. So this is the image near u
// that has that slope: u with its ramps and kinks intact, and its jumps melted.
func (c *CEP) Smooth() field.Plane {
	smooth, source := c.Clone(c.U), c.Zeros()
	kernel.Blank(c.Wx, kernel.NaN, 0)
	kernel.Blank(c.Wy, kernel.NaN, 0)
	kernel.Divergence(c.Lo, c.Hi, c.Stride, source, c.Wx, c.Wy)
	diffuse(c.Arena, smooth, source, smoothReach)
	return smooth
}
