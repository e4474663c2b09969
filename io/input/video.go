package input

import (
	"context"

	"tilerun/io/internal/clip"
	"tilerun/io/internal/video"
	"tilerun/io/store"
)

var videoFormat = &format{
	recognises: func(p probe) bool { return video.Recognise(p.name, p.head, p.file) },
	open: func(f *File, ctx context.Context, place store.Place) ([]store.Place, error) {
		return f.openOnDisk(ctx, place, func(path string) (*clip.Clip, error) { return video.Inspect(ctx, path) })
	},
	memory: video.Memory(0, 0),
}
