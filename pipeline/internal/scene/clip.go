package scene

import (
	"tilerun/internal/method"
	"tilerun/internal/raster"
)

// Whole returns a clip with all its frames, in the file's order, whatever --parts chose. It is not to be closed.
func (in *Input) Whole() *Input {
	if !in.IsClip {
		return in
	}
	whole, file := *in, *in.File
	whole.File, file.Scenes = &file, in.Frames
	return &whole
}

// Axis says how a frame's neighbours lie. Those in a series of volumes are the slices of its own time.
func (in *Input) Axis() method.Axis {
	switch {
	case in.Depth > 1:
		return method.InDepth
	case len(in.Frames) > 1:
		return method.InTime
	}
	return 0
}

// beside opens the frame so many after scene n, or gives nil if there is none.
func (in *Input) beside(n, offset int) (raster.Reader, error) {
	run, frame := len(in.Frames), in.Scenes[n].Frame
	if in.Depth > 1 {
		run = in.Depth
	}
	if run == 0 || frame%run+offset < 0 || frame%run+offset >= run {
		return nil, nil
	}
	return in.Whole().Reader(frame + offset)
}
