// Package noise measures the noise in a sample of a scene, and describes it for the denoisers.
//
// One chain covers every sensor: mend stripes and bad pixels, undo the repetition of pixels, stabilise the
// variance, map its level, rotate related bands, and shrink each component with its own
// spectrum. Each link is used only on clear evidence, since taking texture or
// anatomy for noise is worse than leaving noise in.
//
// Blocks.Measure and FindRoot propose a model. Estimated checks it against the
// band itself, and Company against the other bands.
package noise

import (
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/working"
)

// Model is one band's part of the chain. The zero value is noise of one level on the working
// scale, which for speckle is a logarithm. The level and the spectrum are in the denoiser's setting.
type Model struct {
	Faults
	Local  *Local        `json:"local,omitempty"`
	Repeat *Repeat       `json:"repeat,omitempty"`
	Root   *working.Root `json:"brightness,omitempty"`
	// Levels are what was measured at each brightness, before stabilising.
	Levels []Level `json:"levels,omitempty"`
	// Unsure says that the scene's detail hid the noise, so less is removed than there may be.
	Unsure bool `json:"unsure,omitempty"`
	// Deviation is the noise's in stored units, at the band's median brightness.
	Deviation float64   `json:"deviation,omitempty"`
	Certainty Certainty `json:"certainty,omitempty"`
	Findings  []Finding `json:"findings,omitempty"`
}

// Valid guards against a model that was read from a plan or a stream.
func (m Model) Valid() bool {
	return (m.Repeat == nil || m.Repeat.valid()) && (m.Root == nil || m.Root.Valid()) &&
		m.Pixels.valid() && m.Local.valid()
}

// Treatment is all that it takes to denoise one band.
type Treatment struct {
	Range   working.Range // on which the noise has one level
	Repeat  *Repeat
	Setting method.Setting
	Faults  Faults
	Local   *Local
}

// How far, in the sensor's pixels, some links of the chain look beyond a pixel.
const (
	MeanReach  = 30                                  // to keep the local mean over a thermal floor
	LoneReach  = kernel.Ring + 3                     // to find what shows in one band of a group alone
	GapReach   = 6                                   // to predict a band that a group lacks
	linesReach = 2 * segment                         // to find dead lines
	levelReach = measure.LevelCell * (2*opening + 4) // to map the level
)

// Halo is the overlap that the chain needs, given the overlap that its denoiser needs.
func (t Treatment) Halo(denoiser int) int {
	// Each link is robust to the faint errors of the one before, so the further reach serves for both.
	if t.Local != nil {
		denoiser += levelReach
	} else if t.Faults.Pixels != nil {
		denoiser += linesReach
	}
	if t.Faults.Stripes != nil {
		denoiser++ // a clipped pixel looks at its neighbours
	}
	if t.Range.Thermal || t.Local != nil && t.Local.Intensity > 0 {
		denoiser += MeanReach
	}
	if t.Repeat != nil {
		denoiser = (denoiser + 1) * max(t.Repeat.Size[0], t.Repeat.Size[1])
	}
	return denoiser
}
