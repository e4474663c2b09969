package calibrate

import (
	"context"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/stages/denoise"
)

// measureNoise estimates the band's noise, from windows on the working scale.
// It returns them as the denoiser will see them, which may overwrite them.
func (b *band) measureNoise(windows []measure.Image) (steady []measure.Image) {
	steady = b.shrunk(windows)
	if b.request.Defaults < version.Third {
		return b.measureAsReleased(steady)
	}
	if denoiser, _ := b.request.Methods(); denoise.FollowsGrain(denoiser) {
		var reduced []measure.Image
		b.grain.Size, reduced = noise.GrainSize(steady, denoiser.Int("size"))
		b.estimate, b.Noise.Levels = noise.Estimated(reduced, b.prior, false)
		b.grain.Sigma = b.estimate.Sigma
		return steady
	}
	// A level that is given is one level, whatever the brightness.
	b.estimate, b.Noise.Levels = noise.Estimated(steady, b.prior, b.denoises() && b.request.Sigma == nil)
	if b.mayBeJPEG() {
		if e, ok := noise.BeforeJPEG(steady); ok {
			b.estimate = e
		}
	}
	return stabilised(steady, b.estimate.Root)
}

// mayBeJPEG reports whether the band is worth searching for JPEG's blocks.
func (b *band) mayBeJPEG() bool {
	return b.info.Bits == 8 && (b.prior == noise.Unknown || b.prior == noise.Flattest) &&
		b.request.Defaults >= version.Third
}

// settleNoise records the estimate, or the level that was given in its place, and chooses the denoiser for it.
func (b *band) settleNoise(ctx context.Context, steady []measure.Image) method.Scene {
	e, unit := b.estimate, b.storedUnit()
	if b.request.Sigma != nil && !b.info.Classes {
		e = e.Told(min(b.request.SigmaOf(b.index)/unit, mostSigma), b.prior)
	}
	b.level, b.NoiseSigma = b.countLooks(e.Noise), method.Tidy(e.Sigma)
	b.Noise.Root, b.Noise.Unsure = e.Root, e.Certainty == noise.Unsure && b.denoises()
	if e.Root != nil {
		e.Root.Lift = method.Tidy(e.Sigma * e.Sigma / e.Root.Pivot / 4)
	}
	if b.request.Defaults >= version.Third && !b.info.Classes {
		b.Noise.Deviation, b.Noise.Certainty, b.Noise.Findings = method.Tidy(e.Sigma*unit), e.Certainty, e.Findings
	}
	scene := b.sceneOf(ctx, b.contrast)
	scene.Noise = b.level
	b.Denoise = b.resolve(scene, steady)
	return scene
}

// mostSigma, on the working scale, keeps a denoiser's parameters within their bounds at any strength.
const mostSigma = 1e4

// storedUnit is how many stored units a small step on the working scale makes, at the band's median brightness.
func (b *band) storedUnit() float64 {
	if b.Range.IsLog() {
		return b.Range.Unit() * math.Exp(b.Range.Lo+b.median*b.Range.Unit())
	}
	// A root keeps the level at its pivot, which is about the median.
	return b.Range.Unit()
}

// shrunk returns windows in the sensor's own pixels.
func (b *band) shrunk(windows []measure.Image) []measure.Image {
	small := slices.Clone(windows)
	for i := 0; i < len(small) && b.Noise.Repeat != nil; i++ {
		small[i] = b.Noise.Repeat.Shrink(small[i])
	}
	return small
}

// stabilised applies a root, which may be nil, to the windows, and returns them.
func stabilised(windows []measure.Image, root *working.Root) []measure.Image {
	for i := 0; i < len(windows) && root != nil; i++ {
		root.Forward(windows[i].Pix)
	}
	return windows
}

// restored undoes stabilised and shrunk for images that came from the first of the windows.
func (b *band) restored(steady, windows []measure.Image) (images []measure.Image) {
	for i, m := range steady {
		if b.Noise.Root != nil {
			m = m.Crop(m.Bounds)
			b.Noise.Root.Backward(m.Pix)
		}
		if b.Noise.Repeat != nil {
			whole := windows[i].Crop(windows[i].Bounds)
			b.Noise.Repeat.Grow(whole, m)
			m = whole
		}
		images = append(images, m)
	}
	return images
}
