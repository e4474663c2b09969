package request

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"tilerun/stages/denoise"
)

// The noise models.
const (
	Gaussian = "gaussian"
	Speckle  = "speckle"
	Grain    = "grain"
)

// mostStrength is far past any that leaves a picture.
const mostStrength = 100

// strengthParameter returns the parameter, if any, by which the denoiser is told its strength.
func (r Request) strengthParameter() string {
	s, _ := denoise.Methods.Parse(r.Denoise)
	for _, name := range []string{"sigma", "lambda", "cap", "amplitude"} {
		if s.Has(name) {
			return name
		}
	}
	return ""
}

// settleNoise has the noise measured by default. A denoiser that is told its strength
// gets each band as it is instead, since that is what the strength was meant for.
func (r *Request) settleNoise(preset Request) {
	r.Noise, r.Joint = word(r.Noise), word(r.Joint)
	noise, joint := Auto, Auto
	if r.strengthParameter() != "" {
		noise, joint = Gaussian, Off
	}
	r.Noise, r.Joint = cmp.Or(r.Noise, preset.Noise, noise), cmp.Or(r.Joint, preset.Joint, joint)
	if r.Strength == 1 {
		r.Strength = 0
	}
	if len(r.Sigma) == 0 {
		r.Sigma = nil
	}
}

func (r Request) checkNoise() error {
	parameter := r.strengthParameter()
	switch {
	case r.Joint != Auto && r.Joint != Off:
		return Usage("--joint: unknown choice %q; use auto or off", r.Joint)
	case !slices.Contains([]string{Auto, Gaussian, Grain, Speckle}, r.Noise):
		return Usage("--noise: unknown model %q; use auto, gaussian, grain or speckle", r.Noise)
	case slices.ContainsFunc(r.Sigma, func(v float64) bool { return !(v >= 0 && v <= math.MaxFloat32) }):
		return Usage("--sigma: %v is not a deviation; give numbers from 0, in the input's stored units", r.Sigma)
	case !(r.Strength >= 0 && r.Strength <= mostStrength):
		return Usage("--strength: %g is out of range; give a factor above 0 and up to %d", r.Strength, mostStrength)
	case (r.Sigma != nil || r.Strength != 0) && parameter != "" && parameter != "amplitude":
		return Usage("--sigma and --strength set the denoiser's %s, which --denoise gives too; keep one", parameter)
	}
	return nil
}

// Weaker returns the flag by which this request would remove less.
func (r Request) Weaker() string {
	if name := r.strengthParameter(); name != "" {
		return "another " + name + " in --denoise"
	}
	return fmt.Sprintf("--strength %g", cmp.Or(r.Strength, 1)/2)
}

// CheckBands refuses a request that does not suit a scene of so many bands.
func (r Request) CheckBands(bands int) error {
	if n := len(r.Sigma); n > 1 && n != bands {
		return fmt.Errorf("--sigma has %d values, but %d band(s) are read; give one value, or one for each", n, bands)
	}
	return nil
}

// SigmaOf returns the deviation that was given for a band, counted from 0 among those read.
func (r Request) SigmaOf(band int) float64 { return r.Sigma[min(band, len(r.Sigma)-1)] }

// BandNumber returns the input's own number for a band that is counted from 0 among those read.
func (r Request) BandNumber(band int) int {
	if band < len(r.Bands) {
		return r.Bands[band]
	}
	return band + 1
}
