package input

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"strconv"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
	"tilerun/io/internal/tiff"
	"tilerun/io/store"
)

// ImageJ gives a large stack one TIFF directory, whose description counts the images that lie behind the first.
var imageJFormat = &format{
	recognises: func(p probe) bool {
		_, images := imageJStack(p.file)
		return images > 1
	},
	open: (*File).openImageJ,
}

var imageCount = regexp.MustCompile(`(?s)^ImageJ=.*\nimages=(\d{1,9})\n`)

func imageJStack(file *io.SectionReader) (d tiff.Directory, images int) {
	const none = 1
	d, ok := tiff.First(file)
	if !ok {
		return d, 0
	}
	m := imageCount.FindStringSubmatch(d.Text(tiff.Description))
	if m == nil || d.Number(tiff.Compression) > none {
		return d, 0
	}
	if _, more := d.Next(); !more {
		images, _ = strconv.Atoi(m[1])
	}
	return d, images
}

func (f *File) openImageJ(ctx context.Context, place store.Place) ([]store.Place, error) {
	if f.options.AsReleased {
		return f.openGDAL(ctx, place)
	}
	var l clip.Layout
	var start int64
	c := &clip.Clip{}
	err := place.Read(ctx, func(file *io.SectionReader) error {
		var d tiff.Directory
		d, c.Frames = imageJStack(file)
		l, start = imageJLayout(d), d.Number(tiff.StripOffsets)
		if err := cmp.Or(l.Info.Check(), clip.CheckFrames(c.Frames)); err != nil {
			return err
		}
		if held := (file.Size() - start) / max(1, l.FrameBytes()); held < int64(c.Frames) || l.Type.Bytes == 0 {
			return fmt.Errorf("its ImageJ header counts %d images, but it holds %d; get a fresh copy", c.Frames, held)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	c.Decode = func(ctx context.Context, w io.Writer, _ string) (clip.Layout, error) {
		return l, place.Read(ctx, func(file *io.SectionReader) error {
			size := int64(c.Frames) * l.FrameBytes()
			_, err := io.CopyN(w, io.NewSectionReader(file, start, size), size)
			return err
		})
	}
	f.addFrames(ctx, place, c)
	return []store.Place{place}, nil
}

func imageJLayout(d tiff.Directory) clip.Layout {
	const signed, float, whiteIsZero = 2, 3, 0
	t := clip.Type{
		Bytes:     map[int64]int{8: 1, 16: 2, 32: 4, 64: 8}[d.Number(tiff.BitsPerSample)],
		Signed:    d.Number(tiff.SampleFormat) == signed,
		Float:     d.Number(tiff.SampleFormat) == float && d.Number(tiff.BitsPerSample) >= 32,
		BigEndian: d.Order.Uint16([]byte{0, 1}) == 1,
	}
	samples := int(min(max(d.Number(tiff.SamplesPerPixel), 1), raster.MaxBands))
	info := raster.Info{Width: int(d.Number(tiff.Width)), Height: int(d.Number(tiff.Height)), Bands: t.Bands(samples)}
	if d.Number(tiff.Photometric) == whiteIsZero {
		info.Bands[0].Display = new(info.Bands[0].FullRange().Inverse())
	}
	return clip.Layout{Info: info, Type: t, Samples: samples}
}
