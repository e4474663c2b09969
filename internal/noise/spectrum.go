package noise

import (
	"math"
	"slices"

	"tilerun/internal/measure"
)

// separable lowers the lowest frequencies, where the scene's own detail lifts even the flattest blocks,
// to what the others predict if the correlation along rows and that along columns are separable.
func separable(power spectrum) spectrum {
	const low = 2
	var rows, columns [8]float64
	high := 1e-300
	for i, p := range power {
		if i%8 >= low {
			rows[i/8] += p
		}
		if i/8 >= low {
			columns[i%8] += p
		}
		if i%8 >= low && i/8 >= low {
			high += p
		}
	}
	for i := range power {
		if i%8 < low || i/8 < low {
			power[i] = min(power[i], rows[i/8]*columns[i%8]/high)
		}
	}
	// A block's mean holds the scene too; its noise continues the trend of its neighbours.
	power[0] = min(power[0], power[1]*power[8]/max(power[9], 1e-30))
	return power
}

// survey is what the flattest blocks of a sample show.
type survey struct {
	flat, next spectrum // the power of the flattest blocks, and of the next flattest
	noise      spectrum // what flat would be without the scene's own detail
	// scatter is how much the flattest blocks differ in energy, over what chance explains.
	scatter float64
}

func (f byFlatness) survey(fraction float64) survey {
	n := len(f[0].first(fraction))
	s := survey{flat: f.power(0, n), next: f.power(min(n, len(f[0])/2), min(len(f[0]), 5*n/2))}
	s.noise = separable(s.flat)
	// Where the next are no louder, they make the estimate steadier.
	if s.unevenness() < 1.05 {
		s.noise = separable(f.power(0, min(len(f[0]), 5*n/2)))
	}
	var logs []float32
	for half, blocks := range f {
		for _, b := range blocks[:n] {
			var sum, count float64
			for i, c := range b.dct {
				if parity(i) == half && i > 0 && frequency(i) < fine {
					sum, count = sum+float64(c*c)/(s.flat[i]+1e-30), count+1
				}
			}
			logs = append(logs, float32(math.Log(sum/count+1e-9)*math.Sqrt(count/2)))
		}
	}
	slices.Sort(logs)
	s.scatter = (measure.Quantile(logs, 0.84) - measure.Quantile(logs, 0.16)) / 2
	return s
}

// unevenness is 1 if the next flattest blocks are as flat as the flattest, as noise would have them.
func (s survey) unevenness() float64 { return over(s.next, 2, 6) / over(s.flat, 2, 6) }

// odds are the log-odds that a spectrum which falls is the noise's, and not that of fine texture.
// Noise is as strong in every flat block, and Gaussian. Resampling leaves its spectrum level at first and then
// steep, and separable; texture's is steep throughout, until it meets white noise.
//
// The weights are a logistic fit to the gain in PSNR on the Kodak and BSD68 pictures, with white
// noise of 2 to 15, or noise of 3 to 18 under five warps. A loss counted several times as much as a gain.
func (s survey) odds() float64 {
	quad := func(u, v int) float64 { return s.flat[8*v+u] + s.flat[8*v+u+1] + s.flat[8*v+u+8] + s.flat[8*v+u+9] }
	early, late := over(s.noise, 2, 3)/over(s.noise, 5, 6), min(over(s.noise, 5, 6)/over(s.noise, 9, 11), 30)
	inseparable := min(max(quad(3, 3)*quad(6, 6)/(quad(3, 6)*quad(6, 3)), 0.5), 4)
	return 0.9 - 2.9*math.Log(s.unevenness()) - 9.3*math.Log(s.scatter) +
		3.8*math.Log(late/early) - 5.6*math.Log(inseparable)
}

// hasPeak reports whether the power rises again along either axis, as that of crop rows or waves does.
// Resampling never makes such a peak.
func (s survey) hasPeak() bool {
	var sums [2][8]float64
	for i := 1; i < 64; i++ {
		sums[0][i%8], sums[1][i/8] = sums[0][i%8]+s.flat[i], sums[1][i/8]+s.flat[i]
	}
	for _, along := range sums {
		for k := 2; k < 8; k++ {
			// The floor allows for the aliases of an enlargement, which are faint.
			if along[k] > 1.5*max(slices.Min(along[1:k]), along[1]/4) {
				return true
			}
		}
	}
	return false
}

// fall is the noise's variance over its power at the highest frequencies, where a white estimate looks.
func (s survey) fall() float64 { return over(s.noise, 0, 14) / over(s.flat, finest, 14) }

// isWhite allows a slight tilt, which is more likely the scene's than the noise's.
func (s survey) isWhite() bool { return !(s.fall() > 1.75) }

// coloured describes noise of the given power.
func coloured(power spectrum) measure.Noise {
	total := over(power, 0, 14)
	n := measure.Noise{Sigma: math.Sqrt(total), Spectrum: make([]float64, 64)}
	for i, p := range power {
		n.Spectrum[i] = math.Round(1e4*math.Sqrt(p/total)) / 1e4
	}
	return n
}
