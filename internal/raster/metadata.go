package raster

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

// Metadata are items of text, by name. They are shared, so a change needs a copy.
type Metadata map[string]string

// Find returns the value of a key in any case, without the spaces round it.
func (m Metadata) Find(key string) string {
	found := key
	if _, exact := m[key]; !exact {
		for other := range m {
			if strings.EqualFold(other, key) && (found == key || other < found) {
				found = other
			}
		}
	}
	return strings.TrimSpace(m[found])
}

// Without returns the items whose keys are not dropped, or nil if there are none.
func (m Metadata) Without(drop func(key string) bool) Metadata {
	kept := maps.Clone(m)
	maps.DeleteFunc(kept, func(key, _ string) bool { return drop(key) })
	if len(kept) == 0 {
		return nil
	}
	return kept
}

// With returns the items of both. Those of m prevail.
func (m Metadata) With(more Metadata) Metadata {
	if len(more) == 0 {
		return m
	}
	both := maps.Clone(more)
	maps.Copy(both, m)
	return both
}

var (
	// These items describe the bands by their places, which a selection changes.
	listsBands = regexp.MustCompile(`^(Band_\d+|NETCDF_DIM_(EXTRA|.*_DEF|.*_VALUES))$`)
	// These give a term that is added to a stored value, or the meaning of one.
	offsets = regexp.MustCompile(`(?i)add_offset$|_ADD_BAND_\w+$|^RADIANCE_BIAS$`)
	labels  = regexp.MustCompile(`(?i)(^|#)(flag_(values|masks|meanings)|CLASS_\d+)$`)
)

// Difference describes a layer that is the difference of two such scenes, as
// texture and noise are. It has no offset, so that physical values add up too.
func (i Info) Difference() Info {
	i.Metadata, i.Bands = i.Metadata.difference(), slices.Clone(i.Bands)
	for n := range i.Bands {
		b := &i.Bands[n]
		b.Offset, b.Metadata = 0, b.Metadata.difference()
	}
	return i
}

func (m Metadata) difference() Metadata {
	m = m.Without(labels.MatchString)
	for key := range m {
		if offsets.MatchString(key) {
			m[key] = "0"
		}
	}
	return m
}
