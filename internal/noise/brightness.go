package noise

import (
	"math"

	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/working"
)

// Level is the noise at one brightness.
type Level struct {
	Brightness float64 `json:"brightness"`
	// Deviation is that of the fine frequencies, which is a pixel's if the noise is white.
	Deviation float64 `json:"deviation"`
}

// Levels measures the noise in bins of brightness, darkest first.
func (blocks Blocks) Levels() []Level { return blocks.noisy().levels() }

func (blocks Blocks) levels() (levels []Level) {
	const mostBins, perBin = 12, 64
	blocks = blocks.sorted(func(b *block) float32 { return b.dct[0] })
	bins := min(mostBins, len(blocks)/perBin)
	for i := range bins {
		f := blocks[i*len(blocks)/bins : (i+1)*len(blocks)/bins].byFlatness()
		flat, mean := f[0].first(0.2), 0.0
		for _, b := range flat {
			mean += b.mean() / float64(len(flat))
		}
		if deviation := math.Sqrt(over(f.power(0, len(flat)), fine, 14)); deviation > 0 {
			levels = append(levels, Level{method.Tidy(mean), method.Tidy(deviation)})
		}
	}
	return levels
}

// evidence is how much better a law fits the levels than one level does.
type evidence int

const (
	none  evidence = iota
	loose          // texture that is stronger where it is bright fits as well
	tight
)

// fitLaw finds the origin for which the deviation is proportional to a power of (brightness - origin).
// Texture can only raise a level, so a law may pass below some, but above none.
func fitLaw(levels []Level, power float64) (origin float64, fit evidence) {
	const (
		tolerance = 0.05 // of a deviation's logarithm
		above     = 4    // the cost of a level that is far above the law
	)
	if len(levels) < 4 {
		return 0, none
	}
	misfit := func(law func(brightness float64) float64) float64 {
		var excesses []float64
		for _, l := range levels {
			excesses = append(excesses, math.Log(l.Deviation/law(l.Brightness))/tolerance)
		}
		least := math.Inf(1)
		for _, through := range excesses {
			cost := 0.0
			for _, excess := range excesses {
				if z := excess - through; z > 0 {
					cost += min(z*z, above)
				} else {
					cost += min(z*z, 4*above)
				}
			}
			least = min(least, cost)
		}
		return least
	}
	dark, bright := levels[0].Brightness, levels[len(levels)-1].Brightness
	best := math.Inf(1)
	// rise is the brightest level's deviation over the darkest's.
	for rise := 1.2; rise < 100 && bright > dark; rise *= 1.03 {
		at := dark - (bright-dark)/(math.Pow(rise, 1/power)-1)
		if cost := misfit(func(v float64) float64 { return math.Pow(v-at, power) }); cost < best {
			best, origin = cost, at
		}
	}
	// A slight rise is as likely the scene's own grain, and stabilising it would gain little.
	// The bounds were set on the Kodak and BSD68 pictures, with white noise of 2 and with shot noise.
	n, rise := float64(len(levels)), math.Pow((bright-origin)/(dark-origin), power)
	switch better := best+n*above/5 < misfit(func(float64) float64 { return 1 }); {
	case better && rise > 1.4 && best < 1.25*n:
		return origin, tight
	case better && rise > 1.7 && best < 2*n:
		return origin, loose
	}
	return 0, none
}

// FindRoot returns the stabiliser of noise whose variance grows in line with the signal, as that of
// photons does, or nil if the levels do not clearly show that. See Foi et al., "Practical
// Poissonian-Gaussian Noise Modeling and Fitting for Single-Image Raw-Data" (2008).
func (blocks Blocks) FindRoot(levels []Level) *working.Root {
	origin, fit := fitLaw(levels, 0.5)
	if fit == none || fit == loose && !blocks.evenOver(origin) {
		return nil
	}
	middle := levels[len(levels)/2]
	pivot := middle.Brightness - origin
	// The law is not trusted far below what was seen, nor below one photon.
	knee := max((levels[0].Brightness-origin)/4, middle.Deviation*middle.Deviation/pivot)
	return &working.Root{Origin: method.Tidy(origin), Knee: method.Tidy(knee), Pivot: method.Tidy(pivot)}
}

// evenOver reports whether the flattest blocks are as alike as noise makes them,
// once their variance is divided by their height over an origin.
func (blocks Blocks) evenOver(origin float64) bool {
	var scaled Blocks
	for _, b := range blocks.noisy() {
		c, height := *b, float32(max(b.mean()-origin, 1))
		kernel.Affine(c.dct[:], c.dct[:], float32(1/math.Sqrt(float64(height))), 0)
		c.energy[0], c.energy[1], c.around = c.energy[0]/height, c.energy[1]/height, c.around/height
		scaled = append(scaled, &c)
	}
	return scaled.byFlatness().survey(flattest).scatter < 1.25
}

// Floor estimates the thermal noise that was subtracted from a radar's intensities: adding it back makes
// their speckle multiplicative again. lowest is the least value that is not an outlier.
func (blocks Blocks) Floor(lowest float64) float64 {
	blocks = blocks.where(func(b *block) bool { return b.usable })
	if origin, fit := fitLaw(blocks.levels(), 1); fit != none && origin < 0 {
		return max(-origin, -lowest)
	}
	// A scene of one brightness does not tell. Any floor that tames its darkest part will do, as if it had five looks.
	dark := blocks.sorted(func(b *block) float32 { return b.dct[0] }).first(0.125)
	power := dark.power()
	return max(math.Sqrt(5*over(power, 1, 14))-math.Sqrt(power[0])/8, math.Sqrt(over(power, 1, 14))/4, -lowest)
}

// ReachZero reports whether values at or below zero are strewn through the noise, as speckle alone never has them.
func (blocks Blocks) ReachZero() bool {
	blocks = blocks.where(func(b *block) bool { return b.usable })
	return len(blocks.where(func(b *block) bool { return b.dips >= 2 })) > len(blocks)/50
}
