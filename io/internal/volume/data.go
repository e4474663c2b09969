package volume

import (
	"bufio"
	"compress/bzip2"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
)

// copy writes one file's share of the samples to w.
func (h *header) copy(w io.Writer, file *io.SectionReader) error {
	size, start, skip := h.bytes()/int64(max(1, len(h.files))), h.start, h.skip
	if skip == atEnd {
		if h.encoding != raw {
			return fault("only raw data can be counted from the file's end")
		}
		start, skip = max(start, file.Size()-size), 0
	}
	r := bufio.NewReaderSize(io.NewSectionReader(file, start, max(0, file.Size()-start)), 1<<18)
	for lines := h.lines; lines > 0 && h.skip != atEnd; {
		if b, err := r.ReadByte(); err != nil {
			return damaged(err)
		} else if b == '\n' {
			lines--
		}
	}
	// Compressed data is skipped once it is expanded, and any other before it is decoded.
	if h.encoding == decimal || h.encoding == hexadecimal {
		if _, err := io.CopyN(io.Discard, r, skip); err != nil {
			return damaged(err)
		}
		skip = 0
	}
	samples, err := h.expand(r)
	if err != nil {
		return damaged(err)
	}
	samples = checked{samples}
	if _, err = io.CopyN(io.Discard, samples, skip); err == nil {
		_, err = io.CopyN(w, samples, size)
	}
	if errors.Is(err, io.EOF) {
		return errCut
	} else if err == nil && (h.encoding == deflated || h.encoding == bzipped) {
		// The checksum comes last.
		const mostExcess = 1 << 26
		_, err = io.Copy(io.Discard, io.LimitReader(samples, mostExcess))
	}
	return err
}

func isGzip(head []byte) bool { return len(head) >= 2 && head[0] == 0x1F && head[1] == 0x8B }

func (h *header) expand(r *bufio.Reader) (io.Reader, error) {
	switch head, _ := r.Peek(2); {
	case h.encoding == deflated && isGzip(head):
		return gzip.NewReader(r)
	case h.encoding == deflated:
		return zlib.NewReader(r)
	case h.encoding == bzipped:
		return bzip2.NewReader(r), nil
	case h.encoding == decimal:
		return &words{text: r, meaning: h.encodeNumber}, nil
	case h.encoding == hexadecimal:
		digits := func(word string) ([]byte, error) { return []byte(word), nil }
		return hex.NewDecoder(&words{text: r, meaning: digits}), nil
	}
	return r, nil
}

// checked makes the errors of a stream's contents faults.
type checked struct{ io.Reader }

func (c checked) Read(b []byte) (int, error) {
	n, err := c.Reader.Read(b)
	if err == nil || errors.Is(err, io.EOF) {
		return n, err
	}
	return n, damaged(err)
}

func damaged(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	return faultf("its data is damaged (%v)", err)
}

// words reads the bytes that each word of a text stands for.
type words struct {
	text    *bufio.Reader
	meaning func(word string) ([]byte, error)
	pending []byte
}

func (w *words) Read(b []byte) (n int, err error) {
	if len(w.pending) == 0 {
		const longest = 128
		var word []byte
		for len(word) < longest {
			c, err := w.text.ReadByte()
			if err == nil && !strings.ContainsRune(" ,\t\r\n", rune(c)) {
				word = append(word, c)
			} else if len(word) > 0 {
				break
			} else if err != nil {
				return 0, err
			}
		}
		w.pending, err = w.meaning(string(word))
	}
	n = copy(b, w.pending)
	w.pending = w.pending[n:]
	return n, err
}

// encodeNumber returns a decimal number as a sample.
func (h *header) encodeNumber(word string) (sample []byte, err error) {
	var bits uint64
	switch t := h.Type; {
	case t.Float:
		var v float64
		v, err = strconv.ParseFloat(word, 64)
		bits = math.Float64bits(v)
		if t.Bytes == 4 {
			bits = uint64(math.Float32bits(float32(v)))
		}
	case t.Signed:
		var v int64
		v, err = strconv.ParseInt(word, 10, 8*t.Bytes)
		bits = uint64(v)
	default:
		bits, err = strconv.ParseUint(word, 10, 8*t.Bytes)
	}
	if err != nil {
		return nil, err
	}
	sample = binary.LittleEndian.AppendUint64(nil, bits)[:h.Type.Bytes]
	if h.Type.BigEndian {
		slices.Reverse(sample)
	}
	return sample, nil
}
