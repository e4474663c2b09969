package clip

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"tilerun/internal/raster"
)

// Type is how a sample is stored.
type Type struct {
	Bytes                    int // 1, 2, 4 or 8
	Signed, Float, BigEndian bool
	// An integer may take only so many Bits, above the lowest Shift. 0 means all.
	Bits, Shift int
}

func (t Type) bits() int { return cmp.Or(t.Bits, 8*t.Bytes) }

// Bands describes n bands of the type. Three are red, green and blue.
func (t Type) Bands(n int) []raster.Band {
	b := raster.Band{Scale: 1, Wide: t.Bytes == 8 || !t.Float && t.bits() > 24}
	if !t.Float {
		b.Bits, b.Signed = t.bits(), t.Signed
	}
	if n == 3 {
		return b.RGB()
	}
	return slices.Repeat([]raster.Band{b}, n)
}

// spareBytes after the last sample let every one be loaded as 64 bits.
const spareBytes = 7

// convert fills dst from samples that are step bytes apart.
func (t Type) convert(dst []float32, src []byte, step int) {
	// Nearly every clip is of plain bytes.
	if t.Bytes == 1 && t.bits() == 8 && !t.Signed {
		for i := range dst {
			dst[i] = float32(src[i*step])
		}
		return
	}
	// Each value is first moved to the top of a word.
	up, down := 64-t.bits()-t.Shift, 64-t.bits()
	for i := range dst {
		v := binary.LittleEndian.Uint64(src[i*step:])
		if t.BigEndian {
			v = bits.ReverseBytes64(v) >> (64 - 8*t.Bytes)
		}
		switch {
		case t.Float && t.Bytes == 4:
			dst[i] = math.Float32frombits(uint32(v))
		case t.Float:
			dst[i] = float32(math.Float64frombits(v))
		case t.Signed:
			dst[i] = float32(int64(v<<up) >> down)
		default:
			dst[i] = float32(v << up >> down)
		}
	}
}
