package noise

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
)

// Pixels says how a band's bad pixels are told from its ground. All is in stored units.
type Pixels struct {
	// Step is the typical difference between neighbours.
	Step float64 `json:"step"`
	// Dark is the value below which a dead line need not be quite constant.
	Dark float64 `json:"dark,omitempty"`
	// Bar is by how many times the roughness round it a pixel must stand out. 0 lets every pixel stand.
	Bar float64 `json:"bar"`
	// Stuck are the values that many bad pixels have.
	Stuck []float32 `json:"stuck,omitempty"`
	// Lone and InLines are the shares of the sample that were found bad.
	Lone    float64 `json:"lone_share"`
	InLines float64 `json:"dead_line_share"`
}

// Ground has sharp points too, but they soon thin out as the bar rises, and bad pixels do not. So the bar is the lowest
// at which doubling it leaves about half. The bounds were set on Landsat 8, Pleiades and aerial scenes.
const lowestBar, highestBar = 1.25, 12

func (p *Pixels) valid() bool {
	return p == nil || p.Step >= 0 && p.Step < 1e30 && p.Dark < 1e38 &&
		(p.Bar == 0 || p.Bar >= lowestBar) && len(p.Stuck) <= 16
}

// Spike is a pixel that stands out from its neighbours, with none of the blur that optics give to the ground.
type Spike struct {
	At     image.Point
	at     int
	height float32 // in roughnesses; negative for a pit
	stored float32 // its value as it was read
}

// SurveyPixels measures windows as they were read, and the same without their stripes.
// It also returns the spikes that pass the bar. Under speckle none does: they are a radar's point targets.
func SurveyPixels(raw, even []measure.Image, speckled bool) (p *Pixels, spikes []Spike) {
	var steps, middles []float64
	for _, w := range even {
		if values, step := glance(w); step > 0 {
			steps, middles = append(steps, step), append(middles, measure.Quantile(values, 0.5))
		}
	}
	p = &Pixels{Step: method.Tidy(middleOf(steps)), Dark: darkFor(middleOf(middles))}
	pixels, inLines := 1, 0
	for i, w := range even {
		pixels += kernel.Count(w.Pix)
		inLines += len(p.deadLines(raw[i]))
		if speckled {
			continue
		}
		for _, s := range p.spikesOf(w, lowestBar) {
			s.stored = raw[i].Pix[s.at]
			spikes = append(spikes, s)
		}
	}
	p.InLines = method.Tidy(float64(inLines) / float64(pixels))
	if speckled {
		p.Stuck = strewnZeros(raw)
		return p, nil
	}
	if bar := barFor(spikes); bar < highestBar {
		p.Stuck = commonest(above(spikes, bar))
	}
	// Stuck pixels are known by their value, so they need not lower the bar, at which real points are lost.
	isStuck := func(s Spike) bool { return slices.Contains(p.Stuck, s.stored) }
	p.Bar = barFor(slices.DeleteFunc(slices.Clone(spikes), isStuck))
	spikes = slices.DeleteFunc(spikes, func(s Spike) bool { return !isStuck(s) && !s.passes(p.Bar) })
	p.Lone = method.Tidy(float64(len(spikes)) / float64(pixels))
	return p, spikes
}

func (s Spike) passes(bar float64) bool { return math.Abs(float64(s.height)) > bar }

// above returns the stored values of the spikes that pass a bar.
func above(spikes []Spike, bar float64) (values []float32) {
	for _, s := range spikes {
		if s.passes(bar) {
			values = append(values, s.stored)
		}
	}
	return values
}

func barFor(spikes []Spike) float64 {
	for bar := lowestBar; bar < highestBar/2; bar *= 1.2 {
		if tall := len(above(spikes, 2*bar)); tall >= 6 && 9*len(above(spikes, bar)) <= 20*tall {
			return method.Tidy(bar)
		}
	}
	return highestBar
}

// Plain reports whether the sample held enough bad pixels to set the bar or a stuck value by.
func (p *Pixels) Plain() bool { return p.Bar > 0 && (p.Bar < highestBar || p.Stuck != nil) }

// commonest returns the values that make up a good part of a list, which it sorts.
func commonest(values []float32) (common []float32) {
	slices.Sort(values)
	many := max(6, len(values)/6)
	for i := many; i < len(values); i++ {
		if v := values[i]; v == values[i-many] && !slices.Contains(common, v) {
			common = append(common, v)
		}
	}
	return common
}

// strewnZeros returns zero as a stuck value, if speckle has it far more often than the values just above it, and as
// often among bright pixels as anywhere. Speckle that was clipped has its zeros among the dark ones.
func strewnZeros(windows []measure.Image) []float32 {
	median := float32(measure.Quantile(measure.Sorted(windows), 0.5))
	var zeros, faint, inLight, zerosInLight, all int
	for _, w := range windows {
		for i := 1; i+1 < len(w.Pix); i++ {
			v, beside := w.Pix[i], min(w.Pix[i-1], w.Pix[i+1])
			if v != 0 && v < median/8 {
				faint++
			}
			if !(beside > median/8) {
				continue
			}
			all++
			if v == 0 {
				zeros++
			}
			if beside > median {
				inLight++
			}
			if beside > median && v == 0 {
				zerosInLight++
			}
		}
	}
	if zeros < max(6, faint) || 2*zerosInLight*all < zeros*inLight {
		return nil
	}
	return []float32{0}
}

// spikesOf returns those of m that pass a bar.
func (p *Pixels) spikesOf(m measure.Image, bar float64) (spikes []Spike) {
	if bar == 0 || p.Step == 0 {
		return nil
	}
	arena := field.New(m.Bounds)
	defer arena.Release()
	u, excess, span, rough := arena.Load(m.Pix), arena.Blank(), arena.Blank(), arena.Blank()
	lo, hi, stride := arena.Lo, arena.Hi, arena.Stride
	kernel.Excess(lo, hi, stride, excess, span, u)
	kernel.Box(lo, hi, stride, rough, span)
	kernel.Box(lo, hi, stride, span, rough)
	floor := float32(p.Step / 2)
	for y := range arena.H {
		for x, e := range arena.Row(excess, y) {
			i := lo + y*stride + x
			if !(e > float32(bar)*(span[i]+floor)) {
				continue
			}
			if rise := u[i] - middleAt(m, x, y, ring[:]); !isBlurred(m, x, y, rise) {
				height := float32(math.Copysign(float64(e/(span[i]+floor)), float64(rise)))
				spikes = append(spikes, Spike{m.Bounds.Min.Add(image.Pt(x, y)), y*arena.W + x, height, 0})
			}
		}
	}
	return spikes
}

// ring is a pixel's neighbours, the four beside it first. outerRing is the next round them.
var (
	ring      = [...]image.Point{{-1, 0}, {1, 0}, {0, -1}, {0, 1}, {-1, -1}, {1, -1}, {-1, 1}, {1, 1}}
	outerRing = [...]image.Point{{-2, 0}, {2, 0}, {0, -2}, {0, 2}, {-2, -2}, {2, -2}, {-2, 2}, {2, 2}}
)

// pixelAt is nodata outside m. x and y count from its corner.
func pixelAt(m measure.Image, x, y int) float32 {
	if w := m.Bounds.Dx(); x >= 0 && y >= 0 && x < w && y < m.Bounds.Dy() {
		return m.Pix[y*w+x]
	}
	return kernel.NaN
}

// around appends the data at some offsets from a pixel, and sorts it.
func around(values []float32, m measure.Image, x, y int, offsets []image.Point) []float32 {
	for _, d := range offsets {
		if v := pixelAt(m, x+d.X, y+d.Y); !kernel.IsNaN(v) {
			values = append(values, v)
		}
	}
	slices.Sort(values)
	return values
}

// middleAt is the median of that data, or nodata.
func middleAt(m measure.Image, x, y int, offsets []image.Point) float32 {
	values := around(make([]float32, 0, len(ring)), m, x, y, offsets)
	if len(values) == 0 {
		return kernel.NaN
	}
	return values[len(values)/2]/2 + values[(len(values)-1)/2]/2
}

// isBlurred reports whether the pixels beside a spike share in its rise, by more than the ground there varies.
func isBlurred(m measure.Image, x, y int, rise float32) bool {
	const least = 0.03 // what a Gaussian blur of 0.38 pixels gives
	outer := around(make([]float32, 0, len(ring)), m, x, y, outerRing[:])
	if len(outer) < 3 {
		return false
	}
	shoulder := middleAt(m, x, y, ring[:4]) - middleAt(m, x, y, outerRing[:])
	return shoulder/rise > least && max(shoulder, -shoulder) > 1.5*(outer[len(outer)-2]-outer[1])
}

// shows reports whether m departs from a pixel's neighbours there in the same direction as another band's spike.
func (p *Pixels) shows(m measure.Image, s Spike) bool {
	x, y := s.at%m.Bounds.Dx(), s.at/m.Bounds.Dx()
	values := around(make([]float32, 0, len(ring)), m, x, y, ring[:])
	if len(values) < 4 {
		return false
	}
	low, high := values[1], values[len(values)-2]
	excess := m.Pix[s.at] - high
	if s.height < 0 {
		excess = low - m.Pix[s.at]
	}
	return excess > high-low+float32(p.Step)
}

// stuckPixels returns those that have a stuck value, unless they are part of a patch of it, as in a saturated cloud.
func (p *Pixels) stuckPixels(raw measure.Image) (bad []int) {
	w := raw.Bounds.Dx()
	for _, stuck := range p.Stuck {
		for at, v := range raw.Pix {
			if v != stuck {
				continue
			}
			alike, others := 0, 0
			for _, d := range ring {
				if n := pixelAt(raw, at%w+d.X, at/w+d.Y); n == v {
					alike++
				} else if !kernel.IsNaN(n) {
					others++
				}
			}
			if 2*alike <= others {
				bad = append(bad, at)
			}
		}
	}
	return bad
}

// fill gives each listed pixel, which is nodata in m, a value from the nearest data in eight directions.
// One that has none near gets its value in spare.
func fill(m measure.Image, bad []int, spare []float32) {
	w := m.Bounds.Dx()
	values := make([]float32, len(bad))
	for i, at := range bad {
		var sum, weights float64
		for way, d := range ring {
			for k := 1; k <= widestLine; k++ {
				if v := pixelAt(m, at%w+k*d.X, at/w+k*d.Y); !kernel.IsNaN(v) {
					weight := ringWeights[way/4] / float64(k)
					sum += float64(weight * float64(v))
					weights += weight
					break
				}
			}
		}
		values[i] = spare[at]
		if weights > 0 {
			values[i] = float32(sum / weights)
		}
	}
	for i, at := range bad {
		m.Pix[at] = values[i]
	}
}

// ringWeights are for the pixels beside a gap, and for those at its corners.
var ringWeights = [2]float64{1, 0.125}
