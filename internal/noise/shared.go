package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// The classes of frequency in which bands are checked against one another, as their first and last frequencies.
var classes = [...][2]int{{3, fine}, {fine + 1, finest - 1}, {finest, 14}}

// Own is what one band's flattest places hold that the other bands do not. Its zero value says nothing.
type Own struct {
	// For each class of frequency: the power that may be noise, and its share of the band's power.
	power, share [len(classes)]float64
}

// Own regresses each band on the others. Ground shows in several bands, and a sensor's noise in one.
func (c *Company) Own() []Own {
	all := make([]Own, len(c.bands))
	for class, span := range classes {
		if len(c.members) < 2 {
			break
		}
		m := moments(pick(c.bands, c.members), c.flat, span[0], span[1])
		// A regression on few samples explains some noise by chance.
		samples := float64(len(c.flat) * len(frequencies(span[0], span[1])))
		freedom := max(samples-float64(len(c.members)-1), 1) / samples
		for i, share := range noiseShares(m) {
			own := &all[c.members[i]]
			own.share[class] = min(share/freedom/freedom, 1)
			own.power[class] = own.share[class] * m.At(i, i)
		}
	}
	return all
}

// noiseShares returns the share of each band's variance that may be noise. What a regression leaves of a band
// holds its own noise and some of the others', in proportion to the squares of their partial correlations.
func noiseShares(c *mat.SymDense) []float64 {
	precision, shares := invertCorrelation(c), make([]float64, c.SymmetricDim())
	for i := 0; precision != nil && i < len(shares); i++ {
		sum := 0.0
		for j := range shares {
			sum += math.Pow(precision.At(i, j), 2) / precision.At(j, j)
		}
		shares[i] = 1 / sum
	}
	return shares
}

// Less returns the estimate without what the band shares with others.
func (e Estimate) Less(own Own, prior Prior) (less Estimate, changed bool) {
	const unshared, mostlyShared = 0.85, 0.5
	// Where bands share ground, each has some that is its own too. Fitted on Sentinel-2 and AVIRIS windows.
	const unexplained = 0.9
	switch least := slices.Min(own.share[:]); {
	case own.share[2] < copyShare*copyShare: // a copy of another band tells nothing
		return e, false
	case e.Spectrum == nil && own.share[1] > unshared && own.share[2] > unshared:
		return e, false
	case e.Spectrum == nil || prior == Unknown && least < mostlyShared:
		sigma, plain := whiteFloor(own.power[1], own.power[2])
		if prior != Speckle {
			sigma *= unexplained
		}
		if e.most > 0 {
			sigma = min(sigma, 1.05*e.most)
		}
		e.Sigma, e.Spectrum, e.Certainty = sigma, nil, Sure
		if !plain && prior != Speckle {
			e.Certainty = Unsure
		}
	case least > unshared:
		e.Certainty = Sure
		return e, true
	default:
		var power spectrum
		for i, relative := range e.Spectrum {
			class := slices.IndexFunc(classes[:], func(span [2]int) bool { return frequency(i) <= span[1] })
			power[i] = e.Sigma * e.Sigma * relative * relative * own.share[class]
		}
		n := coloured(power)
		e.Sigma, e.Spectrum, e.Certainty = n.Sigma, n.Spectrum, Sure
	}
	e.Findings = append(slices.Clip(e.Findings), SharedByBands)
	return e, true
}

// whiteFloor is the level of white noise, from the power at the fine frequencies and at the finest.
// The more steeply that still falls, the more of it is ground. plain says that it hardly falls.
func whiteFloor(lower, top float64) (sigma float64, plain bool) {
	tilt := min(lower/top, 6)
	if tilt < 1.15 {
		return math.Sqrt((2*lower + top) / 3), true
	}
	return math.Sqrt(top * 1.15 / tilt), tilt < 1.5
}
