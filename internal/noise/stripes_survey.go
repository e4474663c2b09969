package noise

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/pool"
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

// StripeBlock is what one block shows.
type StripeBlock struct {
	values []float32 // a few of them, in ascending order
	middle float64   // the runs count brightness from this
	unit   float64   // and have this unit
	runs   []stepRun
}

// stepRun has the sums along a short part of some lines.
type stepRun struct {
	axis, stretch, first int
	w, b, bb, d, bd      []float32
}

// Measure looks at the steps from each pixel of core to the next. m holds core and the pixels round it,
// and is overwritten. Any number of blocks may be measured at once.
func (s *StripeSurvey) Measure(m measure.Image, core image.Rectangle) (b StripeBlock) {
	b.values, b.unit = glance(m)
	if b.unit == 0 {
		return b
	}
	b.middle = measure.Quantile(b.values, 0.5)
	blankDeadLines(m, &Pixels{Step: b.unit, Dark: darkFor(b.middle)})
	// On this scale no square overflows, whatever the units.
	kernel.Rescale(m.Pix, m.Pix, float32(b.middle), float32(1/b.unit), 1<<20)
	floor := float32(1e-3)
	if s.whole { // a narrower weight would find the commonest whole step, and not the mean
		floor += float32(1 / (b.unit * b.unit))
	}
	m.Bounds, core = m.Bounds.Sub(s.bounds.Min), core.Sub(s.bounds.Min)
	rows := measure.Image{Bounds: turn(m.Bounds), Pix: pool.Get(len(m.Pix))}
	defer pool.Put(rows.Pix)
	kernel.Transpose(rows.Pix, m.Bounds.Dy(), m.Pix, m.Bounds.Dx(), m.Bounds.Dx(), m.Bounds.Dy())
	size := s.bounds.Size()
	b.runs = columnRuns(0, m, core, size, floor)
	b.runs = append(b.runs, columnRuns(1, rows, turn(core), image.Pt(size.Y, size.X), floor)...)
	return b
}

// blankDeadLines hides each line that is dead for a good part of m. What was missed of it would pass for a stripe.
func blankDeadLines(m measure.Image, p *Pixels) {
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	dead := p.deadLines(m)
	if len(dead) == 0 {
		return
	}
	blank(m, dead)
	inRow, inColumn := countByLine(dead, w, h)
	for at := range m.Pix {
		if inRow[at/w] > w/2 || inColumn[at%w] > h/2 {
			m.Pix[at] = kernel.NaN
		}
	}
}

// Add takes in a block. The order shows in the last bits, so it must be the same in every run.
func (s *StripeSurvey) Add(b StripeBlock) {
	if b.unit == 0 {
		return
	}
	if !s.begun {
		s.begun, s.origin, s.extremes = true, b.middle, [2]float32{float32(b.middle), float32(b.middle)}
	}
	s.noteExtremes(b.values)
	for _, r := range b.runs {
		for x := range r.w {
			sums := stepSums{float64(r.w[x]), float64(r.b[x]), float64(r.bb[x]), float64(r.d[x]), float64(r.bd[x])}
			s.steps[r.axis][r.stretch][r.first+x].add(sums.moved((b.middle-s.origin)/b.unit), b.unit)
		}
	}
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

// columnRuns sums the steps between m's columns, in a scene of the given size. floor is the least unrest.
func columnRuns(axis int, m measure.Image, core image.Rectangle, size image.Point, floor float32) (runs []stepRun) {
	if m.Bounds.Dy() < min(2*segment, size.Y) {
		return nil // a dead line would not be recognised in such a sliver
	}
	arena := field.New(m.Bounds)
	defer arena.Release()
	u, lo, hi := arena.Load(m.Pix), arena.Lo, arena.Hi
	padded := func() field.Plane {
		p := arena.Buffer(len(u))
		arena.Pad(p, lo, hi, kernel.NaN)
		return p
	}
	step, level, unrest := padded(), padded(), padded()
	kernel.Difference(step[lo:hi], u[lo+1:], u[lo:], 1)
	kernel.Mix(level[lo:hi], 0.5, u[lo+1:], 0.5, u[lo:])
	// Stripes do not change along a line, so this measures the ground and the noise alone.
	kernel.Unrest(lo, hi, arena.Stride, unrest, step)
	kernel.BoxMean(lo, hi, arena.Stride, u, unrest)
	kernel.BoxMean(lo, hi, arena.Stride, unrest, u)

	const longestRun = 64
	n := min(core.Max.X, size.X-1) - core.Min.X
	sums := func() []float32 { return make([]float32, n) }
	start := func(y int) int { return lo + (y-m.Bounds.Min.Y)*arena.Stride + core.Min.X - m.Bounds.Min.X }
	usual := sums()
	for top := core.Min.Y; top < core.Max.Y && n > 0; {
		r := stepRun{axis, top * stretches / size.Y, core.Min.X, sums(), sums(), sums(), sums(), sums()}
		end := min(top+longestRun, core.Max.Y, ((r.stretch+1)*size.Y+stretches-1)/stretches)
		for round := range 3 {
			kernel.Divide(usual, r.d, r.w)
			clear(r.w)
			clear(r.d)
			for y := top; y < end; y++ {
				kernel.AddSteps(r.w, r.d, step[start(y):], unrest[start(y):], usual, float32(min(round, 1)), floor)
			}
		}
		for y := top; y < end; y++ {
			kernel.AddStepsByLevel(r.b, r.bb, r.bd, step[start(y):], unrest[start(y):], usual, level[start(y):], floor)
		}
		runs, top = append(runs, r), end
	}
	return runs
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
	found.Unjudged = isSparse(s.steps[0]) || isSparse(s.steps[1]) || min(s.bounds.Dx(), s.bounds.Dy()) <= leastLines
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
		s.Add(s.Measure(measure.Image{Bounds: w.Bounds, Pix: slices.Clone(w.Pix)}, w.Bounds))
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
