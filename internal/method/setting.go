package method

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/measure"
)

// Given is the reason recorded for a value that the user set.
const Given = "given"

// Values maps parameter names to values. A switch is 0 or 1.
type Values map[string]float64

// Int returns a count.
func (v Values) Int(name string) int { return int(v[name]) }

// On returns a switch.
func (v Values) On(name string) bool { return v[name] != 0 }

// Setting is a method with its parameters, as plans and run records store it.
type Setting struct {
	Method  string `json:"method"`
	Values  `json:"parameters"`
	Reasons map[string]string `json:"chosen,omitempty"`
	// Spectrum is the relative noise level at each 8x8 DCT frequency; empty means white.
	Spectrum []float64 `json:"spectrum,omitempty"`
	// Curve is the criterion behind an automatic choice.
	Curve *Curve `json:"curve,omitempty"`
	// Levels, if it is set, scales the noise in each place of the one tile that is being solved.
	Levels *measure.LevelMap `json:"-"`
}

// Curve is a criterion sampled over one parameter.
type Curve struct {
	Parameter string    `json:"parameter"`
	Criterion string    `json:"criterion"`
	X         []float64 `json:"x"`
	Y         []float64 `json:"y"`
	Chosen    float64   `json:"chosen"`
}

// Add extends the curve.
func (c *Curve) Add(x, y float64) { c.X, c.Y = append(c.X, Tidy(x)), append(c.Y, Tidy(y)) }

// With returns a copy of the setting with one parameter set, for a trial.
func (s Setting) With(name string, v float64) Setting {
	s = s.Clone()
	s.Values[name] = Tidy(v)
	return s
}

// Has reports whether the parameter has a value yet.
func (s *Setting) Has(name string) bool {
	_, ok := s.Values[name]
	return ok
}

// Choose sets a parameter that has no value yet, and records why.
func (s *Setting) Choose(name string, v float64, reason string) {
	if s.Has(name) {
		return
	}
	if reason != Given {
		v = Tidy(v)
	}
	s.Values[name], s.Reasons[name] = v, reason
}

// Tidy keeps six digits, so that a recorded value can be typed back in.
func Tidy(v float64) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 6, 64), 64)
	return v
}

// Clone returns a copy whose parameters can be changed.
func (s Setting) Clone() Setting {
	s.Values, s.Reasons = maps.Clone(s.Values), maps.Clone(s.Reasons)
	return s
}

// String gives the setting in command-line form.
func (s Setting) String() string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(s.Values)) {
		items = append(items, fmt.Sprintf("%s=%g", name, s.Values[name]))
	}
	return strings.TrimSuffix(s.Method+":"+strings.Join(items, ","), ":")
}
