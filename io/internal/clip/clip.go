// Package clip is what the readers of DICOM, video and volumes have in common.
// Each finds a Clip in a file's header, and later decodes it to plain samples
// on scratch storage, where any part of any frame is cheap to read.
package clip

import (
	"bufio"
	"context"
	"fmt"
	"image"
	"io"
	"math"
	"slices"

	"tilerun/internal/labels"
	"tilerun/internal/raster"
	"tilerun/internal/scratch"
)

// Clip is a file of one or more frames that has not been decoded.
type Clip struct {
	Frames int
	// Slices, if it is more than 1, counts the frames of each time in a series of volumes. They run faster than time.
	Slices int
	// Depth counts the slices of each volume, and is 0 if the frames follow each other only in time.
	Depth int
	// MayBeLabels says that the file is named as a mask is. Its values then decide.
	MayBeLabels bool
	// Whole says that the frames go into one file, which can have only one spacing.
	Whole bool
	// Memory is what decoding takes, child processes included.
	Memory   int64
	Warnings []string
	// Decode writes all frames to w, and says how they are laid out.
	Decode func(ctx context.Context, w io.Writer, scratchDir string) (Layout, error)
}

// CheckFrames refuses a count that is past the limit.
func CheckFrames(n int) error {
	if n > raster.MaxFrames {
		return fmt.Errorf("its %d frames pass the limit of %d; check the file, or split the clip", n, raster.MaxFrames)
	}
	return nil
}

// Uneven returns a warning if the times between frames, in milliseconds, are too far apart to pass for their mean.
func Uneven(gaps []float64) []string {
	if len(gaps) == 0 || !(slices.Max(gaps) > 1.5*slices.Min(gaps)) {
		return nil
	}
	return []string{fmt.Sprintf("its frames are from %.4g to %.4g ms apart, but the layers give only the mean; "+
		"take exact times from the input", slices.Min(gaps), slices.Max(gaps))}
}

// Gaps returns the differences between successive times.
func Gaps(times []float64) (gaps []float64) {
	for i := 1; i < len(times); i++ {
		gaps = append(gaps, times[i]-times[i-1])
	}
	return gaps
}

// Layout describes decoded frames, which follow each other without gaps.
type Layout struct {
	Info raster.Info
	Type Type
	// Samples counts those of a pixel. If Planar, a frame has a whole image of each in turn.
	Samples int
	Planar  bool
	// Interleaved, if it is more than 1, counts the times whose samples were decoded side by side, pixel by pixel.
	Interleaved int
	// Spacings, if there are any, are the width and height of each frame's pixels, in millimetres.
	Spacings [][]float64
	// Derive makes a band from the samples. If it is nil, each band is one of them.
	Derive func(band int, dst []float32, sample ReadSample) error
	// Rescale, if not nil, gives each frame its own scale and offset.
	Rescale func(frame int) (scale, offset float64)
	// Padding, if not nil, is the range of values that are nodata.
	Padding *[2]float64
}

// ReadSample fills dst with one sample of each pixel that is being read.
type ReadSample func(sample int, dst []float32) error

// FrameBytes is the size of a decoded frame.
func (l Layout) FrameBytes() int64 {
	return int64(l.Info.Width) * int64(l.Info.Height) * int64(l.Samples) * int64(l.Type.Bytes)
}

// SetSpacing records a pixel's width and height in millimetres, if they are plausible.
func (l *Layout) SetSpacing(width, height float64) {
	if min(width, height) > 1e-9 && max(width, height) < 1e9 {
		l.Info.Georef.Spacing, l.Info.Aspect = []float64{width, height}, width/height
	}
}

// SetFrameTime records a frame's time in milliseconds, if that is plausible.
func (l *Layout) SetFrameTime(ms float64) {
	if ms > 1e-6 && ms < 1e9 {
		l.Info.FrameTime = ms
	}
}

// Frames are a clip's decoded frames, which may be read concurrently.
type Frames struct {
	layout Layout
	pixels *scratch.File
}

// Load decodes the clip. Close the result when done.
func (c *Clip) Load(ctx context.Context, scratchDir string, nodata raster.Nodata) (*Frames, error) {
	pixels, err := scratch.New(scratchDir)
	if err != nil {
		return nil, err
	}
	w := bufio.NewWriterSize(scratch.Interruptible(ctx, pixels), 1<<18)
	layout, err := c.Decode(ctx, w, scratchDir)
	if err == nil {
		err = w.Flush()
	}
	if nodata.Override {
		layout.Padding = nil
		if !math.IsNaN(nodata.Value) {
			layout.Padding = &[2]float64{nodata.Value, nodata.Value}
		}
	}
	if c.Whole {
		layout.Spacings = nil
	} else if c.Slices > 1 {
		layout.Info.FrameTime = 0 // the next frame is another slice, and not a later time
	}
	f := &Frames{layout, pixels}
	if err == nil && layout.Interleaved > 1 {
		err = f.separate(ctx, scratchDir, c.Frames)
	}
	if err == nil && c.MayBeLabels && len(layout.Info.Bands) == 1 {
		read := func(n int, r image.Rectangle, dst []float32) error { return f.Frame(n).Read(0, r, dst) }
		var held bool
		held, err = labels.Held(layout.Info.Bounds().Size(), c.Frames, read)
		layout.Info.Bands[0].Classes = layout.Info.Bands[0].Classes || held
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Frame returns a reader of one frame, counted from 0.
func (f *Frames) Frame(n int) raster.Reader { return &frame{Frames: f, n: n} }

// Close frees the scratch storage.
func (f *Frames) Close() {
	if f != nil {
		f.pixels.Close()
	}
}
