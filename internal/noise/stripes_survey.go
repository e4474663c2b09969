package noise

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// A stripe shows as a step from one line to the next that is the same all along them. The ground's steps are not.
// So the lines are cut into a few stretches, and the typical step of each is measured where the ground is calm.
const stretches = 8

// StripeSurvey gathers the evidence for one band's stripes, block by block, in memory that grows only with the sides.
type StripeSurvey struct {
	bounds image.Rectangle
	whole  bool                     // the values are whole numbers
	steps  [2][stretches][]stepSums // between columns, and between rows
	origin float64                  // from which brightness is counted
	// extremes are the least and the greatest value so far, and plateaus says whether many pixels have them.
	extremes [2]float32
	plateaus [2]bool
	begun    bool
}

// stepSums are the weighted sums for a regression of steps d on brightness b.
type stepSums struct{ w, b, bb, d, bd float64 }

// StripeSurveyBytes is the memory that a survey of a scene holds. Fitting it takes as much again.
func StripeSurveyBytes(width, height int) int64 { return 5 * 8 * stretches * int64(width+height) }

// NewStripeSurvey starts a survey of a scene, or of a window of one.
func NewStripeSurvey(bounds image.Rectangle, wholeNumbers bool) *StripeSurvey {
	s := &StripeSurvey{bounds: bounds, whole: wholeNumbers}
	for k := range stretches {
		s.steps[0][k], s.steps[1][k] = make([]stepSums, bounds.Dx()-1), make([]stepSums, bounds.Dy()-1)
	}
	return s
}

// Add takes in the steps from each pixel of core to the next. m holds core and the pixels round it, and is overwritten.
func (s *StripeSurvey) Add(m measure.Image, core image.Rectangle) {
	values, unit := glance(m)
	if unit == 0 {
		return
	}
	middle := measure.Quantile(values, 0.5)
	if !s.begun {
		s.begun, s.origin, s.extremes = true, middle, [2]float32{float32(middle), float32(middle)}
	}
	s.noteExtremes(values)
	for _, at := range deadLines(m, unit) {
		m.Pix[at] = kernel.NaN
	}
	// On this scale no square overflows, whatever the units.
	kernel.Rescale(m.Pix, m.Pix, float32(middle), float32(1/unit), 1<<20)
	corner := s.bounds.Min
	m.Bounds, core = m.Bounds.Sub(corner), core.Sub(corner)
	s.addColumns(0, m, core, s.bounds.Dy(), middle, unit)
	s.addColumns(1, turned(m), turn(core), s.bounds.Dx(), middle, unit)
}

// glance returns a few hundred of m's values in ascending order, and the typical step between neighbours that differ.
// That is 0 if there is none that Float32 can work with.
func glance(m measure.Image) (values []float32, step float64) {
	var steps []float32
	diagonal := m.Bounds.Dx() + 1
	for i := 0; i+diagonal < len(m.Pix); i += len(m.Pix)/300 | 1 {
		if d := m.Pix[i+diagonal] - m.Pix[i]; !kernel.IsNaN(d) {
			values = append(values, m.Pix[i])
			if d != 0 {
				steps = append(steps, max(d, -d))
			}
		}
	}
	slices.Sort(values)
	slices.Sort(steps)
	if step = measure.Quantile(steps, 0.5); !(step > 1e-30 && step < 1e30) {
		return values, 0
	}
	return values, step
}

func (s *StripeSurvey) noteExtremes(sorted []float32) {
	const many = 4
	for side, sign := range [...]float32{-1, 1} {
		end := side * (len(sorted) - 1)
		inner := end - int(sign)*(many-1)
		if sign*sorted[end] > sign*s.extremes[side] {
			s.extremes[side], s.plateaus[side] = sorted[end], false
		}
		if len(sorted) >= many && sorted[inner] == s.extremes[side] {
			s.plateaus[side] = true
		}
	}
}

func turn(r image.Rectangle) image.Rectangle { return image.Rect(r.Min.Y, r.Min.X, r.Max.Y, r.Max.X) }

// turned returns a copy of m whose rows are its columns.
func turned(m measure.Image) measure.Image {
	t := measure.Image{Bounds: turn(m.Bounds), Pix: make([]float32, len(m.Pix))}
	kernel.Transpose(t.Pix, m.Bounds.Dy(), m.Pix, m.Bounds.Dx(), m.Bounds.Dx(), m.Bounds.Dy())
	return t
}

// addColumns adds the steps between m's columns, which are length long in the scene. A pixel v stands for middle + v·unit.
func (s *StripeSurvey) addColumns(axis int, m measure.Image, core image.Rectangle, length int, middle, unit float64) {
	arena := field.New(m.Bounds)
	defer arena.Release()
	u, lo, hi := arena.Load(m.Pix), arena.Lo, arena.Hi
	step, level, rough, unrest := arena.Blank(), arena.Blank(), arena.Blank(), arena.Blank()
	kernel.Difference(step[lo:hi], u[lo+1:], u[lo:], 1)
	kernel.Mix(level[lo:hi], 0.5, u[lo+1:], 0.5, u[lo:])
	// Stripes do not change along a line, so this measures the ground and the noise alone.
	kernel.Unrest(lo, hi, arena.Stride, unrest, step)
	kernel.BoxMean(lo, hi, arena.Stride, rough, unrest)
	kernel.BoxMean(lo, hi, arena.Stride, unrest, rough)
	floor := float32(1e-3)
	if s.whole { // a narrower weight would find the commonest whole step, and not the mean
		floor += float32(1 / (unit * unit))
	}

	const longestRun = 64
	n := min(core.Max.X, len(s.steps[axis][0])) - core.Min.X
	var rows [6][]float32
	for i := range rows {
		rows[i] = arena.Buffer(n)
	}
	usual, w, d, b, bb, bd := rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
	for top := core.Min.Y; top < core.Max.Y && n > 0; {
		stretch := top * stretches / length
		end := min(top+longestRun, core.Max.Y, ((stretch+1)*length+stretches-1)/stretches)
		start := func(y int) int { return lo + (y-m.Bounds.Min.Y)*arena.Stride + core.Min.X - m.Bounds.Min.X }
		clear(w)
		clear(d)
		for round := range 3 {
			kernel.Divide(usual, d, w)
			for _, sum := range rows[1:] {
				clear(sum)
			}
			for y := top; y < end; y++ {
				kernel.AddSteps(w, d, step[start(y):], unrest[start(y):], usual, float32(min(round, 1)), floor)
			}
		}
		for y := top; y < end; y++ {
			kernel.AddStepsByLevel(b, bb, bd, step[start(y):], unrest[start(y):], usual, level[start(y):], floor)
		}
		for x := range n {
			run := stepSums{float64(w[x]), float64(b[x]), float64(bb[x]), float64(d[x]), float64(bd[x])}
			s.steps[axis][stretch][core.Min.X+x].add(run.moved((middle-s.origin)/unit), unit)
		}
		top = end
	}
}

// moved returns the sums with every brightness raised.
func (s stepSums) moved(by float64) stepSums {
	return stepSums{s.w, s.b + by*s.w, s.bb + by*(2*s.b+by*s.w), s.d, s.bd + by*s.d}
}

// add takes in sums whose values are in the given unit, and whose weights are in its inverse square.
func (s *stepSums) add(o stepSums, unit float64) {
	if !math.IsNaN(o.w + o.b + o.bb + o.d + o.bd) {
		*s = stepSums{s.w + o.w/(unit*unit), s.b + o.b/unit, s.bb + o.bb, s.d + o.d/unit, s.bd + o.bd}
	}
}

// Stripes returns what the survey found, and ends it.
func (s *StripeSurvey) Stripes() *Stripes {
	found := &Stripes{Columns: fitLines(s.steps[0], s.origin), Rows: fitLines(s.steps[1], s.origin)}
	found.Unjudged = isSparse(s.steps[0]) || isSparse(s.steps[1])
	for side, value := range s.extremes {
		if s.plateaus[side] && len(found.directions()) > 0 {
			found.Clipped = append(found.Clipped, value)
		}
	}
	return found
}

// StripesIn returns the deviation of the stripes that all the windows show along one direction, or 0.
func StripesIn(windows []measure.Image, wholeNumbers bool) float64 {
	least := [2]float64{math.Inf(1), math.Inf(1)}
	for _, w := range windows {
		if min(w.Bounds.Dx(), w.Bounds.Dy()) < 64 || max(least[0], least[1]) == 0 {
			continue
		}
		s := NewStripeSurvey(w.Bounds, wholeNumbers)
		s.Add(measure.Image{Bounds: w.Bounds, Pix: slices.Clone(w.Pix)}, w.Bounds)
		for axis, steps := range s.steps {
			if least[axis] == 0 || isSparse(steps) {
				continue
			}
			// The median leaves out the odd line, which in so short a window may be a road.
			offsets, _ := agree(steps, offsetStep).profile()
			for x, offset := range offsets {
				offsets[x] = math.Abs(offset)
			}
			least[axis] = min(least[axis], middleOf(offsets)/0.675)
		}
	}
	found := 0.0
	for _, deviation := range least {
		if !math.IsInf(deviation, 1) {
			found = max(found, deviation)
		}
	}
	return found
}
