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

// Local says that the noise's level is measured anew in each place, as a multiple of the scene's.
type Local struct {
	// Level is the scene's, on the stabilised scale, as the band alone shows it.
	Level float64 `json:"level"`
	// Least and Most are the multiples that the sample has, but for a twentieth of it at each end.
	Least float64 `json:"least"`
	Most  float64 `json:"most"`
	// Varies says that the sample shows more than one level. If it does not, a place needs more evidence for its own.
	Varies bool `json:"varies"`
	// Intensity, if it is positive, says that exp(Intensity·value) is a radar's intensity, whose local mean is kept.
	Intensity float64 `json:"intensity,omitempty"`
}

func (l *Local) valid() bool {
	return l == nil || l.Level > 1e-9 && l.Level < 1e9 && l.Most > 0 && l.Intensity >= 0 && l.Intensity < 1e9
}

// The bounds were set on Landsat 8, Pleiades, Sentinel-2 and aerial scenes, with noise of 1 to 25 grey levels.
const (
	// opening is the radius, in cells, of the least patch that can have a level of its own.
	opening = 4
	// groundShare of the amount by which middle frequencies pass fine ones, in logarithms, is ground in the fine ones.
	groundShare = 0.7
	// White Gaussian noise passes neither of these in nine places out of ten.
	whiteSlope, evenScatter = 0.25, 0.12
	// mostRatio bounds the logarithm of a variance over the scene's.
	mostRatio = 8
)

// powers is the evidence for the level in each cell of an image, as logarithms of variances over the scene's.
type powers struct {
	*field.Arena
	fine    field.Plane // the power at the finest frequencies; the noise can be no more
	slope   field.Plane // by how much the middle frequencies pass them, as only ground's do
	scatter field.Plane // the variance of the fine power from patch to patch
	likely  field.Plane // the noise, if its level is known to change
	proven  field.Plane // the least that it can be, if all that is uneven or not white is ground
}

// measurePowers takes an image on the stabilised scale. Release the result when done.
func measurePowers(m measure.Image, n measure.Noise) powers {
	p := powers{Arena: field.New(field.Cells(m.Bounds, measure.LevelCell))}
	p.scatter, p.slope = p.patchPowers(m, n)
	p.fine, p.likely, p.proven = p.Clone(p.scatter), p.Blank(), p.Blank()
	kernel.Difference(p.slope, p.slope, p.fine, 1)
	p.smooth(p.fine)
	p.smooth(p.slope)
	kernel.Mismatch(p.scatter, p.scatter, p.fine, 1, 4)
	kernel.MaskLike(p.scatter, p.scatter, p.fine)
	p.smooth(p.scatter)
	for i := p.Lo; i < p.Hi; i++ {
		p.likely[i] = p.fine[i] - float32(groundShare*max(p.slope[i], 0))
		tilted, uneven := max(p.slope[i]-whiteSlope, 0), max(p.scatter[i]-evenScatter, 0)
		p.proven[i] = p.likely[i] - float32(8*tilted) - float32(40*uneven)
	}
	p.open(p.likely)
	p.open(p.proven)
	return p
}

func (p powers) smooth(plane field.Plane) {
	defer p.Scratch()()
	spare := p.Blank()
	kernel.BoxMean(p.Lo, p.Hi, p.Stride, spare, plane)
	kernel.BoxMean(p.Lo, p.Hi, p.Stride, plane, spare)
}

// open levels the peaks that are narrower than a square, such as a town or a cloud, and keeps steps and ramps.
func (p powers) open(plane field.Plane) {
	defer p.Scratch()()
	spare := p.Blank()
	for range 2 {
		for _, step := range [...]int{1, p.Stride} {
			copy(spare, plane)
			for k := -opening; k <= opening; k++ {
				kernel.LesserKnown(plane[p.Lo:p.Hi], spare[p.Lo+k*step:], plane[p.Lo:])
			}
			kernel.MaskLike(plane, plane, p.fine)
		}
		kernel.Affine(plane, plane, -1, 0)
	}
	// The least of several estimates is low by chance, and so is the mean of their logarithms.
	kernel.Affine(plane, plane, 1, 0.2)
}

// patchPowers returns the power at the fine and the middle frequencies, in the 8x8 patch round each cell.
func (p powers) patchPowers(m measure.Image, n measure.Noise) (fine, middle field.Plane) {
	const cell, run = measure.LevelCell, kernel.Run
	arena := field.New(m.Bounds)
	defer arena.Release()
	u := arena.Load(m.Pix)
	arena.Reflect(u)
	fineWeights, middleWeights := powerWeights(n, 9, 14), powerWeights(n, 5, 8)
	// The first patch starts two pixels before the first cell. Columns are dealt out as the denoiser's kernels need.
	corner := p.Bounds.Min.Mul(cell).Sub(m.Bounds.Min).Sub(image.Pt(2, 2))
	u = u[arena.Lo+corner.Y*arena.Stride+corner.X:]
	even, odd := arena.Buffer(len(u)/2), arena.Buffer(len(u)/2)
	kernel.Unzip(even, odd, u[:len(u)/2*2])
	rows, sums, half := arena.Buffer(17*run), arena.Buffer(2*run), arena.Stride/2
	fine, middle = p.Blank(), p.Blank()
	for y := range p.H {
		for x := 0; x < p.W; x += (run - kernel.Lanes) / 2 {
			cells := min((run-kernel.Lanes)/2, p.W-x)
			lanes := field.RoundUp(2*cells, kernel.Lanes)
			kernel.ColumnDCT(0, lanes+kernel.Lanes, half, rows, even[y*cell*half+2*x:])
			kernel.ColumnDCT(0, lanes+kernel.Lanes, half, rows[run:], odd[y*cell*half+2*x:])
			clear(sums)
			for k := range 8 {
				kernel.AddPowers(0, lanes, sums, sums[run:], rows[2*k*run:], &fineWeights[k], &middleWeights[k])
			}
			for i := range cells {
				// Fill and saturation say nothing of the noise.
				if sums[2*i] > 1e-4 && kernel.HasData(centreOf(m, p.Bounds.Min.Add(image.Pt(x+i, y)))) {
					p.Row(fine, y)[x+i], p.Row(middle, y)[x+i] = sums[2*i], sums[run+2*i]
				}
			}
		}
	}
	kernel.Log(fine, fine, 1e-4)
	kernel.Log(middle, middle, 1e-4)
	return fine, middle
}

// centreOf returns the two pixels of a cell that lie at its centre, or as much of them as m has.
func centreOf(m measure.Image, cell image.Point) []float32 {
	at, w := cell.Mul(measure.LevelCell).Add(image.Pt(1, 1)).Sub(m.Bounds.Min), m.Bounds.Dx()
	if at.Y < 0 || at.Y >= m.Bounds.Dy() {
		return nil
	}
	return m.Pix[at.Y*w:][min(max(at.X, 0), w):min(max(at.X+2, 0), w)]
}

// powerWeights average the power at some frequencies, so that the given noise has 1.
func powerWeights(n measure.Noise, from, to int) (weights [8][8]float32) {
	// Where a spectrum has next to no noise, anything would seem loud.
	weight := func(i int) float64 { return 1 / (math.Pow(measure.Relative(n.Spectrum, i), 2) + 0.05) }
	expected := 0.0
	for _, i := range frequencies(from, to) {
		expected += weight(i) * math.Pow(n.Sigma*measure.Relative(n.Spectrum, i), 2)
	}
	for _, i := range frequencies(from, to) {
		weights[i/8][i%8] = float32(weight(i) / expected)
	}
	return weights
}

// SurveyLevels measures how the level varies in windows on the stabilised scale, whose noise is n.
// It is nil if there is no noise. plain says that the change is large, and beyond doubt.
func SurveyLevels(windows []measure.Image, n measure.Noise) (l *Local, plain bool) {
	l = &Local{Level: method.Tidy(n.Sigma), Least: 1, Most: 1}
	if !l.valid() {
		return nil, false
	}
	var all, pure []float32 // the latter from the cells that hold noise and little else
	for _, w := range windows {
		p := measurePowers(w, n)
		for i := p.Lo; i < p.Hi; i += 7 {
			if kernel.IsNaN(p.fine[i]) {
				continue
			}
			all = append(all, p.likely[i])
			if max(p.slope[i], -p.slope[i]) < whiteSlope && p.scatter[i] < evenScatter && p.fine[i]-p.likely[i] < 0.3 {
				pure = append(pure, p.likely[i])
			}
		}
		p.Release()
	}
	if len(pure) < 30 {
		return l, false
	}
	slices.Sort(all)
	slices.Sort(pure)
	multiple := func(sorted []float32, q float64) float64 {
		return method.Tidy(math.Exp(min(measure.Quantile(sorted, q), mostRatio) / 2))
	}
	l.Least, l.Most = multiple(pure, 0.05), multiple(pure, 0.95)
	// The share of the sample that is plain noise of over so many times the quietest.
	louder := func(times float64) float64 {
		from, _ := slices.BinarySearch(pure, float32(2*math.Log(times*min(l.Least, 1))))
		return float64(len(pure)-from) / float64(len(all))
	}
	// In a small sample, one patch of cloud can make up a few hundredths.
	l.Varies = louder(1.25) > 0.2 || louder(1.6) > 0.04 || louder(1.4) > max(0.03, 100/float64(len(all)))
	return l, louder(2) > 0.15 && l.Most > 2*multiple(all, 0.05)
}

// MapLevels returns the level in each place of one part of some bands, which are in stored units.
// A map is nil for a band that has one level. g is the bands' group, or nil.
func MapLevels(images []measure.Image, bands []Treatment, g *Group) []*measure.LevelMap {
	maps := make([]*measure.LevelMap, len(images))
	if !slices.ContainsFunc(bands, func(t Treatment) bool { return t.Local != nil }) {
		return maps
	}
	arena := field.New(images[0].Bounds)
	defer arena.Release()
	steady := measure.Image{Bounds: arena.Bounds, Pix: arena.Buffer(len(images[0].Pix))}
	// Ground that is as white as noise is still shared by related bands, so their weakest component is free of it.
	var ceiling field.Plane
	if g != nil && !slices.ContainsFunc(bands, func(t Treatment) bool { return t.Local == nil }) {
		weakest := measure.Image{Bounds: arena.Bounds, Pix: arena.Buffer(len(steady.Pix))}
		clear(weakest.Pix)
		c, variance := g.Components[len(bands)-1], 0.0
		for b, t := range bands {
			share := c.Axis[b] * g.Weights[b]
			t.Range.Forward(steady.Pix, images[b].Pix)
			kernel.Mix(weakest.Pix, 1, weakest.Pix, float32(share), steady.Pix)
			variance += share * share * t.Local.Level * t.Local.Level
		}
		p := measurePowers(weakest, measure.Noise{Sigma: math.Sqrt(variance), Spectrum: c.Denoise.Spectrum})
		defer p.Release()
		ceiling = p.likely
	}
	for b, t := range bands {
		if t.Local != nil {
			t.Range.Forward(steady.Pix, images[b].Pix)
			maps[b] = t.Local.mapOf(steady, t.Setting.Spectrum, ceiling)
		}
	}
	return maps
}

// mapOf keeps the scene's level wherever the evidence is within doubt of it. ceiling may be nil.
func (l *Local) mapOf(steady measure.Image, spectrum []float64, ceiling field.Plane) *measure.LevelMap {
	p := measurePowers(steady, measure.Noise{Sigma: l.Level, Spectrum: spectrum})
	defer p.Release()
	doubt, believed := float32(0.6), float32(0)
	if l.Varies {
		doubt, believed = 0.1, float32(2*math.Log(1.25*l.Most))
	}
	beyondDoubt := func(v float32) float32 { return min(max(3*(v-doubt), 0), max(v, 0), mostRatio) }
	ratio := p.scatter
	for i := p.Lo; i < p.Hi; i++ {
		more := max(p.proven[i], min(p.likely[i], believed))
		if ceiling != nil && ceiling[i] < more {
			more = ceiling[i]
		}
		ratio[i] = (beyondDoubt(more) - beyondDoubt(-p.fine[i]-0.2)) / 2
	}
	// A cell that says nothing, as along the edge of the data, takes after its neighbours.
	kernel.NearMean(p.Lo, p.Hi, p.Stride, p.fine, ratio)
	kernel.Blank(p.fine, kernel.NaN, 0)
	kernel.Exp(p.fine, p.fine)
	return &measure.LevelMap{Cells: p.Bounds, Levels: p.Pixels(p.fine)}
}

// Mixed returns the map of one of a group's components, from those of its bands.
func (c Component) Mixed(maps []*measure.LevelMap) *measure.LevelMap {
	if slices.Contains(maps, nil) {
		return nil
	}
	mixed := &measure.LevelMap{Cells: maps[0].Cells, Levels: make([]float32, len(maps[0].Levels))}
	for b, m := range maps {
		share := float32(c.Axis[b] * c.Axis[b])
		for i, level := range m.Levels {
			mixed.Levels[i] += float32(share * level * level)
		}
	}
	for i, variance := range mixed.Levels {
		mixed.Levels[i] = float32(math.Sqrt(float64(max(variance, 1e-6))))
	}
	return mixed
}

// DarkTail is the third cumulant of white noise over the square of its variance, negated. For the natural logarithm
// of speckle it is about 1 in intensity and 2 in amplitude, whatever the looks, and ground only lowers it.
func DarkTail(windows []measure.Image) float64 {
	const side = 16
	var tails []float64
	for _, m := range windows {
		columns := (m.Bounds.Dx() - 2) / side
		for block := range columns * ((m.Bounds.Dy() - 2) / side) {
			var second, third float64
			for i := range side * side {
				x, y := 1+block%columns*side+i%side, 1+block/columns*side+i/side
				r := m.At(x, y) - (m.At(x-1, y)+m.At(x+1, y)+m.At(x, y-1)+m.At(x, y+1))/4
				second += r * r / (1 + 4.0/16)
				third += r * r * r / (1 - 4.0/64)
			}
			if second > 0 {
				tails = append(tails, -third*side*side/(second*second))
			}
		}
	}
	return middleOf(tails)
}
