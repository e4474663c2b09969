package dicom

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"tilerun/io/internal/clip"
)

const rleSyntax = "1.2.840.10008.1.2.5"

var errRLE = errors.New("its run-length coded pixels are corrupt; get a fresh copy")

// rle is for frames of one fragment each. A fragment has a segment for each byte of each sample, the highest first.
func (h *header) rle() (encoding, error) {
	if err := h.checkCount(len(h.fragments)); err != nil {
		return encoding{}, err
	}
	if h.bitsAllocated == 1 {
		return encoding{}, errors.New("run-length coding of 1-bit pixels is not supported; " +
			"export the file again, uncompressed")
	}
	const bestRatio = 64
	size, longest := int64(h.width)*int64(h.height)*int64(h.samples*h.bitsAllocated/8), int64(0)
	for _, f := range h.fragments {
		longest = max(longest, f.length)
		if f.length*bestRatio < size {
			return encoding{}, errRLE
		}
	}
	return encoding{memory: size + longest, decode: func(j job) (clip.Layout, error) {
		t, frame, coded := j.sampleType(j.bitsAllocated/8, j.bitsAllocated), make([]byte, size), make([]byte, longest)
		t.BigEndian = true
		for n, f := range j.fragments {
			if _, err := io.ReadFull(f.in(j.file), coded[:f.length]); err != nil {
				return clip.Layout{}, cutOr(err)
			}
			if !expandFrame(frame, coded[:f.length], j.samples*t.Bytes) {
				return clip.Layout{}, fmt.Errorf("frame %d: %w", n+1, errRLE)
			}
			if _, err := j.out.Write(frame); err != nil {
				return clip.Layout{}, err
			}
		}
		return j.layout(t, j.samples, false, j.photometric)
	}}, nil
}

// expandFrame interleaves the segments, which gives big-endian pixels.
func expandFrame(frame, coded []byte, segments int) bool {
	const tableBytes, mostSegments = 64, 15
	word := func(i int) int { return int(binary.LittleEndian.Uint32(coded[4*i:])) }
	if len(coded) < tableBytes || word(0) != segments || segments > mostSegments {
		return false
	}
	for s := range segments {
		start, end := word(1+s), len(coded)
		if s+1 < segments {
			end = word(2 + s)
		}
		if start < tableBytes || start > end || end > len(coded) ||
			!expandSegment(frame[s:], segments, coded[start:end]) {
			return false
		}
	}
	return true
}

// expandSegment fills every step'th byte of dst from PackBits runs. What is left over is padding.
func expandSegment(dst []byte, step int, runs []byte) bool {
	for at := 0; at < len(dst); {
		if len(runs) < 2 {
			return false
		}
		switch n := int(int8(runs[0])); {
		case n == -128:
			runs = runs[1:]
		case n < 0:
			for ; n <= 0 && at < len(dst); n, at = n+1, at+step {
				dst[at] = runs[1]
			}
			runs = runs[2:]
		default:
			for runs = runs[1:]; n >= 0 && at < len(dst) && len(runs) > 0; n, at = n-1, at+step {
				dst[at], runs = runs[0], runs[1:]
			}
		}
	}
	return true
}
