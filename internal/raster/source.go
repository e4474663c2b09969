package raster

import "image"

// Source is what a derived DICOM object keeps of its input. It names the patient, so it is read only for that.
type Source struct {
	Elements Elements `json:"elements"`
	// Bounds are those of the input's frames, and Corner is where the scene starts within them.
	Bounds image.Rectangle `json:"bounds"`
	Corner image.Point     `json:"corner"`
}

// Elements are a DICOM data set's, by their tags. They are shared, so a change needs a copy.
type Elements map[uint32]Element

// Element has a value, with its low bytes first, or else the items of a sequence.
type Element struct {
	VR    string     `json:"vr"`
	Value []byte     `json:"value,omitempty"`
	Items []Elements `json:"items,omitempty"`
}

// from returns the source of a window whose corner is at origin. s may be nil.
func (s *Source) from(origin image.Point) *Source {
	if s == nil {
		return nil
	}
	return &Source{s.Elements, s.Bounds, s.Corner.Add(origin)}
}
