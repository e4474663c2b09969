package noise

import (
	"math"
	"slices"

	"tilerun/internal/measure"
)

// Above the frequency fine, a flat block holds little but noise; from finest on, least of all.
const fine, finest = 7, 11

// flattest is the fraction of the blocks in which noise is measured.
const flattest = 0.06

// leastBlocks are needed to tell anything but a level.
const leastBlocks = 8

// Prior is what is known of the noise before it is measured.
type Prior int

// The priors.
const (
	Unknown Prior = iota // it is white unless the sample clearly says otherwise
	White                // it is white
	Speckle              // it is the logarithm of speckle, which is often correlated
	Grain                // it is speckle in a picture for display, which is coarse, and weaker in the dark
	// SmallGrain and FineGrain are Grain in frames so small that some, or most, of the anatomy is as fine as it.
	SmallGrain
	FineGrain
	Stretched // it is a radar's speckle in a picture for display, where black clips all but the brightest
	Flattest  // it is whatever the flattest places hold, as in a camera's finished picture
)

// Measure estimates the noise's level and spectrum. If the scene's own detail hides
// the noise, the estimate is on the low side, and sure is false.
func (blocks Blocks) Measure(prior Prior) (n measure.Noise, sure bool) {
	noisy := blocks.noisy()
	if len(noisy) < leastBlocks || prior == White {
		return blocks.White(), true
	}
	switch prior {
	case Speckle:
		// Where the next flattest blocks are louder, texture reaches the flattest too. Fitted on Kodak 1 and 13.
		n, unevenness := blocks.speckle(0.85, flattest)
		n.Sigma /= math.Sqrt(min(max(unevenness/1.05, 1), 1.3))
		return n, true
	case Stretched:
		n, _ = blocks.speckle(0.1, 0.5)
		return n, true
	case Flattest:
		return blocks.flattest(), true
	case Grain, SmallGrain, FineGrain:
		return blocks.grain(prior)
	}
	s := noisy.byFlatness().survey(flattest)
	odds := s.odds()
	if !s.isWhite() && s.hasPeak() {
		odds = math.Inf(-1)
	}
	if !s.isWhite() && odds > 0 {
		return coloured(s.noise), true
	}
	n = blocks.White()
	if odds > -1.5 {
		return n, s.isWhite()
	}
	return s.floor(n), s.tilt() < 1.5
}

// tilt is how steeply the flattest blocks' spectrum still falls at its fine end.
func (s survey) tilt() float64 {
	return min(max(over(s.flat, fine+1, finest-1)/over(s.flat, finest, 14), 1), 2.5)
}

// floor lowers a white estimate where texture reaches even the flattest blocks.
// The more steeply their spectrum falls, the more of their finest power is texture too.
func (s survey) floor(white measure.Noise) measure.Noise {
	if tilt := s.tilt(); tilt > 1.15 {
		white.Sigma = min(white.Sigma, math.Sqrt(over(s.flat, finest, 14)*1.15/tilt))
	}
	return white
}

// flattest takes all the grain of the flatter blocks for noise. A camera's is uneven, since it varies with colour
// and has been partly smoothed, so elsewhere it is stronger. Fitted on five pictures of the cross-channel data set.
func (blocks Blocks) flattest() measure.Noise {
	f := blocks.noisy().byFlatness()
	n := coloured(f.survey(0.3).noise)
	n.Sigma *= min(max(math.Pow(f.survey(0.1).unevenness(), 1.5), 1), 1.4)
	return n
}

func (blocks Blocks) brightest(fraction float64) Blocks {
	return blocks.noisy().sorted(func(b *block) float32 { return -b.dct[0] }).first(fraction)
}

// speckle leaves out the darkest parts, where it is clipped or drowned.
func (blocks Blocks) speckle(bright, flat float64) (n measure.Noise, unevenness float64) {
	s := blocks.brightest(bright).byFlatness().survey(flat)
	// The logarithm of one look hides most of a radar's correlation, so a slight tilt counts where no texture shows.
	if s.isWhite() && !(s.fall() > 1.3 && s.unevenness() < 1.06) {
		return blocks.White(), 1
	}
	return coloured(s.noise), s.unevenness()
}

// grain is measured on ordinary bright tissue, if that is not anatomy. Otherwise the flattest blocks bound it.
// The bounds were set on two fetal scans at three sizes, two cardiac clips and simulated speckle.
func (blocks Blocks) grain(prior Prior) (n measure.Noise, sure bool) {
	tissue, least := blocks.brightest(0.5).byFlatness().survey(0.4), blocks.noisy().byFlatness().survey(flattest)
	// Real grain is too uneven to get good odds. Poor ones count against it only beside plain white noise.
	plain := least.isWhite() && over(least.noise, 0, 14) > 1
	switch odds := tissue.odds(); {
	case odds > -2, prior == Grain && (odds > -6 || !plain),
		tissue.fall() < 3 && !plain: // no anatomy is so nearly white
		least, sure = tissue, true
	case plain:
	case blocks.Skewness() > 0.6: // bright walls fill the frame; speckle's long tail is the dark one
		return blocks.White(), false
	case prior == SmallGrain:
		for i, p := range tissue.noise {
			least.noise[i] = math.Sqrt(p * least.noise[i])
		}
		return coloured(least.noise), true
	}
	if least.isWhite() {
		return blocks.White(), true
	}
	return coloured(least.noise), sure
}

// White estimates noise from the high frequencies of the blocks whose low
// frequencies are weakest. In white noise the two are independent, so the
// selection adds no bias. The idea is from Ponomarenko et al., "An automatic
// approach to lossy compression of AVIRIS images" (2007).
func (blocks Blocks) White() measure.Noise {
	blocks = blocks.thinned().noisy().sorted(func(b *block) float32 { return b.upTo(fine) }).first(0.1)
	var levels []float32
	for i, power := range blocks.power() {
		if frequency(i) > fine {
			levels = append(levels, float32(power))
		}
	}
	slices.Sort(levels)
	// The median of few-sample variances sits low (Wilson and Hilferty's approximation).
	bias := math.Pow(1-2/(9*float64(max(1, len(blocks)))), 3)
	return measure.Noise{Sigma: math.Sqrt((measure.Quantile(levels, 0.48) + measure.Quantile(levels, 0.52)) / 2 / bias)}
}

// over is the mean power at the frequencies from one to another.
func over(power spectrum, from, to int) (mean float64) {
	n := 0.0
	for i, p := range power {
		if f := frequency(i); f >= from && f <= to {
			mean, n = mean+p, n+1
		}
	}
	return mean / n
}
