package request

import (
	"cmp"
	"slices"

	"tilerun/internal/raster"
)

// The choices of --overlays.
const (
	keep   = "keep"
	Blank  = "blank"
	filter = "filter"
)

// settleOverlays returns what is left of the preset. To filter overlays is to treat the picture as any other.
func (r *Request) settleOverlays(preset Request) Request {
	r.Overlays = cmp.Or(word(r.Overlays), preset.Overlays)
	if r.Overlays == filter && r.Preset == Ultrasound {
		r.Overlays, preset.Denoise = "", ""
	}
	return preset
}

// FindsRegion reports whether a scene gets a scan region. Three bands are no colours if one of them holds classes.
func (r Request) FindsRegion(scene raster.Info) bool {
	isClasses := func(b raster.Band) bool { return b.Classes }
	return r.Overlays != "" && (len(scene.Bands) != 3 || !slices.ContainsFunc(scene.Bands, isClasses))
}

func (r Request) checkOverlays() error {
	switch {
	case r.Overlays == "":
		return nil
	case r.Overlays != keep && r.Overlays != Blank && r.Overlays != filter:
		return Usage("--overlays: unknown choice %q; use keep, blank or filter", r.Overlays)
	case r.Preset != Ultrasound:
		return Usage("--overlays is for ultrasound; add --preset ultrasound")
	}
	return nil
}
