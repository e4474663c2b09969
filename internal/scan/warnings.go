package scan

import (
	"fmt"
	"image"
	"slices"

	"tilerun/internal/measure"
)

// Warnings says where the survey's region may not do what its user expects.
func (s *Survey) Warnings(r *Region) (warnings []string) {
	all, off := slices.Concat(s.colours, s.others), 0
	for _, c := range all {
		if red, blue := r.tintAt(c[0]); miss(c, red, blue) > r.Tolerance {
			off++
		}
	}
	if 4*off > len(all) {
		warnings = append(warnings, fmt.Sprintf("%d%% of what is grainy has another colour than the tissue, and is "+
			"left as Doppler or a trace; if it is a second scan, run that by itself with --window", 100*off/len(all)))
	}
	if !s.Blanks {
		return warnings
	}
	if r.part(s.Bounds) > 0.9 {
		warnings = append(warnings, "the scan region is all or nearly all of the picture, "+
			"so little or nothing is blanked; look at its layers")
	}
	isOutside := func(p image.Point) bool { return r.part(image.Rect(p.X, p.Y, p.X+1, p.Y+1)) == 0 }
	if slices.ContainsFunc(s.sprawls, isOutside) {
		warnings = append(warnings, "something as large as a spectral trace lies outside the scan region, "+
			"and is blanked; if you need it, use --overlays keep")
	}
	return warnings
}

// addSprawls notes the wide and tall pieces of a frame that are bright, but not flat.
func (s *Survey) addSprawls(grey measure.Image, bright float32) {
	marks := flat(grey)
	defer marks.release()
	for i, v := range grey.Pix {
		marks.on[i] = 1 - marks.on[i]
		if !(v > bright) {
			marks.on[i] = 0
		}
	}
	for _, p := range marks.pieces() {
		if p.bounds.Dx() > marks.w/4 && p.bounds.Dy() > marks.h/10 {
			s.sprawls = append(s.sprawls, p.bounds.Min.Add(p.bounds.Max).Mul(s.Step).Div(2))
		}
	}
}
