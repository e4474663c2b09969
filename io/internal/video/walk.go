package video

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
)

// whole follows a file's parts from one to the next, and reports whether the last ends within the file.
// Length is given the start of each, and returns 0 for what it does not know, such as padding.
func whole(file *io.SectionReader, length func(head []byte) int64) bool {
	for at := int64(0); ; {
		var head [288]byte
		_, _ = file.ReadAt(head[:], at) // past the end it stays zero
		n := length(head[:])
		if n <= 0 || n > file.Size()-at {
			return n <= 0
		}
		at += n
	}
}

// wholeRIFF checks each of a long AVI's parts. A writer that could not seek leaves the length unset.
func wholeRIFF(file *io.SectionReader) bool {
	return whole(file, func(head []byte) int64 {
		if length := int64(int32(binary.LittleEndian.Uint32(head[4:]))); string(head[:4]) == "RIFF" && length > 0 {
			return 8 + length
		}
		return 0
	})
}

// wholeBoxes checks an MP4 or QuickTime file.
func wholeBoxes(file *io.SectionReader) bool {
	return whole(file, func(head []byte) int64 {
		if !has(string(head), 4, "ftyp", "moov", "mdat", "moof", "mfra", "sidx", "free", "skip", "wide", "uuid") {
			return 0
		} else if length := binary.BigEndian.Uint32(head); length != 1 {
			return int64(length)
		}
		return int64(min(max(binary.BigEndian.Uint64(head[8:]), 16), math.MaxInt64))
	})
}

// wholeASF checks a WMV file's header and data, whose identifiers differ in the first byte.
func wholeASF(file *io.SectionReader) bool {
	return whole(file, func(head []byte) int64 {
		if !has(string(head), 1, asfMark[1:]) {
			return 0
		}
		return int64(binary.LittleEndian.Uint64(head[16:]))
	})
}

// wholePackets checks an MPEG program stream.
func wholePackets(file *io.SectionReader) bool {
	const pack = 0xBA
	return whole(file, func(head []byte) int64 {
		switch {
		case string(head[:3]) != "\x00\x00\x01" || head[3] < pack:
			return 0
		case head[3] > pack:
			return 6 + int64(binary.BigEndian.Uint16(head[4:]))
		case head[4]>>6 == 1: // MPEG-2
			return 14 + int64(head[13]&7)
		}
		return 12
	})
}

// wholeFLV checks a Flash video's header and tags, each of which is followed by its length again.
func wholeFLV(file *io.SectionReader) bool {
	const audio, video, script = 8, 9, 18
	return whole(file, func(head []byte) int64 {
		switch head[0] {
		case 'F':
			return int64(binary.BigEndian.Uint32(head[5:])) + 4
		case audio, video, script:
			return 11 + int64(binary.BigEndian.Uint32(head)&0xFFFFFF) + 4
		}
		return 0
	})
}

// wholeOgg checks that the pages end within the file, and that the last one ends a stream.
func wholeOgg(file *io.SectionReader) (ended bool) {
	const headerBytes, endOfStream = 27, 4
	return whole(file, func(head []byte) int64 {
		if !has(string(head), 0, "OggS") {
			return 0
		}
		ended = head[5]&endOfStream != 0
		length := headerBytes + int64(head[26])
		for _, segment := range head[headerBytes:length] {
			length += int64(segment)
		}
		return length
	}) && ended
}

// findChunk looks for a PNG's chunk that precedes any named stop, and returns the number that it starts with.
func findChunk(file *io.SectionReader, name, stop string) (first uint32, found bool) {
	var head [12]byte
	for at := int64(8); ; at += int64(len(head)) + int64(binary.BigEndian.Uint32(head[:])) {
		if n, _ := file.ReadAt(head[:], at); n < len(head) || string(head[4:8]) == stop {
			return 0, false
		} else if string(head[4:8]) == name {
			return binary.BigEndian.Uint32(head[8:]), true
		}
	}
}

// walkGIF counts frames until it has enough, and reports whether it came to the file's proper end.
func walkGIF(file *io.SectionReader, enough int) (frames int, ended bool) {
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 1<<16)
	// next skips n bytes, and returns the one after them. Past the end that is 0, which ends every loop.
	next := func(n int) byte {
		_, _ = r.Discard(n)
		b, _ := r.ReadByte()
		return b
	}
	paletteBytes := func(flags byte) int { return int(flags>>7) * 6 << (flags & 7) }
	const extension, image, trailer = '!', ',', ';'
	for skip := 2 + paletteBytes(next(10)); ; skip = 0 {
		switch kind := next(skip); kind {
		case image:
			frames++
			if frames == enough {
				return frames, false
			}
			skip = paletteBytes(next(8)) + 1
		case extension:
			skip = 1
		default:
			return frames, kind == trailer
		}
		for length := next(skip); length > 0; {
			length = next(int(length))
		}
	}
}
