package output

import (
	"errors"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/io/cog"
	"tilerun/tiling"
)

// Coding is the form in which finished blocks wait for the rest of their frame, in a spool or a shard.
//
// A Float32 COG's blocks are compressed at once, and later only copied. Any other file depends on all its
// blocks, for its type, mask or order. So those are packed in a form that is quick to make and to read.
type Coding struct {
	Compression cog.Compression
	packed      bool
}

// Coding returns the format's coding, for layers of whole numbers or of any.
func (f *Format) Coding(c cog.Compression, whole bool) Coding {
	return Coding{Compression: c, packed: whole || f != cogFormat}
}

// Encode lends a block's bytes to use.
func (c Coding) Encode(pixels []float32, use func([]byte) error) error {
	if c.packed {
		return pack(pixels, use)
	}
	return c.Compression.Encode(pixels, use)
}

// A packed block is a Float32 bias and 16-bit codes, or else plain Float32.
// An overview's means are not whole numbers, and take the second form.
const (
	blockPixels = tiling.BlockSize * tiling.BlockSize
	biasBytes   = 4
	codedBytes  = biasBytes + 2*blockPixels
)

func pack(pixels []float32, use func([]byte) error) error {
	buffer := pool.Get(blockPixels)
	defer pool.Put(buffer)
	for _, bias := range []float32{0, 1 << 15} {
		buffer[0] = bias
		if encode(pool.Bytes(buffer)[biasBytes:], pixels, bias) {
			return use(pool.Bytes(buffer)[:codedBytes])
		}
	}
	return use(pool.Bytes(pixels))
}

func encode(dst []byte, pixels []float32, bias float32) (exact bool) {
	var codes, misses [tiling.BlockSize]float32
	for y := range tiling.BlockSize {
		kernel.Encode(codes[:], misses[:], pixels[y*len(codes):], 1, 1, bias)
		kernel.Narrow(dst[2*y*len(codes):], codes[:])
	}
	return slices.Max(misses[:]) == 0
}

// unpack fills dst with rows of one of a band's packed blocks, from row y on.
func (l Layer) unpack(dst []float32, band, index, y int) (err error) {
	block := l.frame.Blocks.Block(tiling.Key{Index: index, Band: l.first + band})
	first := int64(y * tiling.BlockSize)
	switch block.Size() {
	case 0:
		kernel.Fill(dst, kernel.NaN)
	case 4 * blockPixels:
		_, err = block.ReadAt(pool.Bytes(dst), 4*first)
	case codedBytes:
		buffer := pool.Get(1 + len(dst)/2)
		defer pool.Put(buffer)
		if _, err = block.ReadAt(pool.Bytes(buffer[:1]), 0); err == nil {
			_, err = block.ReadAt(pool.Bytes(buffer[1:]), biasBytes+2*first)
		}
		kernel.Widen(dst, pool.Bytes(buffer[1:]))
		kernel.Decode(dst, 1, buffer[0], kernel.NaN)
	default:
		err = errors.New("a block is not of the plan's type; run the job again from the start")
	}
	return err
}
