package clip

import (
	"image"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
)

type frame struct {
	*Frames
	n      int
	buffer []byte
}

func (f *frame) Info() raster.Info {
	info := f.layout.Info
	info.Bands = slices.Clone(info.Bands)
	if f.n < len(f.layout.Spacings) {
		info.Georef.Spacing = f.layout.Spacings[f.n]
	}
	for i := range info.Bands {
		b := &info.Bands[i]
		if f.layout.Rescale != nil {
			b.Scale, b.Offset = f.layout.Rescale(f.n)
		}
		if p := f.layout.Padding; p != nil {
			b.Masked = true
			if b.Holds(p[0]) {
				b.Nodata = &p[0]
			}
		}
	}
	return info
}

func (f *frame) Storage() raster.Storage {
	return raster.Storage{Block: image.Rect(0, 0, f.layout.Info.Width, 1)}
}

func (f *frame) Close() error { return nil }

func (f *frame) Read(band int, r image.Rectangle, dst []float32) (err error) {
	dst = dst[:r.Dx()*r.Dy()]
	if f.layout.Derive == nil {
		err = f.readSample(band, r, dst)
	} else {
		err = f.layout.Derive(band, dst, func(sample int, dst []float32) error { return f.readSample(sample, r, dst) })
	}
	if f.layout.Type.Float {
		kernel.Blank(dst, kernel.NaN, kernel.NaN) // infinities too
	}
	if p := f.layout.Padding; p != nil {
		for i, v := range dst {
			if v >= float32(p[0]) && v <= float32(p[1]) {
				dst[i] = kernel.NaN
			}
		}
	}
	return err
}

func (f *frame) readSample(sample int, r image.Rectangle, dst []float32) error {
	l := &f.layout
	size, width := l.Type.Bytes, l.Info.Width
	step, first := size*l.Samples, size*sample
	if l.Planar {
		step, first = size, size*sample*width*l.Info.Height
	}
	// Short rows are read several at a time, gaps and all.
	const mostBytes = 1 << 18
	for y, rows := 0, max(1, mostBytes/(width*step)); y < r.Dy(); y += rows {
		rows = min(rows, r.Dy()-y)
		length := ((rows-1)*width+r.Dx()-1)*step + size
		f.buffer = slices.Grow(f.buffer[:0], length+spareBytes)[:length+spareBytes]
		at := int64(f.n)*l.FrameBytes() + int64(first+((r.Min.Y+y)*width+r.Min.X)*step)
		if _, err := f.pixels.ReadAt(f.buffer[:length], at); err != nil {
			return err
		}
		for i := range rows {
			l.Type.convert(dst[(y+i)*r.Dx():][:r.Dx()], f.buffer[i*width*step:], step)
		}
	}
	return nil
}
