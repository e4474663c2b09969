package request

import (
	"bytes"
	"encoding/json"
	"slices"

	"tilerun/internal/version"
)

// UnmarshalJSON reads a request from a plan, a stream or a record, and gives it a version if it has none.
func (r *Request) UnmarshalJSON(text []byte) error {
	type fields Request // which lack this method
	// The first two releases left out these settings where they were the defaults.
	r.Alpha, r.Type, r.Format = alphaIsMask, floatType, "cog"
	stored := struct {
		*fields
		NamedAuto bool `json:"named_auto"` // the second release's form of Named
	}{fields: (*fields)(r)}
	err := json.Unmarshal(text, &stored)
	if stored.NamedAuto {
		r.Named = []string{namedNoise, namedJoint}
	}
	// Nor did they store a version. Only the second had --joint, and it always stored that.
	switch {
	case r.Defaults == 0 && r.Joint == "":
		r.Defaults, r.Joint = version.First, Off
	case r.Defaults == 0:
		r.Defaults = version.Second
	}
	return err
}

// The options whose defaults have changed.
const (
	namedNoise     = "noise"
	namedJoint     = "joint"
	namedDecompose = "decompose"
	namedDenoise   = "denoise"
	namedOverlays  = "overlays"
)

// named lists which of those an unsettled request gives.
func (r Request) named() (options []string) {
	values := map[string]string{namedNoise: r.Noise, namedJoint: r.Joint, namedDecompose: r.Decompose}
	if r.Preset == Ultrasound {
		values[namedDenoise], values[namedOverlays] = r.Denoise, r.Overlays
	}
	for option, value := range values {
		if word(value) != "" {
			options = append(options, option)
		}
	}
	slices.Sort(options)
	return options
}

// Matches reports whether a set that was made for a stored request serves this one.
func (r Request) Matches(stored Request) bool {
	// The same command line then meant the defaults of that release.
	meantOlderDefault := func(option string, changedIn version.Defaults) bool {
		return stored.Defaults < changedIn && !slices.Contains(r.Named, option)
	}
	if meantOlderDefault(namedJoint, version.Second) {
		r.Joint = Off
	}
	if meantOlderDefault(namedNoise, version.Second) && r.Noise == Auto {
		r.Noise = Gaussian
	}
	if meantOlderDefault(namedDecompose, version.Third) && r.Decompose == "vtv" {
		r.Decompose = "tvl1"
	}
	if meantOlderDefault(namedOverlays, version.Third) && r.Preset == Ultrasound {
		r.Overlays = ""
	}
	if meantOlderDefault(namedDenoise, version.Third) && r.Preset == Ultrasound {
		r.Denoise = "dct"
	}
	r.Defaults = min(r.Defaults, stored.Defaults)
	return bytes.Equal(r.essence(), stored.essence())
}

// Recipe spells out all that shows in any one layer.
func (r Request) Recipe() string {
	r.Layers, r.Compress = nil, ""
	return string(r.essence())
}

// essence spells out all that shows in a set's layers.
func (r Request) essence() []byte {
	r.Parts, r.Named, r.Area, r.Mask = nil, nil, "", nil
	text, _ := json.Marshal(r) // a checked request holds no NaN
	return text
}
