package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"tilerun/internal/measure"
)

// Ground can look like noise of any kind, so an estimate is checked before it is used. Noise is a floor: it is the same
// in every flat place, and each band has its own. What fails that is ground, and the estimate backs off from it.
// This file checks one band, and shared.go checks bands against one another.

// checked estimates noise of which nothing is known, in windows and their blocks.
// caution multiplies the evidence that a spectrum needs.
func checked(windows []measure.Image, blocks Blocks, caution float64) Estimate {
	e, noisy := blocks.proposal(Unknown), blocks.noisy()
	if len(noisy) < leastBlocks {
		return e
	}
	s, places := noisy.byFlatness().survey(flattest), slide(windows)
	e.Grain = max(e.Sigma, math.Sqrt(over(s.noise, 0, 14)))
	switch {
	case e.Spectrum != nil && s.provesGrain(noisy, caution) && places.leastShareOf(e.Noise) > s.leastShare():
		e.Certainty = Likely
		return e
	case e.Spectrum != nil:
		e.Noise, e.Certainty, e.Findings = s.floor(blocks.White()), Unsure, []Finding{GrainUnproven}
	case e.Certainty == Unsure && s.unevenness() > 1.4: // too uneven for noise, whatever its odds
		e.Noise = s.floor(e.Noise)
	}
	level, even := places.quietest(e.Sigma)
	if !even {
		e.Certainty = Unsure
	}
	e.most = level
	// A smaller difference is chance.
	if level > 0 && e.Sigma > 1.05*level {
		e.Sigma, e.Findings = level, append(e.Findings, QuieterPlaces)
	}
	return e
}

// provesGrain reports whether a spectrum with good odds could not just be a wood, a sea or a ploughed field. Its
// bounds, and leastShare's, were set on windows of 20 real scenes, beside Kodak pictures with resampled noise.
func (s survey) provesGrain(all Blocks, caution float64) bool {
	// Noise lies over a scene. Where there is nothing else, the grain is the scene, unless it is too smooth
	// to hold even the white noise that a sensor adds to the ground.
	overScene := over(all.thinned().power(), 1, 3) > 1.5*over(s.flat, 1, 3) || s.fall() > 200
	// A small sample gets good odds by chance.
	n := float64(len(all))
	return overScene && s.odds() > caution*2e5/(n*n)
}

// slide returns a few thousand blocks that can show noise. They overlap if the windows are small,
// since clouds and towns leave quiet places that no block of a grid may fit.
func slide(windows []measure.Image) (all Blocks) {
	const most = 6000
	var stats measure.Stats
	for _, w := range windows {
		stats.Add(w.Pix)
	}
	step := int(math.Sqrt(float64(stats.Count)/most)) + 1
	for _, w := range windows {
		for y := 0; y+8 <= w.Bounds.Dy(); y += step {
			for x := 0; x+8 <= w.Bounds.Dx(); x += step {
				b := new(block)
				b.load(w, x, y)
				b.transform(float32(stats.Min), float32(stats.Max), nil)
				all = append(all, b)
			}
		}
	}
	return all.where(func(b *block) bool { return b.usable && !b.clipped })
}

// fewPlaces of those blocks are the least from which a level is taken.
const fewPlaces = 120

// calmest returns the few blocks that rank lowest.
func (blocks Blocks) calmest(rank func(*block) float32) Blocks {
	return blocks.sorted(rank)[:max(fewPlaces, len(blocks)*3/100)]
}

// quietest returns the level of white noise in the quietest places. It is 0 if they cannot gainsay an estimate of
// sigma: if they are too few, or if most of the scene holds that noise and no more. even says that they are as alike
// as noise makes them. If they are not, ground reaches them too, and the level is lowered the more for it.
func (blocks Blocks) quietest(sigma float64) (level float64, even bool) {
	// The logarithm of the energy of 28 Gaussian coefficients has a deviation of 0.27. The rest allows for chance.
	const mostScatter = 0.35
	loudness := func(b *block) float32 { return b.upTo(14) / 63 }
	if len(blocks) < 4*fewPlaces || float64(loudness(blocks.sorted(loudness)[len(blocks)/2])) < 1.2*sigma*sigma {
		return 0, true
	}
	// In white noise the coarse frequencies, by which blocks are chosen, say nothing of the fine ones.
	calm := blocks.calmest(func(b *block) float32 { return b.upTo(fine) })
	var logarithms []float64
	for _, b := range calm {
		logarithms = append(logarithms, math.Log(over(Blocks{b}.power(), fine+1, 14)+1e-30))
	}
	excess := min(max(stat.StdDev(logarithms, nil)/mostScatter, 1), 2)
	return math.Sqrt(over(calm.power(), fine+1, 14)) / (excess * excess), excess == 1
}

// leastShare is the least that chance leaves of a grain in its quietest places.
func (s survey) leastShare() float64 {
	// A block of a much enlarged grain has few independent pixels, and so varies more.
	if s.fall() > 500 {
		return 0.66
	}
	return 0.76
}

// leastShareOf returns the share of noise n that the quietest places hold, at the coarse frequencies.
func (blocks Blocks) leastShareOf(n measure.Noise) float64 {
	if len(blocks) < 4*fewPlaces {
		return 1
	}
	coarse, sum := frequencies(1, fine-1), 0.0
	share := func(half int) func(*block) float32 {
		return func(b *block) float32 {
			var squares, count float64
			for _, i := range coarse {
				if parity(i) == half {
					c := float64(b.dct[i]) / (n.Sigma*n.Spectrum[i] + 1e-30)
					squares, count = squares+c*c, count+1
				}
			}
			return float32(squares / count)
		}
	}
	for half := range 2 {
		calm := blocks.calmest(share(1 - half)).sorted(share(half))
		sum += float64(share(half)(calm[len(calm)/2]))
	}
	return sum / 2
}

// isNoiseWhereBright reports whether bright flat blocks, on the scale of a root, hold noise of the given spectrum and
// little else. Clouds and roofs are rougher than dark ground, as photon noise is, but neither as even nor as fine.
func (blocks Blocks) isNoiseWhereBright(relative []float64) bool {
	// Set on Landsat and Sentinel-2 windows with white noise, beside Kodak pictures with shot noise.
	const mostUneven, mostTilt, leastRise = 1.13, 1.35, 1.3
	var claimed spectrum
	for i := range claimed {
		claimed[i] = math.Pow(measure.Relative(relative, i), 2)
	}
	tilt := func(power spectrum) float64 { return over(power, 3, 6) / over(power, fine+1, 14) }
	// On a root's scale, brightness is in proportion to the noise that the law gives it.
	all := blocks.brightest(1)
	dark, bright := all[len(all)*19/20].mean(), all.first(1.0/3)
	for half := range slices.Chunk(bright, (len(bright)+1)/2) {
		s := half.byFlatness().survey(0.1)
		if half[len(half)/2].mean() > leastRise*dark &&
			over(s.next, 5, 14) < mostUneven*over(s.flat, 5, 14) && tilt(s.flat) < mostTilt*tilt(claimed) {
			return true
		}
	}
	return false
}
