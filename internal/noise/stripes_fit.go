package noise

import (
	"math"
	"slices"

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
