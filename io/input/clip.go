package input

import (
	"cmp"
	"context"
	"sync"

	"tilerun/internal/labels"
	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
	"tilerun/io/store"
)

// undecoded is the failure of a whole clip, and not of the frame that happened to be opened first.
type undecoded struct{ error }

func (u undecoded) Unwrap() error { return u.error }

// addFrames makes a scene of each frame. The clip is decoded when the first of them is opened.
func (f *File) addFrames(ctx context.Context, place store.Place, c *clip.Clip) {
	var frames *clip.Frames
	c.Whole, c.MayBeLabels = f.options.WholeClips, labels.NamesFile(place.Path())
	if f.options.AsReleased {
		c.MayBeLabels, c.Slices = false, 1
	}
	if f.options.WholeSeries {
		c.Slices = 1
	}
	f.IsClip, f.Slices, f.Warnings = true, max(1, c.Slices), c.Warnings
	f.Depth = c.Depth
	f.closers = append(f.closers, func() { frames.Close() })
	decode := sync.OnceValue(func() error {
		return f.options.Work(ctx, "decoding", c.Memory, func() (err error) {
			frames, err = c.Load(ctx, f.options.Scratch, f.options.Nodata)
			return cmp.Or(f.unchanged(ctx), err)
		})
	})
	for n := range c.Frames {
		open := func() (raster.Reader, error) {
			if err := decode(); err != nil {
				return nil, undecoded{err}
			}
			return frames.Frame(n), nil
		}
		f.Frames = append(f.Frames, Scene{Suffix: numbered(n + 1), Frame: n, Open: open, dataset: place.At("")})
	}
	if c.Frames == 1 {
		f.Frames[0].Suffix = ""
	}
	times := c.Frames / f.Slices
	for n := range c.Frames {
		if c.Whole {
			n = n%times*f.Slices + n/times
		}
		f.Scenes = append(f.Scenes, f.Frames[n])
	}
}

// openOnDisk opens a clip whose decoder needs a local file.
func (f *File) openOnDisk(ctx context.Context, place store.Place,
	inspect func(path string) (*clip.Clip, error)) ([]store.Place, error) {
	local, err := f.onDisk(ctx, place)
	if err != nil {
		return nil, err
	}
	c, err := inspect(local.Path())
	if err != nil {
		return nil, err
	}
	f.addFrames(ctx, place, c)
	return []store.Place{place}, nil
}
