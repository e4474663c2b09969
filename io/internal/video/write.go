package video

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// MP4 describes a clip of 8-bit frames.
type MP4 struct {
	Width, Height int
	Grey          bool    // or else red, green and blue, pixel by pixel
	FrameTime     float64 // in milliseconds
	Aspect        float64 // a pixel's width over its height
}

// Memory is the most that Write takes.
func (m MP4) Memory() int64 { return 64<<20 + 128*int64(m.Width)*int64(m.Height) }

// Write encodes the frames as H.264, finely enough to keep speckle, in a local file.
func (m MP4) Write(ctx context.Context, path string, frames io.Reader) error {
	// Browsers play only halved chroma, which needs even sides.
	stored, given := "yuv420p", "rgb24"
	if m.Width%2+m.Height%2 > 0 {
		stored = "yuv444p"
	}
	if m.Grey {
		given = "gray"
	}
	args := strings.Fields(fmt.Sprintf("-y -filter_threads 1 -protocol_whitelist pipe -f rawvideo "+
		"-pixel_format %s -video_size %dx%d -framerate %s -i pipe:0 "+
		"-vf scale=flags=accurate_rnd+full_chroma_inp+bicubic:out_range=tv:out_color_matrix=bt601,"+
		"format=%s,setsar=r=%g:max=10000 -color_range tv -colorspace smpte170m "+
		"-c:v libx264 -threads 1 -preset fast -crf 12 -rc-lookahead 8 -fflags +bitexact -movflags +faststart -f mp4",
		given, m.Width, m.Height, rate(m.FrameTime), stored, m.Aspect))
	_, err := run(ctx, "ffmpeg", append(args, "file:"+path), frames, func(io.Reader) error { return nil })
	if _, failed := errors.AsType[failure](err); failed {
		return fmt.Errorf("cannot encode the clip: %w; check that ffmpeg has libx264 "+
			"and that the scratch disk has room, or use --format png", err)
	}
	return err
}

// rate undoes the rounding of a frame's time: 33.333 ms is 30 frames a second, and 33.367 is 30000/1001.
func rate(frameTime float64) string {
	for _, per := range []float64{1000, 1001} {
		if n := per / frameTime; math.Abs(math.Round(n)/n-1) < 2e-4 {
			return fmt.Sprintf("%.0f000/%.0f", n, per)
		}
	}
	return strconv.FormatFloat(1000/frameTime, 'f', -1, 64)
}
