package dicom

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// sampleType is that of samples which take so many bytes, of which they use the lowest precision bits.
func (h *header) sampleType(bytes, precision int) clip.Type {
	t := clip.Type{Bytes: bytes, Signed: h.signed != 0, Float: h.pixels.float}
	if !t.Float {
		t.Bits = min(cmp.Or(h.bitsStored, h.bitsAllocated), 8*bytes)
	}
	if h.highBit < precision && !t.Float {
		t.Shift = max(0, h.highBit+1-t.Bits)
	}
	return t
}

// layout describes frames of the given samples, whose colours are as photometric says.
func (h *header) layout(t clip.Type, samples int, planar bool, photometric string) (clip.Layout, error) {
	l := clip.Layout{
		Info: raster.Info{Width: h.width, Height: h.height, Bands: t.Bands(samples)},
		Type: t, Samples: samples, Planar: planar,
	}
	h.measure(&l)
	switch {
	case samples == 3:
		l.Derive = fromYBR(photometric, t.Bits)
	case photometric == "PALETTE COLOR" && !t.Float:
		return l, h.applyPalette(&l)
	default:
		h.interpret(&l)
	}
	return l, nil
}

// stored gives a 16-bit element the sign that the pixels have.
func (h *header) stored(v int) int {
	if h.signed != 0 {
		return int(int16(v))
	}
	return v
}

func own(values []float64, frame int, otherwise float64) float64 {
	if len(values) == 0 {
		return otherwise
	}
	return values[min(frame, len(values)-1)]
}

// measure gives l the size of a pixel and the time of a frame, each from the best source that the header has.
func (h *header) measure(l *clip.Layout) {
	if s := h.imagerSpacing; s != nil {
		l.SetSpacing(s[1], s[0])
	} else if len(h.regionSpacings) == 1 {
		l.SetSpacing(h.regionSpacings[0][0], h.regionSpacings[0][1])
	}
	if len(h.pixelSpacings) > 0 {
		l.SetSpacing(h.pixelSpacings[0][0], h.pixelSpacings[0][1])
	}
	if len(slices.CompactFunc(slices.Clone(h.pixelSpacings), slices.Equal)) > 1 {
		// One more than the frames is the image's own, which comes first.
		l.Info.Georef.Spacing = nil
		if extra := len(h.pixelSpacings) - h.frames; extra >= 0 {
			l.Spacings = h.pixelSpacings[extra:]
		}
	}
	if h.hasOverlay {
		l.Info.Unshown = append(l.Info.Unshown, "its overlay planes")
	}
	if a := h.aspect; a != nil && (l.Info.Aspect == 0 || a[0] != a[1]) {
		l.Info.Aspect = a[1] / a[0]
	}
	for _, ms := range []float64{1000 / h.displayRate, 1000 / h.cineRate, mean(h.frameGaps), h.frameTime} {
		l.SetFrameTime(ms)
	}
}

func (h *header) warnings() []string {
	warnings := clip.Uneven(h.frameGaps)
	if h.modality.descriptor != nil && h.modality.table() == nil {
		warnings = append(warnings, "its Modality LUT is corrupt, so the layers hold stored values; get a fresh copy")
	}
	if len(h.regionSpacings) < 2 || h.pixelSpacings != nil || h.imagerSpacing != nil {
		return warnings
	}
	var sizes []string
	for _, s := range h.regionSpacings {
		sizes = append(sizes, fmt.Sprintf("%.4g x %.4g mm", s[0], s[1]))
	}
	return append(warnings, "its regions have pixels of different sizes ("+strings.Join(sizes, ", ")+"), "+
		"so the layers have no spacing; measure each region by its own")
}
