// Package tiff reads what GDAL does not tell of a TIFF's directories, and of the Exif in other pictures.
// Whatever is missing or corrupt reads as nothing, since GDAL reports that in its turn.
package tiff

import (
	"encoding/binary"
	"io"
	"math"
)

// The tags that are used.
const (
	Width           = 256
	Height          = 257
	BitsPerSample   = 258
	Compression     = 259
	Photometric     = 262
	Description     = 270
	StripOffsets    = 273
	Orientation     = 274
	SamplesPerPixel = 277
	SampleFormat    = 339
)

// Directory is one page.
type Directory struct {
	Offset int64
	Order  binary.ByteOrder

	file *io.SectionReader
	word int64 // the bytes of an offset: 4, or 8 in a BigTIFF
}

// First returns a file's first directory, if it is a TIFF.
func First(file *io.SectionReader) (d Directory, ok bool) {
	d = Directory{file: file, Order: binary.LittleEndian, word: 4}
	switch string(read(file, 0, 2)) {
	case "MM":
		d.Order = binary.BigEndian
	case "II":
	default:
		return d, false
	}
	const classic, big = 42, 43
	version := d.number(2, 2)
	if version == big {
		d.word = 8
	}
	d.Offset = d.number(d.word, d.word)
	return d, d.Offset > 0 && (version == classic || version == big)
}

func read(file io.ReaderAt, at, n int64) []byte {
	b := make([]byte, n)
	_, _ = file.ReadAt(b, at) // what is missing stays zero
	return b
}

func (d Directory) number(at, bytes int64) int64 {
	switch b := read(d.file, at, bytes); bytes {
	case 2:
		return int64(d.Order.Uint16(b))
	case 4:
		return int64(d.Order.Uint32(b))
	default:
		return int64(min(d.Order.Uint64(b), math.MaxInt64/2))
	}
}

// entries returns where the directory's entries start and end, and the size of each.
func (d Directory) entries() (start, end, size int64) {
	countBytes := map[int64]int64{4: 2, 8: 8}[d.word]
	start, size = d.Offset+countBytes, 4+2*d.word
	return start, start + size*min(d.number(d.Offset, countBytes), math.MaxUint16), size
}

// Link returns where the directory holds the offset of the next.
func (d Directory) Link() int64 {
	_, end, _ := d.entries()
	return end
}

// Next returns the directory that follows, if one does. A corrupt file's may form a circle.
func (d Directory) Next() (Directory, bool) {
	d.Offset = d.number(d.Link(), d.word)
	return d, d.Offset > 0
}

// Header returns what the file would start with if this were its first directory.
func (d Directory) Header() string {
	header := read(d.file, 0, 2*d.word)
	if d.word == 4 {
		d.Order.PutUint32(header[4:], uint32(d.Offset))
	} else {
		d.Order.PutUint64(header[8:], uint64(d.Offset))
	}
	return string(header)
}

// find returns where a tag's values lie, their number, and the size of each. The number is 0 if there is no such tag.
func (d Directory) find(tag int64) (at, count, bytes int64) {
	start, end, size := d.entries()
	for entry := start; entry < min(end, d.file.Size()); entry += size {
		if d.number(entry, 2) != tag {
			continue
		}
		const ascii, short, long, long8 = 2, 3, 4, 16
		bytes = map[int64]int64{ascii: 1, short: 2, long: 4, long8: 8}[d.number(entry+2, 2)]
		at, count = entry+4+d.word, min(d.number(entry+4, d.word), math.MaxInt32)
		if count*bytes > d.word {
			at = d.number(at, d.word)
		}
		return at, count, bytes
	}
	return 0, 0, 0
}

// Number returns a tag's first value, or 0.
func (d Directory) Number(tag int64) int64 {
	at, count, bytes := d.find(tag)
	if count == 0 || bytes < 2 {
		return 0
	}
	return d.number(at, bytes)
}

// Text returns the start of a tag's text.
func (d Directory) Text(tag int64) string {
	at, count, _ := d.find(tag)
	return string(read(d.file, at, min(count, 1<<12)))
}

// Exif returns the directory that describes a JPEG, PNG, WebP or TIFF picture.
func Exif(file *io.SectionReader) (Directory, bool) {
	// part tells of the part of the file that starts with head: where its Exif starts, if it has any, and its length.
	var part func(head []byte) (exif, length int64)
	var at int64
	switch head := string(read(file, 0, 12)); {
	case head[:2] == "\xFF\xD8":
		part, at = jpegSegment, 2
	case head[:4] == "\x89PNG":
		part, at = pngChunk, 8
	case head[:4] == "RIFF" && head[8:] == "WEBP":
		part, at = webpChunk, 12
	default:
		return First(file)
	}
	for at < file.Size() {
		exif, length := part(read(file, at, 14))
		if exif > 0 {
			return First(io.NewSectionReader(file, at+exif, length))
		} else if length == 0 {
			break
		}
		at += length
	}
	return Directory{}, false
}

const exifMark = "Exif\x00\x00"

func jpegSegment(head []byte) (exif, length int64) {
	const app1, startOfScan = 0xE1, 0xDA
	if head[0] != 0xFF || head[1] == startOfScan {
		return 0, 0
	} else if head[1] == app1 && string(head[4:10]) == exifMark {
		exif = 10
	}
	return exif, 2 + int64(binary.BigEndian.Uint16(head[2:]))
}

func pngChunk(head []byte) (exif, length int64) {
	if string(head[4:8]) == "IDAT" {
		return 0, 0 // browsers ignore what follows the pixels
	} else if string(head[4:8]) == "eXIf" {
		exif = 8
	}
	return exif, 12 + int64(binary.BigEndian.Uint32(head))
}

func webpChunk(head []byte) (exif, length int64) {
	if string(head[:4]) == "EXIF" && string(head[8:]) == exifMark {
		exif = 14
	} else if string(head[:4]) == "EXIF" {
		exif = 8
	}
	return exif, 8 + (int64(binary.LittleEndian.Uint32(head[4:]))+1)&^1
}
