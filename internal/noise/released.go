package noise

import (
	"slices"

	"tilerun/internal/measure"
)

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
	power := separable(chosen.where(func(b *block) bool { return loudness(b) <= 3*typical }).power())
	if over(power, 0, 14) <= 1.6*white.Sigma*white.Sigma {
		return white
	}
	return coloured(power)
}

// CompanyAsSecondRelease is NewCompany as the second release had it, which used only places where no band is missing.
func CompanyAsSecondRelease(bands []Blocks) *Company {
	members := overlapping(bands)
	return newCompany(bands, members, len(members))
}

// overlapping chooses bands that mostly have their data in the same places: only there were they denoised together.
func overlapping(bands []Blocks) (best []int) {
	order, counts := make([]int, len(bands)), make([]int, len(bands))
	for band, blocks := range bands {
		order[band], counts[band] = band, len(blocks.where((*block).hasData))
	}
	slices.SortStableFunc(order, func(a, b int) int { return counts[b] - counts[a] })
	most, missing := 0, make([]bool, len(bands[0]))
	for n, band := range order {
		shared := 0
		for i, b := range bands[band] {
			missing[i] = missing[i] || !b.hasData()
			if !missing[i] {
				shared++
			}
		}
		if shared >= max(leastShared, counts[order[0]]/4) && shared*n > most {
			most, best = shared*n, order[:n+1]
		}
	}
	return slices.Sorted(slices.Values(best))
}
