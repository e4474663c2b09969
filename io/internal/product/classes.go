package product

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/store"
)

// word matches any of the patterns between separators.
func word(patterns string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)(^|[^a-z0-9])(` + patterns + `)([^a-z0-9]|$)`)
}

const plainWords = `qa|qc|dqf|udm2?|flags?|((cloud|land|water|snow).?)?mask|` +
	`class(es|ification)?|land.?cover|quality(.level|.assurance|$)|` +
	`doy|julian.?day|(first|last|composite).?day|(granule|orbit).pnt|(scene|source|tile).?(id|index)`

var (
	// What Sentinel-2, Landsat, HLS and MODIS call such bands. These tell in a file's name too.
	missionClasses = word(`scl|qa[126]0|msk_[a-z]{6}|bqa|` +
		`qa_(pixel|radsat|aerosol)|(pixel|radsat|cloud|aerosol)_qa|c?fmask|` +
		`qc_(day|night|\d+k?m)|fparlai_qc|state_\d+k?m|vi.quality|pixel.reliability|lc_(type|prop)\d|fire.?mask|` +
		`(summary|detailed|state|pixel)qa|gflags|fparextra_qc|mandatory_quality|scene.?classification|` +
		`day.of.(the.)?year|burn.?date`)
	// These are too common to tell in a file's name. Of a band of real numbers they must be the whole name.
	plainClasses = word(plainWords)
	onlyClasses  = regexp.MustCompile(`(?i)^(` + plainWords + `)$`)
	// Landsat's ST_QA is an uncertainty in kelvins.
	measuredQuality = word(`st_qa`)
	classUnits      = regexp.MustCompile(`(?i)^(bit.?field|class.(number|flag)|concatenated.flags|flags?)$`)
)

// NamesClasses reports whether a file has a name that a mission gives to its classes.
func NamesClasses(file store.Place) bool { return missionClasses.MatchString(path.Base(file.Path())) }

// holdsClasses recognises a band of classes or bit flags.
func (s *scene) holdsClasses(band int) bool {
	b := s.info.Bands[band]
	label, _, _ := strings.Cut(b.Name, ",") // what follows is prose
	names := []string{label, b.Metadata.Find("BANDNAME"), s.variableName(b)}
	if s.isOneBand() && missionClasses.MatchString(s.fileName()+" "+s.item(b, "long_name")) {
		return true
	}
	// In a stack of files, a band's file may be all that names it.
	stack, ok := s.Reader.(interface{ Source(band int) string })
	if ok && b.Name == "" && missionClasses.MatchString(path.Base(stack.Source(band))) {
		return true
	}
	// A measurement may list a few special codes as flags, but it has a unit or a scale.
	unit := strings.ToLower(cmp.Or(b.Unit, s.item(b, "units")))
	unitless := b.Scale == 1 &&
		slices.Contains([]string{"", "1", "-", "none", "n/a", "unitless", "dimensionless"}, unit)
	switch {
	case b.Classes, classUnits.MatchString(unit), s.isProbability(b),
		slices.ContainsFunc(names, missionClasses.MatchString):
		return true
	case s.item(b, "flag_masks") != "" || unitless && s.item(b, "flag_values", "flag_meanings") != "":
		return true
	}
	if b.Bits == 0 {
		return unitless && slices.ContainsFunc(names, onlyClasses.MatchString)
	}
	return b.Scale == 1 && slices.ContainsFunc(names, plainClasses.MatchString) &&
		!slices.ContainsFunc(names, measuredQuality.MatchString)
}

// isOneBand counts the colours of a palette as the one band that the file holds.
func (s *scene) isOneBand() bool {
	file, ok := s.Reader.(interface{ StoredBands() int })
	return len(s.info.Bands) == 1 || ok && file.StoredBands() == 1
}

// fileName is empty for a subdataset, whose file's name says nothing of it.
func (s *scene) fileName() string {
	if name := path.Base(s.name); !strings.ContainsAny(name, `:"`) {
		return name
	}
	return ""
}
