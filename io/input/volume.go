package input

import (
	"context"

	"tilerun/io/internal/volume"
	"tilerun/io/store"
)

var (
	niftiFormat     = volumeFormat(volume.NIfTI)
	metaImageFormat = volumeFormat(volume.MetaImage)
	nrrdFormat      = volumeFormat(volume.NRRD)
)

func volumeFormat(v volume.Format) *format {
	return &format{
		recognises: func(p probe) bool { return v.Recognise(p.head) },
		open: func(f *File, ctx context.Context, place store.Place) ([]store.Place, error) {
			c, files, err := v.Inspect(ctx, volume.HeaderOf(ctx, place))
			if err == nil {
				f.addFrames(ctx, place, c)
			}
			return files, err
		},
	}
}
