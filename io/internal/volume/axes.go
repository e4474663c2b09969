package volume

import (
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// kind is what an axis runs through.
type kind int

const (
	space   kind = iota // or anything that the file does not name
	time                // or any list of frames
	samples             // of one pixel
)

// axis is one of an array's, whatever its format. The first runs fastest.
type axis struct {
	size int64
	kind kind
	step float64 // in millimetres or milliseconds, and 0 if it is unknown
	// direction is a step as a vector, if the file gives one.
	direction r3.Vec
}

// A length without a unit is in millimetres, as ITK has it. Other units give no spacing or time.
var (
	millimetres = map[string]float64{"": 1, "mm": 1, "cm": 10, "m": 1000,
		"um": 1e-3, "µm": 1e-3, "micron": 1e-3, "microns": 1e-3, "nm": 1e-6}
	milliseconds = map[string]float64{"s": 1000, "sec": 1000, "ms": 1, "msec": 1, "us": 1e-3}
)

// arrange decides which axes are a pixel's samples, a frame's columns and rows, its slices and its times.
// The order of the first two axes of space is kept, since a volume has no one way up.
func (h *header) arrange(axes []axis) error {
	if err := checkSizes(axes); err != nil {
		return err
	}
	pixel, axes := h.takeLeading(axes)
	axes = append(axes, axis{size: 1}, axis{size: 1}, axis{size: 1})
	if axes[1].kind == samples && axes[1].size > 1 {
		return fault("its samples lie between its columns and its rows")
	}
	if axes[2].kind == samples && pixel == 1 && h.Interleaved <= 1 {
		pixel, h.Planar = axes[2].size, true
		axes = slices.Delete(axes, 2, 3)
	}
	if pixel > raster.MaxBands || max(axes[0].size, axes[1].size) > raster.MaxSide {
		return faultf("%d sample(s) on %d x %d pixels pass the limits", pixel, axes[0].size, axes[1].size)
	}
	h.Samples = int(pixel)
	h.Info = raster.Info{Width: int(axes[0].size), Height: int(axes[1].size), Bands: h.Type.Bands(h.Samples)}
	h.SetSpacing(axes[0].step, axes[1].step)
	h.place(axes)
	h.countFrames(slices.DeleteFunc(axes[2:], func(a axis) bool { return a.size == 1 }))
	return clip.CheckFrames(h.frames)
}

func checkSizes(axes []axis) error {
	total := 1.0
	for _, a := range axes {
		if a.size < 1 {
			return fault("an axis has no length")
		}
		total *= float64(a.size)
	}
	if total > 1<<50 {
		return faultf("its %.3g samples pass the limits", total)
	}
	return nil
}

// takeLeading removes the axes that run faster than the columns. Times among them become the slowest.
func (h *header) takeLeading(axes []axis) (pixel int64, rest []axis) {
	pixel = 1
	if axes[0].kind == samples {
		pixel, axes = axes[0].size, axes[1:]
	}
	if len(axes) > 2 && axes[0].kind == time {
		h.Interleaved = int(axes[0].size)
		return pixel, append(slices.Clone(axes[1:]), axes[0])
	}
	return pixel, axes
}

// countFrames takes the axes that are longer than 1, after the rows.
func (h *header) countFrames(axes []axis) {
	h.frames, h.slices = 1, 1
	for _, a := range axes {
		h.frames *= int(a.size)
	}
	if len(axes) > 0 && axes[0].kind == space {
		h.depth = int(axes[0].size)
	}
	if len(axes) > 1 && axes[0].kind == space {
		h.slices, axes = int(axes[0].size), axes[1:]
	}
	if len(axes) == 1 && axes[0].kind == time {
		h.SetFrameTime(axes[0].step)
	}
}
