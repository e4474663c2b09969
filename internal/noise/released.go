package noise

import "tilerun/internal/measure"

// AsFirstRelease is the first release's estimate of speckle. An archive that it planned
// is calibrated only when its shards run, and must still give the pixels that it gave.
func (blocks Blocks) AsFirstRelease(prior Prior) measure.Noise {
	bright, flat := 0.5, 0.5
	if prior == Speckle {
		bright, flat = 0.85, 0.1
	}
	loudness := func(b *block) float32 { return b.upTo(14) }
	chosen := blocks.thinned().brightest(bright).sorted(func(b *block) float32 { return b.roughness }).
		first(flat).sorted(loudness)
	white := blocks.White()
	if len(chosen) == 0 {
		return white
	}
	typical := loudness(chosen[len(chosen)/2])
	s := survey{noise: separable(chosen.where(func(b *block) bool { return loudness(b) <= 3*typical }).power())}
	if over(s.noise, 0, 14) <= 1.6*white.Sigma*white.Sigma {
		return white
	}
	return s.coloured()
}
