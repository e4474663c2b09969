package dicom

import (
	"compress/flate"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"tilerun/io/internal/clip"
)

// chunkBytes are rearranged at a time. It is a multiple of every group that is: a word, a pair of pixels.
const chunkBytes = 1 << 16

func (h *header) subsampled() bool { return h.samples == 3 && strings.HasSuffix(h.photometric, "_422") }

// native is for pixels that are not compressed.
func (h *header) native() (encoding, error) {
	frameBits := int64(h.width) * int64(h.height) * int64(h.samples) * int64(h.bitsAllocated)
	// A decompressor may have left the label on pixels that are no longer subsampled.
	subsampled := h.subsampled() && h.pixels.length < frameBits*int64(h.frames)/8
	if subsampled && (h.width%2 != 0 || h.bitsAllocated == 1) {
		return encoding{}, fmt.Errorf("its 4:2:2 pixels come in pairs, but it is %d wide; "+
			"export it again as RGB", h.width)
	}
	if subsampled {
		frameBits = frameBits / 3 * 2
	}
	need := (frameBits*int64(h.frames) + 7) / 8
	if h.pixels.length < need {
		return encoding{}, fmt.Errorf("its pixel data is cut short: "+
			"the header counts %d frame(s), but it holds %d; get a fresh copy",
			h.frames, 8*h.pixels.length/frameBits)
	}
	if held := int(8 * h.pixels.length / frameBits); h.pixels.length > need+1 && held > h.frames {
		return encoding{}, h.checkCount(held)
	}
	return encoding{memory: 16 * chunkBytes, decode: func(j job) (clip.Layout, error) {
		return j.copyNative(need, subsampled)
	}}, nil
}

func (j job) copyNative(size int64, subsampled bool) (clip.Layout, error) {
	r := j.pixels.in(j.file)
	if j.syntax == deflatedSyntax {
		r = flate.NewReader(from(j.file, j.body))
		if _, err := io.CopyN(io.Discard, r, j.pixels.offset-j.body); err != nil {
			return clip.Layout{}, cutOr(err)
		}
	}
	t := j.sampleType(max(1, j.bitsAllocated/8), j.bitsAllocated)
	swap := j.bigEndian && j.pixels.words && (t.Bytes == 1 || t.Bytes == 4 && j.lowWordsComeFirst())
	t.BigEndian = j.bigEndian && !swap
	if swap {
		size = min(size+size%2, j.pixels.length)
	}
	buffer := make([]byte, min(size, chunkBytes))
	for left := size; left > 0; left -= chunkBytes {
		chunk := buffer[:min(left, chunkBytes)]
		if _, err := io.ReadFull(r, chunk); err != nil {
			return clip.Layout{}, cutOr(err)
		}
		if swap {
			swapPairs(chunk)
		}
		if j.bitsAllocated == 1 {
			chunk = unpackBits(chunk)
		} else if subsampled {
			chunk = repeatChroma(chunk, t.Bytes)
		}
		if _, err := j.out.Write(chunk); err != nil {
			return clip.Layout{}, err
		}
	}
	return j.layout(t, j.samples, j.planar != 0 && !subsampled, j.photometric)
}

// lowWordsComeFirst tells the two kinds of 32-bit big-endian file apart. By the standard, only the bytes of each
// 16-bit word are swapped, but many writers reverse all four. The low words are those that vary more.
func (j job) lowWordsComeFirst() bool {
	// The middle of an image is seldom blank.
	const mostBytes = 1 << 19
	sample := make([]byte, min(j.pixels.length, mostBytes))
	n, _ := j.file.ReadAt(sample, j.pixels.offset+(j.pixels.length-int64(len(sample)))/8*4) // a failure will recur
	var variation [2]int
	for i := 4; i+2 <= n; i += 2 {
		change := int(int16(binary.BigEndian.Uint16(sample[i:]) - binary.BigEndian.Uint16(sample[i-4:])))
		variation[i/2%2] += max(change, -change)
	}
	return variation[0] >= variation[1]
}

func swapPairs(b []byte) {
	for i := 1; i < len(b); i += 2 {
		b[i-1], b[i] = b[i], b[i-1]
	}
}

// unpackBits gives each bit a byte, the lowest first.
func unpackBits(packed []byte) []byte {
	out := make([]byte, 8*len(packed))
	for i := range out {
		out[i] = packed[i/8] >> (i % 8) & 1
	}
	return out
}

// repeatChroma turns each Y Y Cb Cr into two whole pixels.
func repeatChroma(pairs []byte, size int) []byte {
	out := make([]byte, 0, len(pairs)/2*3)
	for ; len(pairs) >= 4*size; pairs = pairs[4*size:] {
		chroma := pairs[2*size : 4*size]
		out = append(append(out, pairs[:size]...), chroma...)
		out = append(append(out, pairs[size:2*size]...), chroma...)
	}
	return out
}
