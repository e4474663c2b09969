// Package raster describes a scene apart from the format that stores it.
package raster

import (
	"errors"
	"fmt"
	"image"
	"math"
)

// The limits are far above real data. They turn a corrupt header into a quick refusal.
const (
	MaxSide    = 1 << 23
	MaxBands   = 4096
	MaxFrames  = 100_000
	MaxSamples = 1 << 38
)

// Info is everything about a scene but its pixels.
type Info struct {
	Width  int    `json:"width"`
	Height int    `json:"height"`
	Bands  []Band `json:"bands"`
	Georef Georef `json:"georeferencing"`
	// FrameTime is how long a frame of a clip is shown, in milliseconds, and 0 if that is unknown.
	FrameTime float64 `json:"frame_time_ms,omitempty"`
	// Aspect is a pixel's width over its height, and 0 if the file does not say.
	Aspect float64 `json:"pixel_aspect,omitempty"`
	// Metadata and Imagery are the items of GDAL's default and IMAGERY domains that are true of a layer too.
	Metadata Metadata `json:"metadata,omitempty"`
	Imagery  Metadata `json:"imagery,omitempty"`
	// Source is set only if the layers are to be DICOM objects.
	Source *Source `json:"dicom_source,omitempty"`
	// Warnings are the reader's doubts. A plan keeps them with its own.
	Warnings []string `json:"-"`
	// Unshown names what a viewer would apply to the scene, and a picture of a layer lacks.
	Unshown []string `json:"-"`
}

// Band describes one band of data. A physical value is stored*Scale + Offset.
type Band struct {
	Name   string  `json:"name,omitempty"`
	Unit   string  `json:"unit,omitempty"`
	Color  string  `json:"color,omitempty"`
	Scale  float64 `json:"scale"`
	Offset float64 `json:"offset"`
	// Bits is the width of an integer sample, and 0 for any other.
	Bits    int  `json:"integer_bits,omitempty"`
	Signed  bool `json:"signed,omitempty"`
	Complex bool `json:"complex,omitempty"` // read as amplitude
	Masked  bool `json:"masked,omitempty"`  // has a nodata value or a mask
	// Nodata is the value that marks nodata in an integer band, if one does.
	Nodata *float64 `json:"nodata,omitempty"`
	// Wide says that the file's type has more digits than Float32.
	Wide bool `json:"wide,omitempty"`
	// Classes says that the values are labels or bit flags, which must be neither filtered nor averaged.
	Classes bool `json:"classes,omitempty"`
	// Display is for pictures of the band. Without it they hold its values as they are.
	Display  *Display `json:"display,omitempty"`
	Metadata Metadata `json:"metadata,omitempty"`
}

// Holds reports whether v is a value of an integer band's type.
func (b Band) Holds(v float64) bool {
	return b.Bits > 0 && v == math.Trunc(v) && v >= b.Integers().Lo && v <= b.Integers().Hi
}

// RGB returns red, green and blue bands that are otherwise like b.
func (b Band) RGB() []Band {
	bands := []Band{b, b, b}
	bands[0].Color, bands[1].Color, bands[2].Color = "Red", "Green", "Blue"
	return bands
}

// Bounds is the whole scene.
func (i Info) Bounds() image.Rectangle { return image.Rect(0, 0, i.Width, i.Height) }

// Samples counts the pixels of all bands.
func (i Info) Samples() int64 { return int64(i.Width) * int64(i.Height) * int64(len(i.Bands)) }

// Check refuses a scene that is empty or past the limits.
func (i Info) Check() error {
	switch {
	case i.Width < 1 || i.Height < 1 || len(i.Bands) == 0:
		return errors.New("it holds no pixels; check that it is a raster")
	case len(i.Bands) > MaxBands:
		return fmt.Errorf("its %d bands pass the limit of %d; choose some with --bands", len(i.Bands), MaxBands)
	case max(i.Width, i.Height) > MaxSide || i.Samples() > MaxSamples:
		return fmt.Errorf("%d x %d pixels in %d band(s) pass the limit of %d a side and %d in all; check the file, "+
			"or take a --window",
			i.Width, i.Height, len(i.Bands), MaxSide, int64(MaxSamples))
	}
	return nil
}

// Storage says how a scene is cheapest to read.
type Storage struct {
	// Block is one of the units that are decoded whole; the others tile the plane with it.
	Block image.Rectangle
	// Bytes is the memory that decoding takes outside Go's heap.
	Bytes int64
	// Remote says that a read waits on a network, so fewer and larger ones are better.
	Remote bool
	// Sequential says that reaching a block means decoding those before it,
	// so a second reader would only repeat the work.
	Sequential bool
}

// Reader gives the pixels of a scene. It is not safe for concurrent use.
type Reader interface {
	Info() Info
	Storage() Storage
	// Read fills dst with r of a band, counted from 0, row by row. Nodata is NaN.
	Read(band int, r image.Rectangle, dst []float32) error
	Close() error
}

// Nodata overrides a file's nodata value. The zero value keeps it.
type Nodata struct {
	Override bool
	Value    float64 // NaN for none
}
