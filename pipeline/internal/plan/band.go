package plan

import (
	"cmp"
	"errors"
	"math"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/working"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
)

// Band is all that the stages need to know about one band.
type Band struct {
	Range       working.Range `json:"range"`
	RangeChosen string        `json:"range_chosen"`
	// NoiseSigma is the estimated deviation of the noise, on the working scale.
	NoiseSigma float64     `json:"noise_sigma"`
	Speckle    *Speckle    `json:"speckle,omitempty"`
	Noise      noise.Model `json:"noise_model,omitzero"`
	// Denoise is for the band alone. In a group it serves only where another band has nodata.
	Denoise   method.Setting `json:"denoise"`
	Decompose method.Setting `json:"decompose"`
	// Step is the power of two, in stored units, to which noise and texture are rounded.
	Step float64 `json:"step"`
	// Probes are the corners of the blocks on which the finished layers are measured.
	Probes [][2]int `json:"probes,omitempty"`
}

// Speckle describes multiplicative noise.
type Speckle struct {
	// Data is what the stored values were taken to be.
	Data string `json:"data"`
	// Looks is the equivalent number of looks, if the data's kind tells it.
	Looks float64 `json:"looks,omitempty"`
	// Bias is the factor by which denoising the logarithm lowered the mean. It is corrected.
	Bias float64 `json:"log_bias,omitempty"`
}

// Treatment is what the denoise stage needs to know.
func (b *Band) Treatment() noise.Treatment {
	return noise.Treatment{Range: b.Range.Stabilised(b.Noise.Root), Repeat: b.Noise.Repeat, Setting: b.Denoise,
		Faults: b.Noise.Faults, Local: b.Noise.Local}
}

// halo is the overlap that the band's methods need, in a group or alone, and with or without nodata.
// A disturbance fades as it spreads, so the second method carries the first one's only a little further.
func (b *Band) halo(grouped, gaps bool) int {
	denoiser := denoise.Methods.Find(b.Denoise.Method)
	reach := denoiser.Halo(b.Denoise.Values)
	if grouped {
		reach += noise.LoneReach
	}
	if grouped && gaps {
		reach += noise.GapReach
	}
	if gaps {
		reach += denoiser.GapHalo
	}
	first := b.Treatment().Halo(reach)
	second := decompose.Methods.Find(b.Decompose.Method).Halo(b.Decompose.Values)
	return max(first, second) + min(first, second)/3
}

// Check verifies a band that was read from a plan or a stream.
func (b *Band) Check() error {
	if !b.Range.Valid() || !b.Noise.Valid() || b.Step < 1e-37 || b.Step > 1e37 {
		return errors.New("a band's range, noise model or rounding step is invalid")
	}
	return cmp.Or(denoise.Methods.Check(b.Denoise), decompose.Methods.Check(b.Decompose))
}

// Suspects reports whether a noise layer of the given whiteness, and deviation in
// stored units, is plainly not noise and large enough to matter.
func (b *Band) Suspects(whiteness, deviation float64) bool {
	if b.Noise.Mends() {
		return false
	}
	if b.Noise.Repeat != nil || denoise.FollowsGrain(b.Denoise) || !b.Range.IsLog() && deviation < 2*b.Range.Unit() {
		return false
	}
	// Correlated noise is rightly less white, by the spread of its spectrum.
	expected := 0.0
	for i := range 64 {
		expected += 2 * math.Pow(measure.Relative(b.Denoise.Spectrum, i), 4) / 64
	}
	// The margin is wide because a faint trace of a periodic texture already counts for much.
	return whiteness > 15*expected
}
