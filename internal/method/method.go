// Package method describes a denoiser or decomposer: its parameters, how they
// are chosen from a scene, what it costs and how it is run.
package method

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/field"
	"tilerun/internal/version"
)

// Method is one row of a stage's table.
type Method struct {
	Name    string  `json:"name"`
	Summary string  `json:"summary"`
	Params  []Param `json:"parameters"`

	// Refuse, if set, objects to a combination of the user's parameters.
	Refuse func(Values) error `json:"-"`
	// Tune fills in the parameters that the user left out.
	Tune func(*Method, *Setting, *Scene) `json:"-"`
	// Halo is how far, in pixels, a tile's edge disturbs the result.
	Halo func(Values) int `json:"-"`
	// GapHalo is how much further it does so beside nodata, for methods that mirror the data into that.
	GapHalo int `json:"-"`
	// Planes is how many image-sized buffers Solve holds at its peak.
	Planes int `json:"-"`
	// Solve works on the working scale, and leaves f unchanged. It is nil for "none".
	Solve func(arena *field.Arena, f field.Plane, s Setting) Result `json:"-"`
	// Lead, if set, is Solve for the first of several components of one tile.
	// follow solves each of the others with what that found.
	Lead func(arena *field.Arena, f field.Plane, s Setting) (
		first Result, follow func(f field.Plane, s Setting) Result,
	) `json:"-"`
	// Extra, if set, is the bytes that Solve and Lead hold beyond Planes, for methods whose parameters decide that.
	Extra func(v Values, width, height int) int64 `json:"-"`
	// FollowsLevel says that Solve heeds Setting.Levels.
	FollowsLevel bool `json:"-"`
	// HasSmooth says that Solve sets Result.Smooth.
	HasSmooth bool `json:"-"`
	// Extent, if set, is the tile size with halos that suits a method that solves a tile as a whole.
	Extent int `json:"-"`
	// SelfScale says that Tune searches for the scale itself.
	SelfScale bool `json:"-"`
	// Unjudged says that the correlation of cartoon and texture misleads as to this method's scale.
	Unjudged bool `json:"-"`
	// EarlyMinimum says that the correlation is least while some texture is still in the cartoon.
	EarlyMinimum bool `json:"-"`
}

// Result holds planes of the arena that was solved.
type Result struct {
	Kept   field.Plane        // the denoised image, or the cartoon
	Smooth func() field.Plane // finds the piecewise-smooth part of Kept, for models that have one
	Noise  field.Plane        // for decomposers that also separate noise
}

// Kind is the set of values that a parameter accepts.
type Kind string

// The kinds of parameter.
const (
	Positive    Kind = "positive number"
	NonNegative Kind = "number, 0 or more"
	Fraction    Kind = "number from 0 to 1"
	Count       Kind = "whole number"
	Switch      Kind = "true or false"
)

// Param documents one parameter. Default is a literal value, or else a
// description of how Tune chooses it.
type Param struct {
	Name    string `json:"name"`
	Kind    Kind   `json:"kind"`
	Default string `json:"default"`
	Doc     string `json:"meaning"`
	// Most, if set, is the largest value accepted.
	Most float64 `json:"-"`
	// Since, if set, is the version of the defaults that added the parameter, so a stored setting may lack it.
	// Its zero must mean what the method did without it.
	Since version.Defaults `json:"-"`
}

// Iterations is the parameter that every iterative method has.
func Iterations(byDefault string) Param {
	return Param{Name: "iterations", Kind: Count, Default: byDefault, Doc: "solver iterations"}
}

// The bounds keep every solver's float32 arithmetic finite, and its time too.
const (
	leastValue = 1e-9
	mostValue  = 1e6
)

func (p Param) parse(text string) (float64, bool) {
	if p.Kind == Switch {
		on, err := strconv.ParseBool(text)
		if on {
			return 1, true
		}
		return 0, err == nil
	}
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil && p.accepts(v)
}

func (p Param) most() float64 { return cmp.Or(p.Most, mostValue) }

func (p Param) accepts(v float64) bool {
	switch p.Kind {
	case Positive:
		return v >= leastValue && v <= p.most()
	case Count:
		return v >= 1 && v <= p.most() && v == math.Trunc(v)
	case Fraction, Switch:
		return v >= 0 && v <= 1
	}
	return v >= 0 && v <= p.most()
}

// Table lists a stage's methods.
type Table []*Method

// Find returns the named method, or nil.
func (t Table) Find(name string) *Method {
	if i := slices.IndexFunc(t, func(m *Method) bool { return m.Name == name }); i >= 0 {
		return t[i]
	}
	return nil
}

// Names lists the methods for a message.
func (t Table) Names() string { return listed(t, func(m *Method) string { return m.Name }) }

func listed[T any](items []T, name func(T) string) string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = name(item)
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

// Parse reads "name" or "name:key=value,...".
func (t Table) Parse(text string) (Setting, error) {
	name, list, _ := strings.Cut(text, ":")
	m := t.Find(strings.ToLower(strings.TrimSpace(name)))
	if m == nil {
		return Setting{}, fmt.Errorf("unknown method %q; use one of %s", name, t.Names())
	}
	s := Setting{Method: m.Name, Values: Values{}, Reasons: map[string]string{}}
	for item := range strings.SplitSeq(list, ",") {
		key, value, _ := strings.Cut(item, "=")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		if key == "" && value == "" {
			continue
		}
		i := slices.IndexFunc(m.Params, func(p Param) bool { return p.Name == key })
		if i < 0 {
			return Setting{}, fmt.Errorf("%s has no parameter %q; it takes %s", m.Name, key, m.paramNames())
		}
		v, ok := m.Params[i].parse(value)
		if !ok {
			return Setting{}, fmt.Errorf("%s: %s=%q is not a %s (numbers go up to %g)",
				m.Name, key, value, m.Params[i].Kind, m.Params[i].most())
		}
		if s.Has(key) {
			return Setting{}, fmt.Errorf("%s: %s is given twice; keep one", m.Name, key)
		}
		s.Choose(key, v, Given)
	}
	if m.Refuse != nil {
		return s, m.Refuse(s.Values)
	}
	return s, nil
}

// Check verifies a resolved setting that was read from a plan or a stream.
func (t Table) Check(s Setting) error {
	m := t.Find(s.Method)
	if m == nil {
		return fmt.Errorf("unknown method %q", s.Method)
	}
	for _, p := range m.Params {
		if v, has := s.Values[p.Name]; has && !p.accepts(v) || !has && p.Since == 0 {
			return fmt.Errorf("%s: %s is not a %s", m.Name, p.Name, p.Kind)
		}
	}
	if n := len(s.Spectrum); n != 0 && n != 64 {
		return fmt.Errorf("%s: the noise spectrum has %d values, not 64", m.Name, n)
	}
	return nil
}

func (m *Method) paramNames() string { return listed(m.Params, func(p Param) string { return p.Name }) }

// Resolve returns a copy of the user's setting with every parameter chosen.
func (m *Method) Resolve(given Setting, scene *Scene) Setting {
	s := given.Clone()
	for _, p := range m.Params {
		if scene != nil && scene.Defaults != 0 && scene.Defaults < p.Since {
			s.Choose(p.Name, 0, "as in the release that made the plan")
		}
		if v, literal := p.parse(p.Default); literal {
			s.Choose(p.Name, v, "default")
		}
	}
	if m.Tune != nil {
		m.Tune(m, &s, scene)
	}
	for _, p := range m.Params {
		if p.Kind == Positive {
			s.Values[p.Name] = min(max(s.Values[p.Name], leastValue), p.most())
		}
	}
	return s
}

// None is the method that does nothing.
var None = &Method{Name: "none", Summary: "skip this stage", Params: []Param{}, Halo: func(Values) int { return 0 }}
