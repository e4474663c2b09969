package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// profile returns the stripe of each line: what repeats, single lines that stand out, and what is random.
func (c consensus) profile() (stripes []float64, period int) {
	stripes = make([]float64, len(c.steps)+1)
	pattern := c.repeating()
	for x := 0; x < len(stripes) && pattern != nil; x++ {
		stripes[x] = pattern[x%len(pattern)]
	}
	for x := range c.steps {
		if c.doubt(x) > 0 || c.steps[x] != 0 {
			c.steps[x] -= stripes[x+1] - stripes[x]
		}
	}
	c.takeOutliers(stripes)
	floats.Add(stripes, c.random())
	return stripes, len(pattern)
}

// repeating returns the offsets of the detectors that take turns at the lines, or nil if no number of them fits.
func (c consensus) repeating() (pattern []float64) {
	const mostDetectors, leastTurns, costOfOne = 128, 6, 6
	n := float64(len(c.steps))
	mean := sumOf(c.steps) / n
	total := dotOf(c.steps, c.steps) - n*mean*mean
	period, best := 0, 20.0
	for p := 2; p <= min(mostDetectors, len(c.steps)/leastTurns); p++ {
		sums := make([]float64, p)
		for turn := range slices.Chunk(c.steps, p) {
			for phase, step := range turn {
				sums[phase] += step - mean
			}
		}
		explained := min(dotOf(sums, sums)/math.Ceil(n/float64(p))/total, 0.9999)
		if evidence := -n*math.Log(1-explained) - costOfOne*float64(p); evidence > best {
			period, best = p, evidence
		}
	}
	if period == 0 {
		return nil
	}
	steps := make([]float64, period)
	for phase := range steps {
		var turns []float64
		for x := phase; x < len(c.steps); x += period {
			if c.seconded[x] {
				turns = append(turns, c.steps[x])
			}
		}
		slices.Sort(turns)
		turns = turns[len(turns)/6 : len(turns)-len(turns)/6]
		steps[phase] = sumOf(turns) / float64(max(len(turns), 1))
	}
	floats.AddConst(-sumOf(steps)/float64(period), steps)
	return integrate(steps)[:period]
}

// integrate returns the profile that has the given steps, and whose mean without its last value is zero.
func integrate(steps []float64) []float64 {
	profile := make([]float64, len(steps)+1)
	for x, step := range steps {
		profile[x+1] = profile[x] + step
	}
	floats.AddConst(-sumOf(profile[:len(steps)])/float64(len(steps)), profile)
	return profile
}

// takeOutliers zeroes the steps that are too large for random stripes, and adds to stripes those that are detectors'.
// The others are a road's or a coast's.
func (c consensus) takeOutliers(stripes []float64) {
	var sizes []float64
	for _, step := range c.steps {
		if step != 0 {
			sizes = append(sizes, math.Abs(step))
		}
	}
	usual, found := middleOf(sizes)/0.675, 0
	for width := 1; width <= widestLine; width++ {
		for x := 2; x+width < len(c.steps); x++ {
			if height := c.sharpLine(x, width, usual); height != 0 {
				floats.AddConst(height, stripes[x:x+width])
				c.steps[x-1] -= height
				c.steps[x+width-1] += height
				found++
			}
		}
	}
	large := make([]float64, len(c.steps))
	for x, step := range c.steps {
		if math.Abs(step) > 4.5*usual {
			large[x], c.steps[x] = step, 0
		}
	}
	// Where there are many such lines, some lie side by side in any shape.
	if found > max(8, len(stripes)/50) {
		floats.Add(stripes, excursions(integrate(large)))
	}
}

// sharpLine returns the offset of some lines from x on, if they are off by the same amount all along, with no blur.
// Otherwise it is 0.
func (c consensus) sharpLine(x, width int, usual float64) float64 {
	s, last := c.steps, x+width-1
	up, down := s[x-1], -s[last]
	height := min(math.Abs(up), math.Abs(down))
	stands := up*down > 0 && height > 4*usual && height > 7*max(c.doubt(x-1), c.doubt(last))
	shoulders := math.Copysign(0.5, up) * (s[x-2] - s[last+1])
	level := floats.Norm(s[x:last], math.Inf(1)) < height/12+2*usual && math.Abs(up-down) < height/2+2*usual
	if !stands || !level || shoulders >= height/12+usual {
		return 0
	}
	return (up + down) / 2
}

// excursions returns a profile less its running median, which follows a coast.
func excursions(profile []float64) []float64 {
	const reach = 3 * widestLine
	rest := slices.Clone(profile)
	for x := range rest {
		rest[x] -= middleOf(slices.Clone(profile[max(x-reach, 0):min(x+reach+1, len(profile))]))
	}
	return rest
}

// random is a Wiener filter for stripes that are independent from line to line, so that their spectrum is level.
// The ground's falls, and differs between the stretches. Narrow peaks are kept whole: they are detectors, resampled.
func (c consensus) random() []float64 {
	n := smoothLength(len(c.steps) + 1)
	transform := fourier.NewQuarterWaveFFT(n)
	spectrumOf := func(steps []float64) []float64 {
		profile := integrate(steps)
		for mirror := len(profile) - 1; len(profile) < n; mirror-- {
			profile = append(profile, profile[mirror])
		}
		return transform.CosSequence(profile, profile)
	}
	spectrum, power, doubt := spectrumOf(c.steps), make([]float64, n), make([]float64, n)
	floats.MulTo(power, spectrum, spectrum)
	for _, pulls := range c.pulls {
		for k, v := range spectrumOf(pulls) {
			doubt[k] += v * v
		}
	}
	// The median of a squared Gaussian is 0.455.
	level, unsure := middleOf(slices.Clone(power[n/2:]))/0.455, middleOf(slices.Clone(doubt[n/2:]))
	white := level - 1.5*unsure
	if level < (2+30/math.Sqrt(float64(n)))*unsure {
		white = 0
	}
	nearPower, nearDoubt := meanNear(power), meanNear(doubt)
	spectrum[0] = 0
	for k := 1; k < n; k++ {
		ground := max(nearDoubt(k), nearPower(k)-2*white)
		isPeak := k > max(n/16, 24) && power[k] > 30*(nearDoubt(k)+white) &&
			power[k] > 60*middleOf(slices.Clone(power[max(k-12, 1):min(k+13, n)]))
		if !isPeak {
			spectrum[k] *= white / (white + ground + 1e-300)
		}
		spectrum[k] /= float64(4 * n)
	}
	return transform.CosCoefficients(spectrum, spectrum)[:len(c.steps)+1]
}

// meanNear returns a smoothed spectrum of a profile. It averages that of the steps, which for ground is about level.
func meanNear(power []float64) func(k int) float64 {
	tilt := func(k int) float64 { return 1 - math.Cos(math.Pi*float64(k)/float64(len(power))) }
	sums, tilts := make([]float64, len(power)+1), make([]float64, len(power)+1)
	for k, p := range power {
		sums[k+1], tilts[k+1] = sums[k]+p*tilt(k), tilts[k]+tilt(k)
	}
	return func(k int) float64 {
		from, to := max(k-2-k/6, 1), min(k+3+k/6, len(power))
		return (sums[to] - sums[from]) / (tilts[to] - tilts[from])
	}
}

// smoothLength returns the least length from n on that has only small factors, and so a quick transform.
func smoothLength(n int) int {
	for ; ; n++ {
		rest := n
		for _, factor := range [...]int{2, 3, 5} {
			for rest%factor == 0 {
				rest /= factor
			}
		}
		if rest == 1 {
			return n
		}
	}
}
