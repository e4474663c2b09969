package dicom

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// isSegmentation recognises the storage classes whose pixels are labels, or shares of a label.
func isSegmentation(class string) bool {
	return slices.Contains([]string{"4", "7"}, strings.TrimPrefix(class, "1.2.840.10008.5.1.4.1.1.66."))
}

// interpret says what grey values mean, and how a viewer shows them.
func (h *header) interpret(l *clip.Layout) {
	l.Rescale = func(frame int) (float64, float64) {
		return own(h.slopes, frame, 1) * cmp.Or(h.doseScaling, 1), own(h.intercepts, frame, 0)
	}
	padding := h.floatPadding
	if !l.Type.Float {
		padding = nil
		for _, v := range h.padding {
			padding = append(padding, float64(h.stored(v)))
		}
	}
	if len(padding) > 0 {
		l.Padding = &[2]float64{slices.Min(padding), slices.Max(padding)}
	}
	if table := h.modality.table(); table != nil && !l.Type.Float {
		h.applyModality(l, table)
	}
	band := &l.Info.Bands[0]
	band.Classes = isSegmentation(h.class)
	band.Display = h.display(*band, l)
	if len(slices.Compact(slices.Clone(h.slopes))) > 1 || len(slices.Compact(slices.Clone(h.intercepts))) > 1 {
		l.Info.Unshown = append(l.Info.Unshown, "the scale that each frame has of its own")
	}
	if h.hasVOITable && len(h.windowWidths) == 0 || h.voiFunction == "SIGMOID" {
		l.Info.Unshown = append(l.Info.Unshown, "the curve that it gives for its greys (VOI LUT)")
	}
}

// applyModality puts the values through the table that stands in for a slope and an intercept.
func (h *header) applyModality(l *clip.Layout, table []int) {
	first, padding := h.stored(h.modality.descriptor[1]), l.Padding
	bits := max(min(h.modality.descriptor[2], 16), int(math.Ceil(math.Log2(float64(slices.Max(table)+1)))), 1)
	l.Info.Bands = clip.Type{Bytes: 2, Bits: bits}.Bands(1)
	l.Info.Bands[0].Masked, l.Padding, l.Rescale = padding != nil, nil, nil
	l.Derive = func(_ int, dst []float32, sample clip.ReadSample) error {
		err := sample(0, dst)
		for i, v := range dst {
			dst[i] = float32(table[min(max(int(v)-first, 0), len(table)-1)])
			if padding != nil && float64(v) >= padding[0] && float64(v) <= padding[1] {
				dst[i] = kernel.NaN
			}
		}
		return err
	}
}

// display follows the first window (PS3.3, C.11.2.1.2), and turns it round where low values are bright.
func (h *header) display(band raster.Band, l *clip.Layout) *raster.Display {
	shown, scale, offset := band.FullRange(), 1.0, 0.0
	if l.Rescale != nil {
		scale, offset = l.Rescale(0)
	}
	if len(h.windowCentres) > 0 && len(h.windowWidths) > 0 && h.windowWidths[0] > 1 && scale != 0 {
		low := h.windowCentres[0] - h.windowWidths[0]/2
		window := raster.Display{Black: (low - offset) / scale, White: (low + h.windowWidths[0] - 1 - offset) / scale}
		// Most 8-bit files state their whole range, give or take a level. Their values stay as they are.
		if band.Bits == 0 || math.Abs(window.Black-shown.Black)+math.Abs(window.White-shown.White) > 3 {
			shown = window
		}
	} else if scale < 0 {
		shown = shown.Inverse()
	}
	if h.photometric == "MONOCHROME1" || h.presentation == "INVERSE" {
		shown = shown.Inverse()
	}
	if shown == band.FullRange() {
		return nil
	}
	return &shown
}
