package calibrate

import (
	"math"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/version"
)

// An archive that an earlier release planned is calibrated only when its shards run, and must still give the pixels
// that it gave. Those releases made today's first estimate, but did not check it.

// cut divides windows into blocks. Those releases passed over any block with nodata.
func (b *band) cut(windows []measure.Image) noise.Blocks {
	if b.request.Defaults < version.Third {
		return noise.Cut(windows)
	}
	return noise.CutRoundGaps(windows)
}

// measureAsReleased is measureNoise for their plans.
func (b *band) measureAsReleased(windows []measure.Image) (steady []measure.Image) {
	blocks := noise.Cut(windows)
	if b.request.Defaults == version.First && b.Speckle != nil {
		b.estimate.Noise = blocks.AsFirstRelease(b.prior)
		return windows
	}
	b.Noise.Levels = blocks.Levels()
	if b.prior == noise.Unknown && b.denoises() {
		b.estimate.Root = blocks.FindRoot(b.Noise.Levels)
		blocks = noise.Cut(stabilised(windows, b.estimate.Root))
	}
	b.estimate.Noise, _ = blocks.Measure(b.prior)
	return windows
}

// liftAsReleased raises a grouped amplitude from its own mean to the root of the mean intensity, by its looks.
func (b *band) liftAsReleased() {
	if b.Speckle.Data != amplitude || b.Speckle.Looks == 0 {
		return
	}
	whole, _ := math.Lgamma(b.Speckle.Looks)
	half, _ := math.Lgamma(b.Speckle.Looks + 0.5)
	b.Range.Lift = method.Tidy(b.Range.Lift + (math.Log(b.Speckle.Looks)/2+whole-half)/b.Range.Unit())
}
