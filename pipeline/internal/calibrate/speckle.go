package calibrate

import (
	"image"
	"math"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
)

// The kinds of speckled data. The first two are multiplicative; the others are logarithms already.
const (
	amplitude  = "amplitude"
	intensity  = "intensity"
	decibels   = "dB"
	compressed = "log-compressed"
)

// Below these shorter sides, some or most of a picture's anatomy is as fine as its grain.
const smallFrame, tinyFrame = 300, 160

// recogniseSpeckle says what the stored values are, takes their logarithm if they need it, and returns their skewness.
func (b *band) recogniseSpeckle(windows []measure.Image, sorted []float32) (skewness float64) {
	blocks := b.cut(b.shrunk(windows))
	skewness = blocks.Skewness()
	b.Speckle, b.prior = &plan.Speckle{Data: classify(b.request, b.info, windows, skewness, sorted)}, noise.Speckle
	switch {
	case b.Speckle.Data == compressed && b.isRadar() && blocks.ReachZero():
		b.prior = noise.Stretched
	case b.Speckle.Data == compressed && b.side < tinyFrame:
		b.prior = noise.FineGrain
	case b.Speckle.Data == compressed && b.side < smallFrame:
		b.prior = noise.SmallGrain
	case b.Speckle.Data == compressed:
		b.prior = noise.Grain
	case b.Speckle.Data == amplitude && !b.info.Complex && b.info.Bits != 8 && b.isRadar() && blocks.ReachZero():
		b.takeLogarithm(method.Tidy(blocks.Floor(measure.Quantile(sorted, 0.001))), true, sorted)
	case b.Speckle.Data == amplitude:
		b.takeLogarithm(logFloor(b.info, sorted), false, sorted)
	}
	if b.request.Defaults == version.First {
		return skewness
	}
	// Hedges and roads add a bright tail of their own.
	return min(skewness, blocks.Calm().Skewness())
}

// isRadar is false for the first release's plans, since it gave radar no treatment of its own.
func (b *band) isRadar() bool {
	return b.request.Preset != request.Ultrasound && b.request.Defaults > version.First
}

// takeLogarithm makes the range logarithmic, with the given floor.
func (b *band) takeLogarithm(floor float64, thermal bool, sorted []float32) {
	b.Range = working.Range{Floor: floor, Thermal: thermal}
	lo, hi := b.request.Range[0], b.request.Range[1]
	if b.RangeChosen != method.Given {
		lo, hi = measure.Range(sorted)
		b.RangeChosen = "logarithms of the 1st and 99th percentiles"
	}
	least := 0.0
	if thermal {
		least = b.Range.Least() - floor
	}
	b.Range.Lo = math.Log(max(lo, least) + floor)
	b.Range.Hi = max(math.Log(max(hi, least)+floor), b.Range.Lo+0.1)
}

// classify tells logarithmic data by its unit, its sign, or the long dark tail of its speckle.
func classify(r request.Request, info raster.Band, windows []measure.Image, skewness float64, sorted []float32) string {
	lo, hi := measure.Range(sorted)
	physicalLo, physicalHi := lo*info.Scale+info.Offset, hi*info.Scale+info.Offset
	// Removing thermal noise leaves negative intensities, whose speckle keeps its bright tail.
	const brightTail = 0.3
	signed := -physicalLo > (physicalHi-physicalLo)/5
	// Zeros strewn through the speckle mean that it was stretched for display, and clipped.
	var changes, zeros int
	for _, w := range windows {
		c, z := measure.Changes(w)
		changes, zeros = changes+c, zeros+z
	}
	switch {
	case r.Preset == request.Ultrasound:
		return compressed
	case info.Complex:
		return amplitude
	case isInDecibels(info):
		return decibels
	case info.Bits != 8 && r.Defaults > version.First && skewness > brightTail:
		return amplitude
	case signed && spansDecibels(info, sorted):
		return decibels
	case signed, -lo > (hi-lo)/5, skewness < -0.1, info.Bits == 8 && zeros > changes/25:
		return compressed
	}
	return amplitude
}

func isInDecibels(info raster.Band) bool { return strings.Contains(strings.ToLower(info.Unit), "db") }

// spansDecibels reports whether the physical values lie where those of backscatter in dB do.
func spansDecibels(info raster.Band, sorted []float32) bool {
	lo, hi := measure.Range(sorted)
	lo, hi = lo*info.Scale+info.Offset, hi*info.Scale+info.Offset
	return lo > -100 && lo < -3 && hi < 60
}

var polarisation = regexp.MustCompile(`(?i)(^|[^a-z])[hv]{2}([^a-z]|$)`)

// mayBeRadar reports whether a band that was not said to be speckled shows a sign of it.
func mayBeRadar(info raster.Band, sorted []float32) bool {
	return info.Complex || isInDecibels(info) || polarisation.MatchString(info.Name) ||
		info.Bits != 8 && spansDecibels(info, sorted)
}

// logFloor keeps zeros from becoming infinities, and barely touches the other values.
func logFloor(info raster.Band, sorted []float32) float64 {
	if info.Bits > 0 || info.Complex && measure.Quantile(sorted, 0.5) > 1 {
		return 0.5
	}
	positive := slices.DeleteFunc(slices.Clone(sorted), func(v float32) bool { return v <= 0 })
	return max(measure.Quantile(positive, 0.01)/32, 1e-30)
}

// nepers is the natural logarithm of the ratio that one working unit stands for, or 0 if that is unknown.
func (b *band) nepers() float64 {
	switch b.Speckle.Data {
	case compressed:
		return 0
	case decibels:
		return b.Range.Unit() * b.info.Scale * math.Ln10 / 10
	}
	return b.Range.Unit()
}

// recogniseIntensity settles whether multiplicative data is amplitude or intensity. Intensity is more skewed than
// amplitude for its deviation, and only its deviation can pass 0.64. Integer products are amplitudes by convention.
func (b *band) recogniseIntensity(skewness float64) {
	deviation, skewed := math.Abs(b.nepers())*b.estimate.Sigma, 1.2
	if b.estimate.Spectrum != nil && b.request.Defaults > version.First {
		skewed = 0.85 // a block then has fewer independent pixels, and shows less of their skewness
	}
	if b.Speckle.Data == amplitude && !b.info.Complex && deviation > 0 &&
		(deviation > 0.8 || b.info.Bits == 0 && skewness > skewed*deviation) {
		b.Speckle.Data = intensity
	}
}

// countLooks returns the noise with what a denoiser needs to know of any speckle.
func (b *band) countLooks(level measure.Noise) measure.Noise {
	if b.Speckle == nil {
		return level
	}
	level.Radar = b.isRadar()
	k := math.Abs(b.nepers())
	if k == 0 || level.Sigma == 0 {
		return level
	}
	if b.Speckle.Data != amplitude {
		k /= 2
	}
	level.Amplitude, b.Speckle.Looks = k, method.Tidy(measure.Looks(2*k*level.Sigma))
	return level
}

// measureBias finds by how much denoised windows lower the local means of the noisy ones, and lifts them by that.
// For amplitudes it finds the same of their intensity too, in case they come to be denoised together.
func (b *band) measureBias(noisy, denoised []measure.Image) {
	if bias, ok := b.biasOf(noisy, denoised, 1); ok {
		b.lift(bias)
	}
	if b.Speckle.Data != amplitude || b.request.Defaults < version.Third {
		return
	}
	if bias, ok := b.biasOf(noisy, denoised, 2); ok {
		b.intensityBias = bias
	}
}

func (b *band) lift(bias float64) {
	b.Speckle.Bias, b.Range.Lift = 0, 0
	if bias > 1 {
		b.Speckle.Bias = method.Tidy(bias)
		b.Range.Lift = method.Tidy(math.Log(b.Speckle.Bias) / b.nepers())
	}
}

// biasOf compares the means of the stored values to a power. ok is false if the windows do not tell.
func (b *band) biasOf(noisy, denoised []measure.Image, power float64) (bias float64, ok bool) {
	k := power * b.nepers()
	if k == 0 {
		return 0, false
	}
	linearMean := func(m measure.Image, origin float64) float64 {
		kernel.Rescale(m.Pix, m.Pix, float32(origin), float32(k), 30)
		kernel.Exp(m.Pix, m.Pix)
		mean, _ := measure.Moments(m)
		return mean
	}
	// Patches are averaged as ratios, so that a few bright targets do not decide.
	const side = 32
	var sum, count float64
	for i, w := range denoised {
		for y := w.Bounds.Min.Y; y < w.Bounds.Max.Y; y += side {
			for x := w.Bounds.Min.X; x < w.Bounds.Max.X; x += side {
				patch := image.Rect(x, y, x+side, y+side)
				before, after := noisy[i].Crop(patch), w.Crop(patch)
				if mean, deviation := measure.Moments(before); deviation > b.NoiseSigma/2 {
					sum, count = sum+min(linearMean(before, mean)/linearMean(after, mean), mostBias), count+1
				}
			}
		}
	}
	return math.Pow(sum/count, 1/power), count > 0
}

// mostBias is well past that of one look, 1.78.
const mostBias = 3
