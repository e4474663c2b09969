// Package codec reads, from the headers of pictures, the few facts that GDAL does not tell: those that
// decide whether a decoder must hold the whole image. A header that cannot be read counts as the costly kind.
package codec

import (
	"bytes"
	"encoding/binary"
	"io"
)

// at returns n bytes from an offset. Past the end they are zeros.
func at(file *io.SectionReader, offset int64, n int) []byte {
	b := make([]byte, n)
	_, _ = file.ReadAt(b, offset)
	return b
}

// JPEGHasScans reports whether a JPEG is progressive, or stores its components one after another.
func JPEGHasScans(file *io.SectionReader) bool {
	const baseline, extended, startOfScan, fill = 0xC0, 0xC1, 0xDA, 0xFF
	var components byte // of a frame that is not progressive
	for offset := int64(2); ; {
		segment := at(file, offset, 10)
		switch marker := segment[1]; {
		case segment[0] != fill:
			return true
		case marker == fill:
			offset++
			continue
		case marker == baseline || marker == extended:
			components = segment[9]
		case marker == startOfScan:
			return segment[4] != components
		}
		offset += 2 + int64(binary.BigEndian.Uint16(segment[2:]))
	}
}

// PNGIsInterlaced reports whether a PNG's rows come in several passes.
func PNGIsInterlaced(file *io.SectionReader) bool { return at(file, 28, 1)[0] != 0 }

// BMPIsPacked reports whether a bitmap is stored in runs.
func BMPIsPacked(file *io.SectionReader) bool {
	method := binary.LittleEndian.Uint32(at(file, 30, 4))
	return method == 1 || method == 2
}

// JPEG2000IsOneTile reports whether a JP2 file or a bare codestream has a single tile.
func JPEG2000IsOneTile(file *io.SectionReader) bool {
	be := binary.BigEndian
	for offset := int64(0); ; {
		box := at(file, offset, 64)
		// The codestream starts with the image's size, its offset, and the size of a tile.
		if start := bytes.Index(box[:20], []byte{0xFF, 0x4F, 0xFF, 0x51}); start >= 0 {
			size := box[start+8:]
			return be.Uint32(size[16:]) >= be.Uint32(size)-be.Uint32(size[8:]) &&
				be.Uint32(size[20:]) >= be.Uint32(size[4:])-be.Uint32(size[12:])
		}
		length := int64(be.Uint32(box))
		if length < 8 {
			return true
		}
		offset += length
	}
}
