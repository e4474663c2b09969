package cog

import (
	"fmt"
	"image"
	"math"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/tiling"
)

const blockPixels = tiling.BlockSize * tiling.BlockSize

// Integers describes a file of integer bands, of a kind that plain TIFF readers
// take: no block is left out, and a few bands are interleaved.
type Integers struct {
	// Info gives the size, and each band's type, colour and nodata value.
	Info        raster.Info
	Compression Compression
	// Holes says that some pixels are nodata. Unless the bands share a value for that, the file gets a mask.
	Holes bool
	// Smooth says that neighbours are alike, so that their differences compress better than they do.
	Smooth bool
}

func (f Integers) isRGB() bool {
	b := f.Info.Bands
	return len(b) >= 3 && b[0].Color == "Red" && b[1].Color == "Green" && b[2].Color == "Blue"
}

func (f Integers) samples() samples {
	const mostInterleaved = 4
	bands := f.Info.Bands
	bits, signed := f.Info.IntegerType()
	s := samples{bands: len(bands), bits: bits, format: unsignedInteger, interleaved: len(bands) <= mostInterleaved,
		rgb: f.isRGB()}
	// Plain readers refuse three bands of any other kind, or silently mix them into one.
	s.rgb = s.rgb || s.interleaved && len(bands) >= 3 && !signed && bits <= 16
	if signed {
		s.format = signedInteger
	}
	// Older readers lack the predictor for 64 bits.
	if f.Smooth && f.Compression != None && bits < 64 {
		s.predictor = horizontal
	}
	nodata := bands[0].Integers().Nodata
	if !slices.ContainsFunc(bands, func(b raster.Band) bool { return b.Integers().Nodata != nodata }) {
		s.nodata = strconv.FormatFloat(nodata, 'f', 0, 64)
	}
	return s
}

// planes returns how many sets of blocks hold the bands, and how many bands each has.
func (s samples) planes() (planes, bands int) {
	if s.interleaved {
		return 1, s.bands
	}
	return s.bands, 1
}

func (f Integers) masked() bool { return f.Holes && f.samples().nodata == "" }

// NewSpool returns a spool for the results of Encode. Close it when done.
func (f Integers) NewSpool(scratchDir string) (*Spool, error) {
	planes, _ := f.samples().planes()
	return NewSpool(tiling.NewPyramid(f.Info.Width, f.Info.Height), planes+1, f.Compression, scratchDir)
}

// Image returns the file, once its spool is full. Its georeferencing and metadata are copied from template.
func (f Integers) Image(s *Spool, template []byte) (*Image, error) {
	planes, _ := f.samples().planes()
	m := &Image{spool: s, samples: f.samples(), planes: s.bands[:planes]}
	if f.masked() {
		m.mask = s.bands[planes:]
	}
	described, err := harvest(template)
	if m.samples.rgb && !f.isRGB() {
		described = withoutColours(described, len(f.Info.Bands))
	}
	return m.describe(described), err
}

// withoutColours tells GDAL that bands which are stored as RGB are grey and undefined,
// unless it has been told their colours.
func withoutColours(described []field, bands int) []field {
	const role = `role="colorinterp"`
	hasColours := func(f field) bool { return f.tag == gdalMetadata && strings.Contains(string(f.data), role) }
	if slices.ContainsFunc(described, hasColours) {
		return described
	}
	text := ""
	for band, colour := 0, "Gray"; band < bands; band, colour = band+1, "Undefined" {
		text += fmt.Sprintf("  <Item name=\"COLORINTERP\" sample=\"%d\" %s>%s</Item>\n", band, role, colour)
	}
	return withMetadata(described, text)
}

// Encode compresses one block of all bands, which read supplies, and lends each result to put.
// Values are rounded to the nearest that is valid. The mask passes the pixels that every band has.
func (f Integers) Encode(index int, read func(band int, dst []float32) error,
	put func(tiling.Key, []byte) error) error {
	s, e := f.samples(), encoders.Get().(*encoder)
	defer encoders.Put(e)
	planes, bands := s.planes()
	size := s.bits / 8
	pixels, buffer := pool.Get(blockPixels), pool.Get(blockPixels*bands*size/4)
	defer pool.Put(pixels, buffer)
	data, mask := pool.Bytes(buffer), slices.Repeat([]byte{0xFF}, blockPixels/8)
	putAs := func(plane int) func([]byte) error {
		return func(b []byte) error { return put(tiling.Key{Index: index, Band: plane}, b) }
	}
	inside := f.inside(index)
	for plane := range planes {
		holes := false
		for i := range bands {
			if err := read(plane+i, pixels); err != nil {
				return err
			}
			// What overhangs the image is never read, and zeros take no room.
			for y := range tiling.BlockSize {
				row := pixels[y*tiling.BlockSize:][:tiling.BlockSize]
				if y < inside.Y {
					clear(row[inside.X:])
				} else {
					clear(row)
				}
			}
			holes = holes || f.Holes && slices.ContainsFunc(pixels, kernel.IsNaN)
			s.store(data[i*size:], bands*size, pixels, f.Info.Bands[plane+i].Integers())
			if f.masked() {
				hide(mask, pixels)
			}
		}
		compress := e.compress
		if holes && s.predictor == 0 {
			compress = e.compressRepeats
		}
		if err := compress(f.Compression, data, putAs(plane)); err != nil {
			return err
		}
	}
	if !f.masked() {
		return nil
	}
	return e.compressRepeats(Deflate, mask, putAs(planes))
}

// inside is how much of a block lies within its level.
func (f Integers) inside(index int) image.Point {
	levels := tiling.NewPyramid(f.Info.Width, f.Info.Height)
	level, bounds := levels.Locate(index)
	return bounds.Intersect(image.Rect(0, 0, levels[level].Width, levels[level].Height)).Size()
}

// store writes a block's pixels step bytes apart, through the predictor.
func (s samples) store(dst []byte, step int, pixels []float32, valid raster.Integers) {
	fill := valid.Nodata
	if math.IsNaN(fill) {
		fill = 0
	}
	var last uint64
	for i, pixel := range pixels {
		v := fill
		if !kernel.IsNaN(pixel) {
			v = valid.Nearest(float64(pixel))
		}
		bits := uint64(int64(v))
		if v >= 1<<63 {
			bits = uint64(v)
		}
		if s.predictor == 0 || i%tiling.BlockSize == 0 {
			last = 0
		}
		bits, last = bits-last, bits
		switch at := dst[i*step:]; s.bits {
		case 8:
			at[0] = byte(bits)
		case 16:
			le.PutUint16(at, uint16(bits))
		case 32:
			le.PutUint32(at, uint32(bits))
		default:
			le.PutUint64(at, bits)
		}
	}
}

func hide(mask []byte, pixels []float32) {
	for i, v := range pixels {
		if kernel.IsNaN(v) {
			mask[i/8] &^= 0x80 >> (i % 8)
		}
	}
}
