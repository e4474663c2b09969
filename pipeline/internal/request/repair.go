package request

import (
	"slices"

	"tilerun/stages/denoise"
)

// What --repair can name, and the choices of --level.
const (
	Stripes = "stripes"
	Pixels  = "pixels"

	Local      = "local"
	sceneLevel = "scene"
)

// settleRepair leaves the defaults empty, as the requests of earlier releases have them.
func (r *Request) settleRepair() {
	var faults []string
	for _, fault := range r.Repair {
		if word(fault) != "none" || len(r.Repair) > 1 {
			faults = append(faults, word(fault))
		}
	}
	slices.Sort(faults)
	r.Repair, r.Level = slices.Compact(faults), word(r.Level)
	if r.Level == sceneLevel {
		r.Level = ""
	}
}

func (r Request) checkRepair() error {
	for _, fault := range r.Repair {
		if fault != Stripes && fault != Pixels {
			return Usage("--repair: unknown fault %q; use stripes, pixels, both with a comma, or none alone", fault)
		}
	}
	switch {
	case r.Level != "" && r.Level != Local:
		return Usage("--level: unknown choice %q; use scene or local", r.Level)
	case r.Level == Local && !r.MayFollowLevel():
		return Usage("--level local works with --denoise dct or bm3d, and under --preset ultrasound needs " +
			"--overlays filter; add those, or leave it out")
	case r.Repair != nil && !r.MayRepair():
		return Usage("--repair does not work with --denoise bmode, and under --preset ultrasound needs " +
			"--overlays filter; change those, or leave it out")
	}
	return nil
}

// Repairs reports whether a fault is to be repaired.
func (r Request) Repairs(fault string) bool { return slices.Contains(r.Repair, fault) }

// MayRepair reports whether --repair goes with the rest of the request.
func (r Request) MayRepair() bool {
	denoiser, _ := r.Methods()
	return r.Overlays == "" && !denoise.FollowsGrain(denoiser)
}

// MayFollowLevel reports whether --level local does.
func (r Request) MayFollowLevel() bool {
	denoiser, _ := r.Methods()
	return r.Overlays == "" && denoise.Methods.Find(denoiser.Method).FollowsLevel
}
