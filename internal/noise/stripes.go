package noise

import (
	"encoding/binary"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/pool"
)

// Stripes are what a sensor's detectors add along a band's columns and rows. All is in stored units.
type Stripes struct {
	Columns *Lines `json:"columns,omitempty"`
	Rows    *Lines `json:"rows,omitempty"`
	// Clipped are the values of saturation and fill, which show no stripes.
	Clipped []float32 `json:"clipped,omitempty"`
	// Unjudged says that one direction has too few lines to tell, or data along too little of them.
	Unjudged bool `json:"unjudged,omitempty"`
}

// Lines are the stripes of one direction. A line turns a true value v into v + offset + gain·(v - Pivot).
type Lines struct {
	Pivot float64 `json:"pivot"`
	// Period is the number of lines after which much of the pattern repeats, or 0.
	Period  int     `json:"period,omitempty"`
	Offsets Profile `json:"offsets"`
	Gains   Profile `json:"gains,omitzero"`
}

// Profile has a value for each line of a scene. The zero Profile is all zeros.
type Profile struct {
	Deviation float64 `json:"deviation"`
	// Codes are 16-bit multiples of Step, which keeps a plan of many bands small.
	Step  float64 `json:"step,omitempty"`
	Codes []byte  `json:"codes,omitempty"`
}

// mostGain keeps a line's correction from dividing by nothing.
const mostGain = 0.75

func newProfile(values []float64) (p Profile) {
	p.Step = method.Tidy(floats.Norm(values, math.Inf(1)) / 32000)
	if !(p.Step > 0 && p.Step < 1e30) {
		return Profile{}
	}
	p.Deviation = method.Tidy(floats.Norm(values, 2) / math.Sqrt(float64(len(values))))
	for _, v := range values {
		p.Codes = binary.LittleEndian.AppendUint16(p.Codes, uint16(int16(math.Round(v/p.Step))))
	}
	return p
}

// At returns the value of a line.
func (p Profile) At(line int) float64 {
	if line < 0 || 2*line+2 > len(p.Codes) {
		return 0
	}
	return p.Step * float64(int16(binary.LittleEndian.Uint16(p.Codes[2*line:])))
}

func (l *Lines) valid(count int) bool {
	fits := func(p Profile, most float64) bool {
		return p.Codes == nil || len(p.Codes) == 2*count && math.Abs(p.Step)*math.MaxInt16 < most
	}
	return l == nil || fits(l.Offsets, 1e36) && fits(l.Gains, 0.99) && math.Abs(l.Pivot) <= math.MaxFloat32
}

// Fit guards against stripes that were read from a plan or a stream, for a scene of the given size.
func (s *Stripes) Fit(width, height int) bool {
	return s == nil || s.Columns.valid(width) && s.Rows.valid(height)
}

// Bytes is the size of the profiles.
func (s *Stripes) Bytes() (n int) {
	for _, l := range s.directions() {
		n += len(l.Offsets.Codes) + len(l.Gains.Codes)
	}
	return n
}

func (s *Stripes) directions() []*Lines {
	if s == nil {
		return nil
	}
	return slices.DeleteFunc([]*Lines{s.Columns, s.Rows}, func(l *Lines) bool { return l == nil })
}

// Summary returns the stripes without each line's own values.
func (s *Stripes) Summary() *Stripes {
	brief := func(l *Lines) *Lines {
		if l == nil {
			return nil
		}
		return &Lines{l.Pivot, l.Period, Profile{Deviation: l.Offsets.Deviation}, Profile{Deviation: l.Gains.Deviation}}
	}
	if s == nil {
		return nil
	}
	return &Stripes{brief(s.Columns), brief(s.Rows), s.Clipped, s.Unjudged}
}

// remove takes the stripes out of any part of the scene.
func (s *Stripes) remove(m measure.Image) {
	if len(s.directions()) == 0 {
		return
	}
	w := m.Bounds.Dx()
	scratch := pool.Get(5 * w)
	defer pool.Put(scratch)
	offsets, gains, before := scratch[:w], scratch[w:2*w], scratch[2*w:3*w]
	rowOffset, rowGain := scratch[3*w:4*w], scratch[4*w:5*w]
	for x := 0; x < w && s.Columns != nil; x++ {
		offsets[x] = float32(s.Columns.Offsets.At(m.Bounds.Min.X + x))
		gains[x] = float32(s.Columns.Gains.At(m.Bounds.Min.X + x))
	}
	var bounds []float32
	if len(s.Clipped) > 0 {
		bounds = pool.Get(len(m.Pix))
		defer pool.Put(bounds)
		kernel.Fill(bounds, kernel.NaN)
	}
	for y := range m.Bounds.Dy() {
		row := m.Pix[y*w:][:w]
		copy(before, row)
		if s.Columns != nil {
			kernel.Unstripe(row, offsets, gains, float32(s.Columns.Pivot))
		}
		if s.Rows != nil {
			kernel.Fill(rowOffset, float32(s.Rows.Offsets.At(m.Bounds.Min.Y+y)))
			kernel.Fill(rowGain, float32(s.Rows.Gains.At(m.Bounds.Min.Y+y)))
			kernel.Unstripe(row, rowOffset, rowGain, float32(s.Rows.Pivot))
		}
		// A value near the end of Float32's range may have overflowed.
		kernel.MaskLike(row, row, row)
		kernel.Fallback(row, before)
		for _, value := range s.Clipped {
			for x, v := range before {
				if v == value {
					bounds[y*w+x], row[x] = row[x], v
				}
			}
		}
	}
	if bounds != nil {
		unclip(m, bounds)
	}
}

// unclip moves clipped pixels towards their bounds, which are their values less their stripes, as far as their
// neighbours go. So one that only its stripe saturated leaves no speck, and a saturated cloud stays level.
// bounds is nodata at other pixels, and is overwritten.
func unclip(m measure.Image, bounds []float32) {
	w := m.Bounds.Dx()
	for at, bound := range bounds {
		if kernel.IsNaN(bound) {
			continue
		}
		v, x, y := m.Pix[at], at%w, at/w
		near := v
		if pixelAt(m, x-1, y-1) != v || pixelAt(m, x+1, y+1) != v { // which spares the inside of a cloud the search
			near = middleAt(m, x, y, ring[:])
		}
		bounds[at] = min(max(near, min(v, bound)), max(v, bound))
	}
	kernel.Fallback(bounds, m.Pix)
	copy(m.Pix, bounds)
}
