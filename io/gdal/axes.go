package gdal

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
)

// role is what a dimension runs through.
type role int

const (
	unknown role = iota
	across
	down
	apart // bands, times or heights
)

var (
	// madeUp matches the names that libraries give to dimensions that have none.
	madeUp = regexp.MustCompile(`^(phony_)?dim_?\d+$`)

	roleNames = map[role]*regexp.Regexp{
		across: regexp.MustCompile(`(?i)^(n_?|num(ber)?_of_|grid_|nav_)?(x|xc|xdim|r?lons?|long(itude)?s?|eastings?|` +
			`col(umn)?s?|samples?|pixels?|width|(a?cross|x)_?track|west_east(_stag)?|pixels_per_line|ground_pixel)$`),
		down: regexp.MustCompile(`(?i)^(n_?|num(ber)?_of_|grid_|nav_)?(y|yc|ydim|r?lats?|latitudes?|northings?|` +
			`rows?|lines?|(down|along|a)_?track|south_north(_stag)?|scan(line)?s?)$`),
		apart: regexp.MustCompile(`(?i)(^|_)n?(bands?|channels?|wavelengths?|wvl|wl|spectral|rgba?|colou?rs?|c|` +
			`pol(ari[sz]ation)?s?|times?|t|dates?|days?|months?|years?|frames?|steps?|members?|` +
			`lev(el)?s?|layers?|depths?|z|bins?)(_|\d*$)`),
	}
	directions = map[string]role{"HORIZONTAL_X": across, "HORIZONTAL_Y": down, "VERTICAL": apart, "TEMPORAL": apart}
	// The same, by a coordinate's axis, standard name and unit.
	roleAttributes = map[role]*regexp.Regexp{
		across: regexp.MustCompile(`(?i)^X;|;(grid_)?longitude;|;projection_x_|;degrees?_?E(ast)?$`),
		down:   regexp.MustCompile(`(?i)^Y;|;(grid_)?latitude;|;projection_y_|;degrees?_?N(orth)?$`),
		apart:  regexp.MustCompile(`(?i)^[TZ];|;time;| since |wavelength;`),
	}
)

func match(patterns map[role]*regexp.Regexp, text string) role {
	for _, r := range []role{across, down, apart} {
		if patterns[r].MatchString(text) {
			return r
		}
	}
	return unknown
}

// declaredRole is what a coordinate's attributes say of it.
func (v *array) declaredRole() role {
	return match(roleAttributes, v.items["axis"]+";"+v.items["standard_name"]+";"+v.items["units"])
}

// role goes by a coordinate's attributes, or else its name.
func (v *array) role() role {
	if r := v.declaredRole(); r != unknown {
		return r
	}
	return match(roleNames, path.Base(v.path))
}

// axis is a dimension, with all that the file says of it.
type axis struct {
	dimension
	role   role
	values *array // its coordinate, or nil
}

// plane says which of an array's axes are a picture's columns and rows. The others count bands.
type plane struct {
	axes []axis
	x, y int
	// doubt is a warning, if the file leaves room for another choice.
	doubt string
}

// isLast reports whether rows and columns are the last two axes, which is what GDAL's raster drivers assume.
func (p plane) isLast() bool { return p.y == len(p.axes)-2 && p.x == len(p.axes)-1 }

func (p plane) find(r role) int {
	return slices.IndexFunc(p.axes, func(a axis) bool { return a.role == r })
}

// plane decides for an array of two or more dimensions. Coordinates count first, then names, and then lengths.
func (a *arrays) plane(v *array) plane {
	var p plane
	for _, d := range v.dimensions {
		p.axes = append(p.axes, a.axis(v, d))
	}
	a.tieLoose(v, &p, across)
	a.tieLoose(v, &p, down)
	p.x, p.y = p.find(across), p.find(down)
	if p.x >= 0 && p.y >= 0 {
		return p
	}
	var open []int // the axes that may still be rows or columns
	for i := range p.axes {
		open = append(open, i)
	}
	if located := a.geolocation(v); located != nil {
		open = p.narrowed(open, func(x axis) bool { return slices.Contains(located.dimensions, x.dimension) })
	}
	open = p.narrowed(open, func(x axis) bool { return x.role != apart })
	p.chooseByLength(p.narrowed(open, func(x axis) bool { return x.size > 1 }))
	return p
}

func (a *arrays) axis(v *array, d dimension) axis {
	x := axis{dimension: d, role: match(roleNames, d.name), values: a.get(d.coordinate)}
	if x.values == nil {
		x.values = a.near(v, d.name)
	}
	if x.values == nil || len(x.values.dimensions) != 1 || x.values.dimensions[0].size != d.size {
		x.values = nil
	} else if r := x.values.role(); r != unknown {
		x.role = r
	} else if r := directions[d.direction]; r != unknown {
		x.role = r
	}
	return x
}

// tieLoose looks beside v for the one coordinate of a role, where the file has not tied it to a dimension.
func (a *arrays) tieLoose(v *array, p *plane, r role) {
	if i := p.find(r); i >= 0 && p.axes[i].values != nil {
		return
	}
	var found []axis
	at := -1
	for _, name := range a.list(path.Dir(v.path), 0) {
		c := a.get(name)
		if c == nil || len(c.dimensions) != 1 || c.role() != r {
			continue
		}
		own := c.dimensions[0]
		for i, x := range slices.Backward(p.axes) {
			mayBeSame := x.size == own.size && (x.name == own.name || x.name == "" || own.name == "")
			if mayBeSame && x.values == nil && x.role != apart {
				found, at = append(found, axis{x.dimension, r, c}), i
				break
			}
		}
	}
	if len(found) == 1 {
		p.axes[at] = found[0]
	}
}

// geolocation returns an array that gives each of v's pixels a latitude, or nil.
func (a *arrays) geolocation(v *array) *array {
	for name := range strings.FieldsSeq(v.items["coordinates"]) {
		if c := a.near(v, name); c != nil && len(c.dimensions) == 2 && c.role() == down {
			return c
		}
	}
	return nil
}

// narrowed keeps the axes that fit, if that leaves enough for a plane.
func (p plane) narrowed(among []int, fits func(axis) bool) []int {
	kept := slices.DeleteFunc(slices.Clone(among), func(i int) bool { return !fits(p.axes[i]) })
	if len(kept) < 2 {
		return among
	}
	return kept
}

// chooseByLength takes the last two of the axes that are left, unless the last is so short that it must be bands.
func (p *plane) chooseByLength(open []int) {
	n := len(open)
	p.y, p.x = open[n-2], open[n-1]
	if n == 2 {
		return
	}
	var sizes []int
	for _, i := range open {
		sizes = append(sizes, p.axes[i].size)
	}
	if slices.Max(sizes[:n-2]) < min(sizes[n-2], sizes[n-1]) {
		return // the usual order, and nothing speaks against it
	}
	if 2*sizes[n-1] <= min(sizes[n-3], sizes[n-2]) {
		p.y, p.x = open[n-3], open[n-2]
	}
	p.doubt = fmt.Sprintf("it does not say which of its axes of %v are rows and columns, so axis %d is taken for rows "+
		"and axis %d for columns; if that is wrong, name the right dimensions y and x", sizes, p.y+1, p.x+1)
}
