package noise

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// BeforeJPEG returns the noise that a picture had before it was compressed, if its blocks show that.
//
// JPEG rounds the finest frequencies of each 8x8 block to zero, which is where noise is otherwise measured. It keeps
// the coarser ones. If those are equally strong in flat blocks they are white noise, for ground's would fall.
// Fine ground can be as white, but is not as even: the next flattest blocks are louder.
func BeforeJPEG(windows []measure.Image) (e Estimate, ok bool) {
	// Set on clean and noisy JPEGs of 12 Kodak pictures and 8 aerial and satellite scenes.
	const mostTilt, mostUneven = 1.6, 1.28
	phase, ok := blockPhase(windows)
	if !ok {
		return e, false
	}
	var aligned []measure.Image
	for _, w := range windows {
		corner := w.Bounds.Min.Add(phase.Sub(w.Bounds.Min).Mod(blockSize))
		if part := w.Crop(image.Rectangle{corner, w.Bounds.Max}); min(part.Bounds.Dx(), part.Bounds.Dy()) >= 8 {
			aligned = append(aligned, part)
		}
	}
	blocks := Cut(aligned).noisy()
	if len(blocks) < 64 {
		return e, false
	}
	f := blocks.byFlatness()
	power := f.power(0, len(f[0].first(0.1)))
	coarse, middle := over(power, 2, 2), over(power, 3, 5)
	e = Estimate{Grain: math.Sqrt(middle), Certainty: Sure, Findings: []Finding{WasJPEG}}
	// What fall there is, is ground.
	e.Sigma = e.Grain * min(1, 1.1*middle/coarse)
	return e, coarse < mostTilt*middle && f.survey(0.1).unevenness() < mostUneven &&
		f.staysLevel(power, middle)
}

// staysLevel reports whether the flat blocks' power keeps a level at the finer frequencies that JPEG has spared.
// Rounding does not lower the variance of Gaussian noise as long as it leaves a tenth of the values other than zero.
func (f byFlatness) staysLevel(power spectrum, level float64) bool {
	var sum, count float64
	for _, i := range frequencies(fine-1, 14) {
		flat := f[parity(i)].first(0.1)
		if spared := flat.where(func(b *block) bool { return b.dct[i]*b.dct[i] > 2 }); 10*len(spared) >= len(flat) {
			sum, count = sum+power[i], count+1
		}
	}
	return sum >= 0.8*level*count
}

// blockPhase finds where JPEG's blocks start. Far more of the finest coefficients are zero there than anywhere else.
func blockPhase(windows []measure.Image) (phase image.Point, ok bool) {
	const tried = 160 // blocks, at each of the 64 phases
	var zeros [64]float64
	rounded := frequencies(fine+2, 14)
	for _, w := range windows {
		columns, rows := w.Bounds.Dx()/8-1, w.Bounds.Dy()/8-1
		for i := 0; columns > 0 && i < columns*rows; i += (columns * rows * len(windows) / tried) | 1 {
			for shift := range 64 {
				var b block
				at := image.Pt(8*(i%columns)+shift%8, 8*(i/columns)+shift/8)
				b.load(w, at.X, at.Y)
				kernel.BlockDCT(&b.dct)
				at = at.Add(w.Bounds.Min).Mod(blockSize)
				for _, k := range rounded {
					// Rounding the pixels to whole numbers has moved the zeros a little.
					if math.Abs(float64(b.dct[k])) < 0.6 {
						zeros[8*at.Y+at.X]++
					}
				}
			}
		}
	}
	order := slices.Sorted(slices.Values(zeros[:]))
	best, usual := order[63], order[32]
	i := slices.Index(zeros[:], best)
	return image.Pt(i%8, i/8), best > 1.2*usual+6*math.Sqrt(usual+1)
}

var blockSize = image.Rect(0, 0, 8, 8)
