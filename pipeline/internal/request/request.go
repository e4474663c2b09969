// Package request turns a command's options into one checked request.
package request

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"tilerun/internal/method"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/io/cog"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
)

// Request is the part of the options that decides what the outputs hold. Once
// settled, two runs with equal requests and inputs give the same set.
type Request struct {
	Defaults version.Defaults `json:"defaults_version"`

	Denoise   string `json:"denoise"`
	Decompose string `json:"decompose"`
	Preset    string `json:"preset,omitempty"`
	Noise     string `json:"noise"`
	Joint     string `json:"joint"`
	// Named lists the options that were given, of those whose defaults have changed since a release.
	Named     []string        `json:"named,omitempty"`
	Sigma     []float64       `json:"sigma,omitempty"`
	Strength  float64         `json:"strength,omitempty"` // 0 for 1
	Level     string          `json:"level,omitempty"`    // empty for the scene's
	Repair    []string        `json:"repair,omitempty"`
	Overlays  string          `json:"overlays,omitempty"` // empty if they are filtered
	Scale     float64         `json:"scale"`
	AutoScale bool            `json:"auto_scale,omitempty"`
	Range     [2]float64      `json:"range,omitzero"`
	Tile      int             `json:"tile,omitempty"`
	Halo      *int            `json:"halo,omitempty"`
	Bands     []int           `json:"bands,omitempty"`
	Window    [4]int          `json:"window,omitzero"`
	Nodata    string          `json:"nodata,omitempty"`
	Parts     []string        `json:"parts,omitempty"`
	Classes   []int           `json:"classes,omitzero"` // nil to recognise them
	Alpha     string          `json:"alpha"`
	Area      string          `json:"area,omitempty"`
	Mask      []string        `json:"mask,omitempty"`
	Stack     string          `json:"stack,omitempty"`
	Type      string          `json:"type"`
	Format    string          `json:"format"`
	Layers    []string        `json:"layers"`
	Compress  cog.Compression `json:"compress"`
	STAC      bool            `json:"stac,omitempty"`

	// These stand for the area and the masks, whatever their files are called. The opener fills them in.
	AreaIdentity string `json:"area_identity,omitempty"`
	MaskIdentity string `json:"mask_identity,omitempty"`
}

// presets give the options that the user left out.
var presets = map[string]Request{
	"ternary":  {Denoise: "whiteness", Decompose: "cnc", Noise: Gaussian, Joint: Off},
	"sar":      {Noise: Speckle},
	Ultrasound: {Denoise: "bmode", Noise: Speckle, Overlays: keep},
}

// The words, defaults and limits that other steps need.
const (
	Auto       = "auto"
	Off        = "off"
	Ultrasound = "ultrasound"

	DefaultScale = 3
	LeastTile    = 16
	MostTile     = 1 << 14
	MostHalo     = 2048
)

func word(s string) string { return strings.ToLower(strings.TrimSpace(s)) }

// Settled fills in the preset and the defaults, spells everything one way, and checks it.
func (r Request) Settled() (Request, error) {
	r.Defaults, r.Preset = version.Current, word(r.Preset)
	r.Named = r.named()
	preset := r.settleOverlays(presets[r.Preset])
	r.Denoise = cmp.Or(r.Denoise, preset.Denoise, denoise.Methods[0].Name)
	r.settleWriting()
	if r.onlyDenoises() {
		preset.Decompose = method.None.Name
	}
	r.Decompose = cmp.Or(r.Decompose, preset.Decompose, decompose.Methods[0].Name)
	r.Scale = cmp.Or(r.Scale, DefaultScale)
	r.settleNoise(preset)
	r.settleRepair()
	r.settleReading()
	if err := r.Check(); err != nil {
		return r, err
	}
	denoiser, decomposer := r.Methods()
	r.Denoise, r.Decompose = denoiser.String(), decomposer.String()
	return r, nil
}

// Check also guards against a request that was read from a plan or a stream.
func (r Request) Check() error {
	if _, err := denoise.Methods.Parse(r.Denoise); err != nil {
		return Usage("--denoise: %w", err)
	}
	if _, err := decompose.Methods.Parse(r.Decompose); err != nil {
		return Usage("--decompose: %w", err)
	}
	_, knownPreset := presets[r.Preset]
	switch {
	case r.Defaults < version.First || r.Defaults > version.Current:
		return Usage("its defaults are of version %d, which needs a later release of tilerun", r.Defaults)
	case r.Preset != "" && !knownPreset:
		return Usage("--preset: unknown preset %q; use one of %s",
			r.Preset, strings.Join(slices.Sorted(maps.Keys(presets)), ", "))
	case !(r.Scale >= 0.1 && r.Scale <= 1000):
		return Usage("--scale: %g is out of range; give a radius from 0.1 to 1000 pixels, or auto", r.Scale)
	case r.Range != [2]float64{} && !(working.Range{Lo: r.Range[0], Hi: r.Range[1]}).Valid():
		return Usage("--range: %g:%g is not a range; give LO:HI with LO below HI", r.Range[0], r.Range[1])
	case r.Tile != 0 && (r.Tile < LeastTile || r.Tile > MostTile):
		return Usage("--tile: %d is out of range; give %d to %d pixels", r.Tile, LeastTile, MostTile)
	case r.Halo != nil && (*r.Halo < 0 || *r.Halo > MostHalo):
		return Usage("--halo: %d is out of range; give 0 to %d pixels", *r.Halo, MostHalo)
	}
	return cmp.Or(r.checkNoise(), r.checkOverlays(), r.checkRepair(), r.checkReading(), r.checkWriting())
}

// Methods returns the settings that a checked request names.
func (r Request) Methods() (denoiser, decomposer method.Setting) {
	denoiser, _ = denoise.Methods.Parse(r.Denoise)
	decomposer, _ = decompose.Methods.Parse(r.Decompose)
	return denoiser, decomposer
}
