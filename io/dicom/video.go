package dicom

import (
	"regexp"

	"tilerun/internal/scratch"
	"tilerun/io/internal/clip"
	"tilerun/io/internal/video"
)

// videoSyntax matches those of MPEG-2, H.264 and HEVC.
var videoSyntax = regexp.MustCompile(`^1\.2\.840\.10008\.1\.2\.4\.10[0-8](\.1)?$`)

// video is for fragments that together make a video file.
func (h *header) video() encoding {
	return encoding{video.Memory(h.width, h.height), func(j job) (clip.Layout, error) {
		file, err := scratch.New(j.scratchDir)
		if err != nil {
			return clip.Layout{}, err
		}
		defer file.Close()
		if err := j.join(file, j.fragments); err != nil {
			return clip.Layout{}, err
		}
		c, err := video.Inspect(j.ctx, file.Path())
		if err == nil {
			err = j.checkCount(c.Frames)
		}
		if err != nil {
			return clip.Layout{}, err
		}
		l, err := c.Decode(j.ctx, j.out, j.scratchDir)
		j.measure(&l)
		return l, err
	}}
}
