package noise

import (
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// Faults are the first link of the chain: what is taken out of a band before its noise is, if the user asks.
type Faults struct {
	Stripes *Stripes `json:"stripes,omitempty"`
	Pixels  *Pixels  `json:"bad_pixels,omitempty"`
}

// Mends reports whether there is anything to mend.
func (f Faults) Mends() bool { return f.Pixels != nil || len(f.Stripes.directions()) > 0 }

// Mend takes the faults out of one part of some related bands. raw holds them as they were read, and images copies of
// that, which it changes. Nodata stays where it is.
func Mend(images, raw []measure.Image, faults []Faults) {
	bad := make([][]int, len(images))
	for b, f := range faults {
		f.Stripes.remove(images[b])
		if f.Pixels != nil {
			bad[b] = slices.Concat(f.Pixels.deadLines(raw[b]), f.Pixels.stuckPixels(raw[b]))
			blank(images[b], bad[b])
		}
	}
	for b, f := range faults {
		if f.Pixels == nil {
			continue
		}
		for _, s := range f.Pixels.spikesOf(images[b], f.Pixels.Bar) {
			if !isShared(s, b, images, faults) {
				bad[b] = append(bad[b], s.at)
			}
		}
	}
	for b, m := range images {
		blank(m, bad[b])
		fill(m, bad[b], raw[b].Pix)
	}
}

func blank(m measure.Image, pixels []int) {
	for _, at := range pixels {
		m.Pix[at] = kernel.NaN
	}
}

// isShared reports whether one band's spike shows in another, and so is on the ground.
func isShared(s Spike, band int, images []measure.Image, faults []Faults) bool {
	for b, f := range faults {
		if b != band && f.Pixels != nil && f.Pixels.shows(images[b], s) {
			return true
		}
	}
	return false
}

// Mended returns copies of a band's windows without the faults, or the windows themselves if there are none.
func (f Faults) Mended(windows []measure.Image) []measure.Image {
	if !f.Mends() {
		return windows
	}
	mended := make([]measure.Image, len(windows))
	for i, w := range windows {
		mended[i] = measure.Image{Bounds: w.Bounds, Pix: slices.Clone(w.Pix)}
		Mend(mended[i:i+1], windows[i:i+1], []Faults{f})
	}
	return mended
}
