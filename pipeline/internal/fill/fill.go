// Package fill finds values that stand for missing data without being tagged so.
//
// It never changes a scene: it keeps such values out of the calibration, and words a warning.
// There are two signs. A value may be repeated far outside the others, as -9999 is in a
// terrain model. Or it may cover areas whose edges are abrupt, as the zeros of a collar do.
package fill

import (
	"image"
	"math"
	"regexp"
	"slices"
	"strconv"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/raster"
	"tilerun/tiling"
)

const (
	// leastPixels of one value make it a suspect. Fewer are just wild pixels, unless the value is a customary fill.
	leastPixels = 16
	// A band that has fewer levels than varied may be a drawing or a map, in which any value can stand apart.
	varied = 32
)

// Finder gathers the evidence for one scene. Different bands may be used concurrently.
type Finder struct {
	scene raster.Info
	bands []map[float32]*suspect
}

// suspect is a value that is repeated, and is zero or the extreme of some window.
type suspect struct {
	pixels int
	at     image.Point // one of them
	outline
	likely bool
}

// NewFinder returns a finder that has seen nothing.
func NewFinder(scene raster.Info) *Finder {
	f := &Finder{scene, make([]map[float32]*suspect, len(scene.Bands))}
	for band := range f.bands {
		f.bands[band] = map[float32]*suspect{}
	}
	return f
}

// isPicture recognises photographs and drawings, whose plain areas are mostly paper, sky or ink.
func (f *Finder) isPicture(band int) bool {
	g := f.scene.Georef
	return f.scene.Bands[band].Bits == 8 && g.Transform == nil && g.GCPs == nil && g.RPC == nil
}

// See borrows a window of the scene.
func (f *Finder) See(t *tiling.Tile) {
	if t.Empty() || f.scene.Bands[t.Band].Classes {
		return
	}
	m := measure.Image{Bounds: t.Bounds, Pix: t.Planes[0]}
	var stats measure.Stats
	stats.Add(m.Pix)
	lo, hi := float32(stats.Min), float32(stats.Max)
	for _, v := range slices.Compact([]float32{lo, min(max(0, lo), hi), hi}) {
		if v != 0 && f.isPicture(t.Band) {
			continue
		}
		if s := f.note(t.Band, m, v); s != nil {
			s.trace(m, v, f.scene.Bounds(), f.scene.Bands[t.Band].Bits > 0)
		}
	}
}

// note counts a value in a window, and returns its entry if it is repeated there.
func (f *Finder) note(band int, m measure.Image, v float32) *suspect {
	pixels := 0
	for _, p := range m.Pix {
		if p == v {
			pixels++
		}
	}
	// No sensor gives -9999, whereas it may saturate at 65535.
	if pixels == 0 || pixels < leastPixels && (v > 0 && v < 1e10 || !isCustomary(v)) {
		return nil
	}
	if f.bands[band][v] == nil {
		i := slices.Index(m.Pix, v)
		f.bands[band][v] = &suspect{at: m.Bounds.Min.Add(image.Pt(i%m.Bounds.Dx(), i/m.Bounds.Dx()))}
	}
	f.bands[band][v].pixels += pixels
	return f.bands[band][v]
}

// Blank judges a band by its sample, and makes nodata there of the values that lie far outside the rest.
// It returns the windows that still hold data.
func (f *Finder) Blank(band int, windows []measure.Image) []measure.Image {
	info := f.scene.Bands[band]
	if info.Classes || len(windows) == 0 {
		return windows
	}
	sorted := measure.Sorted(windows)
	rest := newBody(sorted)
	// A second fill hides behind the first, and is the extreme of no window.
	for i := 3; i < len(sorted) && !f.isPicture(band); i++ {
		if v := sorted[i]; endsRun(sorted, i) && f.bands[band][v] == nil && rest.excludes(v) {
			for _, w := range windows {
				f.note(band, w, v)
			}
		}
	}
	for v, s := range f.bands[band] {
		far := rest.excludes(v)
		// Where nodata is tagged, a plain area is more likely the sea.
		s.likely = far || !info.Masked && (len(rest.values) >= varied || v == 0 && len(rest.values) > 1) &&
			s.isCutOut(v, f.isPicture(band))
		for i := 0; far && i < len(windows); i++ {
			kernel.Blank(windows[i].Pix, v, kernel.NaN)
		}
	}
	return slices.DeleteFunc(windows, func(w measure.Image) bool { return !kernel.HasData(w.Pix) })
}

// endsRun reports whether the value at i is the last of four or more that are equal.
func endsRun(sorted []float32, i int) bool {
	return sorted[i] == sorted[i-3] && (i+1 == len(sorted) || sorted[i+1] != sorted[i])
}

// body is where a band's values lie. Each counts once, so fill cannot widen it however much there is.
type body struct {
	values []float32 // ascending, without customary fill
	lo, hi float64
}

func newBody(sorted []float32) body {
	values := slices.Compact(slices.Clone(sorted))
	for len(values) > 0 && isCustomary(values[0]) {
		values = values[1:]
	}
	for len(values) > 0 && isCustomary(values[len(values)-1]) {
		values = values[:len(values)-1]
	}
	n := len(values)
	if n == 0 {
		return body{}
	}
	trim := n/100 + min(n/16, 8)
	return body{values, float64(values[trim]), float64(values[n-1-trim])}
}

// excludes reports whether v is too far out to be a measurement.
func (b body) excludes(v float32) bool {
	spread, beyond := b.hi-b.lo, max(b.lo-float64(v), float64(v)-b.hi)
	switch {
	case len(b.values) == 0:
		return false
	case isCustomary(v):
		return beyond > spread/4 && (v < 0 || len(b.values) > 2)
	case len(b.values) < varied || beyond <= spread:
		return false
	}
	// A bright tail reaches far too, but leaves no gap on its way.
	var gap float64
	from := min(b.hi, float64(v))
	to := from + beyond
	for _, other := range b.values {
		if o := float64(other); o > from && o < to {
			gap, from = max(gap, o-from), o
		}
	}
	return max(gap, to-from) > beyond/2
}

var nines = regexp.MustCompile(`^-?999+(\.9+)?$`)

// isCustomary recognises the values that people choose for fill:
// nines, the ends of integer types, and huge powers of ten.
func isCustomary(v float32) bool {
	size := math.Abs(float64(v))
	return size >= 999 && (slices.Contains([]float64{32767, 32768, 65535, 1 << 31, 1 << 32}, size) ||
		nines.MatchString(strconv.FormatFloat(float64(v), 'f', -1, 32)) ||
		size >= 1e20 && len(strconv.FormatFloat(size, 'e', -1, 32)) == len("1e+20"))
}
