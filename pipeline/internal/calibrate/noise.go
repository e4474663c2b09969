package calibrate

import (
	"fmt"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/plan"
)

// measureNoise completes the band's noise model, from windows on the working scale. It returns
// them as the denoiser will see them, which may overwrite them, and the noise that they then hold.
func (b *band) measureNoise(windows []measure.Image, denoised bool) (steady []measure.Image, level measure.Noise) {
	steady = b.shrunk(windows)
	blocks := noise.Cut(steady)
	if b.request.Defaults == version.First && b.Speckle != nil {
		return steady, blocks.AsFirstRelease(b.prior)
	}
	b.Noise.Levels = blocks.Levels()
	// A logarithm is a stabiliser already, and the grain of a picture for display follows no law.
	if b.prior == noise.Unknown && denoised {
		b.Noise.Root = blocks.FindRoot(b.Noise.Levels)
		if b.Noise.Root != nil {
			blocks = noise.Cut(b.stabilised(steady))
		}
	}
	level, sure := blocks.Measure(b.prior)
	if root := b.Noise.Root; root != nil {
		root.Lift = method.Tidy(level.Sigma * level.Sigma / root.Pivot / 4)
	}
	b.Noise.Unsure = !sure && denoised
	return steady, level
}

// shrunk returns windows in the sensor's own pixels.
func (b *band) shrunk(windows []measure.Image) []measure.Image {
	small := slices.Clone(windows)
	for i := 0; i < len(small) && b.Noise.Repeat != nil; i++ {
		small[i] = b.Noise.Repeat.Shrink(small[i])
	}
	return small
}

// stabilised overwrites the windows, and returns them.
func (b *band) stabilised(windows []measure.Image) []measure.Image {
	for i := 0; i < len(windows) && b.Noise.Root != nil; i++ {
		b.Noise.Root.Forward(windows[i].Pix)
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

// unsureWarning names the bands whose noise could not be measured, if there are any.
func unsureWarning(bands []plan.Band) []string {
	var unsure []int
	for i, b := range bands {
		// Fainter noise than this changes no picture.
		if b.Noise.Unsure && b.NoiseSigma > 1 {
			unsure = append(unsure, i+1)
		}
	}
	if unsure == nil {
		return nil
	}
	return []string{fmt.Sprintf("fine detail hides the noise of band %v, so little is removed; "+
		"if you know its level, give it as in --denoise dct:sigma=5", unsure)}
}
