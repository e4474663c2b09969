package output

import (
	"image"
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/raster"
	"tilerun/tiling"
)

// painter turns a layer into the rows of a picture: unsigned samples, pixel by pixel, the high byte first.
type painter struct {
	Layer
	colours, bytes int
	alpha          bool
	middle         float32 // is added to signed values
	// gains and biases, by band, turn values into samples if the scene says how it is shown.
	gains, biases []float32
	strip         [][]float32
}

func newPainter(l Layer) *painter {
	bits, signed := l.IntegerType()
	if isShown(l.Info) {
		bits, signed = shownBits(l.Info), false
	}
	p := &painter{Layer: l, colours: len(l.Bands), bytes: bits / 8}
	if signed || l.Difference {
		p.middle = float32(int(1) << (bits - 1))
	}
	for _, b := range l.Bands {
		gain, bias := 1.0, 0.0
		if isShown(l.Info) {
			gain = float64(int(1)<<bits-1) / (b.Display.White - b.Display.Black)
		}
		if isShown(l.Info) && !l.Difference {
			bias = -gain * b.Display.Black
		}
		p.gains, p.biases = append(p.gains, float32(gain)), append(p.biases, float32(bias))
	}
	return p
}

// isShown reports whether all the bands say which values are black and white.
func isShown(scene raster.Info) bool {
	return !slices.ContainsFunc(scene.Bands, func(b raster.Band) bool {
		return b.Display == nil || b.Display.Black == b.Display.White
	})
}

// shownBits is 8 where that loses nothing, and otherwise 16.
func shownBits(scene raster.Info) int {
	for _, b := range scene.Bands {
		levels := math.Abs(b.Display.White - b.Display.Black)
		if levels != math.MaxUint8 && (b.Bits == 0 || levels > math.MaxUint8) {
			return 16
		}
	}
	return 8
}

func (p *painter) channels() int {
	if p.alpha {
		return p.colours + 1
	}
	return p.colours
}

// stripRows of each block are read at a time.
const stripRows = 32

// paint fills row y. Rows are asked for in order. A pixel is transparent if no band has data there.
func (p *painter) paint(y int, row []byte) error {
	if y%stripRows == 0 {
		if err := p.readStrip(y); err != nil {
			return err
		}
	}
	white, step := float32(int(1)<<(8*p.bytes)-1), p.channels()*p.bytes
	var values, opacity [tiling.BlockSize]float32
	for x := 0; x < p.Width; x += tiling.BlockSize {
		pixels := row[x*step:][:min(tiling.BlockSize, p.Width-x)*step]
		clear(opacity[:])
		for band := range p.strip {
			piece := p.piece(band, x, y)
			kernel.AddPresent(piece, opacity[:])
			kernel.Affine(values[:], piece, p.gains[band], p.biases[band])
			kernel.Paint(values[:], p.fill(band), p.middle, white)
			p.put(pixels[band*p.bytes:], step, &values)
		}
		if p.alpha {
			kernel.Affine(opacity[:], opacity[:], white, 0)
			kernel.Paint(opacity[:], 0, 0, white)
			p.put(pixels[p.colours*p.bytes:], step, &opacity)
		}
	}
	return nil
}

// fill is the value that stands for a band's nodata.
func (p *painter) fill(band int) float32 {
	if b := p.Bands[band]; b.Nodata != nil && p.middle == 0 && b.Display == nil {
		return float32(*b.Nodata)
	}
	return 0
}

// put stores samples step bytes apart, as many as dst has room for.
func (p *painter) put(dst []byte, step int, samples *[tiling.BlockSize]float32) {
	if step == 1 {
		for i, v := range samples[:len(dst)] {
			dst[i] = byte(int32(v))
		}
		return
	}
	last := p.bytes - 1
	for at, i := 0, 0; at < len(dst); at, i = at+step, i+1 {
		v := int32(samples[i])
		dst[at] = byte(v >> 8)
		dst[at+last] = byte(v)
	}
}

// piece returns one block's part of a row, from the strip that was last read.
func (p *painter) piece(band, x, y int) []float32 {
	const size = tiling.BlockSize
	return p.strip[band][(x/size*stripRows+y%stripRows)*size:][:size]
}

// at returns a value of that strip.
func (p *painter) at(band, x, y int) float32 { return p.piece(band, x, y)[x%tiling.BlockSize] }

func (p *painter) readStrip(y int) error {
	const piece = stripRows * tiling.BlockSize
	level := tiling.NewPyramid(p.Width, p.Height)[0]
	for len(p.strip) < p.colours {
		p.strip = append(p.strip, make([]float32, level.Columns*piece))
	}
	for band, strip := range p.strip {
		for column := range level.Columns {
			index := level.Index(image.Pt(0, y)) + column
			if err := p.unpack(strip[column*piece:][:piece], band, index, y%tiling.BlockSize); err != nil {
				return err
			}
		}
	}
	return nil
}
