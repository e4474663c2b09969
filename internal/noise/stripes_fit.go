package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"tilerun/internal/method"
)

// So many lines, and so many stretches of each, are needed to tell stripes from ground.
const leastLines, leastStretches = 24, 3

// isSparse reports whether most of the lines that have data have it in too few stretches to gainsay one another.
func isSparse(steps [stretches][]stepSums) bool {
	balance := 0
	for x := range steps[0] {
		count := 0
		for _, stretch := range steps {
			if stretch[x].w > 0 {
				count++
			}
		}
		if count >= leastStretches {
			balance--
		} else if count > 0 {
			balance++
		}
	}
	return balance > 0
}

// fitLines finds the offsets and gains behind one direction's steps, which it overwrites. It is nil if there are none.
func fitLines(steps [stretches][]stepSums, origin float64) *Lines {
	var all stepSums
	for _, stretch := range steps {
		for _, s := range stretch {
			all.add(s, 1)
		}
	}
	if len(steps[0]) < leastLines || all.w == 0 || isSparse(steps) {
		return nil
	}
	pivot := all.b / all.w
	for _, stretch := range steps {
		for x, s := range stretch {
			stretch[x] = s.moved(-pivot)
		}
	}
	offsets, _ := agree(steps, offsetStep).profile()
	if floats.Norm(offsets, 1) == 0 {
		return nil
	}

	// One line tells its gain far less well than its offset. So gains are first taken to follow offsets, as they do
	// if the stripes are gains alone.
	share := gainPerOffset(steps, offsets)
	gains, _ := agree(steps, func(x int, s stepSums) (float64, float64) {
		covariance, variance := s.centred()
		return covariance - share*(offsets[x+1]-offsets[x])*variance, variance
	}).profile()
	floats.AddScaled(gains, share, offsets)
	for x, g := range gains {
		gains[x] = min(max(g, -mostGain), mostGain)
	}
	offsets, period := agree(steps, func(x int, s stepSums) (float64, float64) {
		return s.d - (gains[x+1]-gains[x])*s.b, s.w
	}).profile()
	lines := &Lines{method.Tidy(origin + pivot), period, newProfile(offsets), newProfile(gains)}
	if lines.Offsets.Codes == nil {
		return nil
	}
	return lines
}

func offsetStep(_ int, s stepSums) (sum, weight float64) { return s.d, s.w }

// centred returns the sums bd and bb about their own means.
func (s stepSums) centred() (covariance, variance float64) {
	if s.w == 0 {
		return 0, 0
	}
	return s.bd - s.b*s.d/s.w, max(s.bb-s.b*s.b/s.w, 0)
}

// gainPerOffset regresses how steps grow with brightness on the steps of the offsets. It is 0 unless that is clear.
func gainPerOffset(steps [stretches][]stepSums, offsets []float64) float64 {
	var products, squares []float64
	for x := range steps[0] {
		var line stepSums
		for _, stretch := range steps {
			line.add(stretch[x], 1)
		}
		covariance, variance := line.centred()
		step := offsets[x+1] - offsets[x]
		products, squares = append(products, step*covariance), append(squares, step*step*variance)
	}
	share := sumOf(products) / sumOf(squares)
	floats.AddScaled(products, -share, squares)
	if doubt := floats.Norm(products, 2) / sumOf(squares); !(math.Abs(share) > 4*doubt) {
		return 0
	}
	return share
}

// consensus is the step from each line to the next on which the stretches agree.
type consensus struct {
	steps []float64
	// pulls are each stretch's part in the error of a step. Their squares add up to its variance.
	pulls [stretches][]float64
	// seconded marks the steps that enough stretches have measured.
	seconded []bool
}

// agree takes a robust mean over the stretches of an estimate, which is given as a weighted sum and its weight.
// A road that runs along part of a line is outvoted.
func agree(sums [stretches][]stepSums, estimate func(x int, s stepSums) (sum, weight float64)) consensus {
	n := len(sums[0])
	c := consensus{steps: make([]float64, n), seconded: make([]bool, n)}
	votes := func(x int) (values, weights [stretches]float64, count int) {
		for k := range sums {
			if sum, weight := estimate(x, sums[k][x]); weight > 0 {
				values[k], weights[k], count = sum/weight, weight, count+1
			}
		}
		return values, weights, count
	}
	var misses, cast []float64
	for x := range n {
		values, weights, count := votes(x)
		cast = cast[:0]
		for k, v := range values {
			if weights[k] > 0 {
				cast = append(cast, v)
			}
		}
		c.steps[x] = middleOf(cast)
		if k := x % stretches; weights[k] > 0 && count >= leastStretches {
			misses = append(misses, math.Abs(values[k]-c.steps[x])*math.Sqrt(weights[k]))
		}
	}
	spread := 4*middleOf(misses) + 1e-30
	for k := range c.pulls {
		c.pulls[k] = make([]float64, n)
	}
	for x := range n {
		values, weights, count := votes(x)
		c.seconded[x] = count >= leastStretches
		if !c.seconded[x] {
			// As in the corner of a collar. Its error is taken from the other lines.
			if count > 0 {
				c.pulls[0][x] = math.Copysign(spread/2, c.steps[x]) / math.Sqrt(sumOf(weights[:]))
			}
			continue
		}
		for k, v := range values {
			miss := (v - c.steps[x]) / spread
			weights[k] /= 1 + weights[k]*miss*miss
		}
		floats.Scale(1/sumOf(weights[:]), weights[:])
		c.steps[x] = dotOf(weights[:], values[:])
		// A stretch pulls the mean towards itself, and so hides part of its own error.
		for k, v := range values {
			c.pulls[k][x] = weights[k] * (v - c.steps[x]) / math.Sqrt(max(1-weights[k], 0.1))
		}
	}
	return c
}

// sumOf and dotOf add in order. Gonum's sums depend on how a slice is aligned, and a plan must not.
func sumOf(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum
}

func dotOf(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += float64(v * b[i])
	}
	return sum
}

// middleOf returns the median of values, which it sorts, or 0 if there are none.
func middleOf(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

// doubt is the standard error of a step.
func (c consensus) doubt(x int) float64 {
	variance := 0.0
	for _, pulls := range c.pulls {
		variance += pulls[x] * pulls[x]
	}
	return math.Sqrt(variance)
}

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
