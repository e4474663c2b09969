package output

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/klauspost/compress/zlib"

	"tilerun/internal/raster"
	"tilerun/internal/scratch"
	"tilerun/io/gdal"
)

var pngFormat = &Format{
	Name:      "png",
	Extension: ".png",
	mediaType: "image/png",
	bits:      16,
	bands:     []int{1, 3},
	side:      32768, // the most that OpenCV reads
	isOurs: func(file *io.SectionReader) bool {
		const afterHeader = 8 + 25 + 4
		return isMarked(file, afterHeader, []byte("tEXt"+software))
	},
	start: func(w *Writer) (encoder, error) { return eachLayer(w.addPNG), nil },
}

const software = "Software\x00" + signature

func (w *Writer) addPNG(ctx context.Context, l Layer) error {
	p := newPainter(l)
	p.alpha = l.frame.Holes
	if l.frame.Grey {
		p.colours = 1
	}
	text, err := gdal.Sidecar(l.Georef)
	if err != nil {
		return err
	}
	w.addSidecar(l, text)
	return w.addEncoded(ctx, []Layer{l}, func(ctx context.Context, _ int, file *scratch.File) error {
		return writePNG(scratch.Interruptible(ctx, file), p)
	})
}

// writePNG goes a row at a time. The standard library's encoder needs the whole image,
// and cannot store a pixel's shape.
func writePNG(w io.Writer, p *painter) error {
	out := &chunks{w: w}
	_, out.err = io.WriteString(w, "\x89PNG\r\n\x1A\n")
	colourType := []byte{1: 0, 2: 4, 3: 2, 4: 6}[p.channels()]
	out.add("IHDR", append(pair(float64(p.Width), float64(p.Height)), byte(8*p.bytes), colourType, 0, 0, 0))
	out.add("tEXt", []byte(software))
	measures := p.Measures()
	for _, key := range slices.Sorted(maps.Keys(measures)) {
		out.add("tEXt", []byte(key+"\x00"+measures[key]))
	}
	if x, y, unit := density(p.Info); min(x, y) >= 1 && max(x, y) <= math.MaxInt32 {
		out.add("pHYs", append(pair(x, y), unit))
	}
	data := bufio.NewWriterSize(out, 1<<16)
	if err := compressRows(data, p); err != nil {
		return err
	}
	_ = data.Flush() // out keeps the error
	out.add("IEND", nil)
	return out.err
}

// pair spells two numbers as a PNG does.
func pair(x, y float64) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(math.Round(x))<<32|uint64(math.Round(y)))
}

// density returns the pixels in a metre each way, or in some unknown unit.
func density(scene raster.Info) (x, y float64, unit byte) {
	if mm := scene.Georef.Spacing; len(mm) == 2 {
		return 1000 / mm[0], 1000 / mm[1], 1
	}
	const many = 12000 // so that common ratios are exact
	return many, many * scene.Aspect, 0
}

// compressRows predicts each byte by the mean of those to its left and above, which suits noisy pictures.
func compressRows(w io.Writer, p *painter) error {
	const average = 3
	pixel, z := p.channels()*p.bytes, zlib.NewWriter(w)
	// Both rows start with a pixel of zeros.
	row, above := make([]byte, pixel*(p.Width+1)), make([]byte, pixel*(p.Width+1))
	filtered := append([]byte{average}, row[pixel:]...)
	for y := range p.Height {
		if err := p.paint(y, row[pixel:]); err != nil {
			return err
		}
		for i, b := range row[pixel:] {
			filtered[1+i] = b - byte((int(row[i])+int(above[pixel+i]))/2)
		}
		if _, err := z.Write(filtered); err != nil {
			return err
		}
		row, above = above, row
	}
	return z.Close()
}

// chunks keeps its first error. As a writer, it makes chunks of image data.
type chunks struct {
	w   io.Writer
	err error
}

func (c *chunks) add(name string, data []byte) {
	chunk := append(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), name...), data...)
	_, err := c.w.Write(binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(chunk[4:])))
	c.err = cmp.Or(c.err, err)
}

func (c *chunks) Write(data []byte) (int, error) {
	c.add("IDAT", data)
	return len(data), c.err
}
