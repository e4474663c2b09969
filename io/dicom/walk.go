package dicom

import (
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"errors"
	"io"
	"strings"
)

const preamble = 128

// Recognise reports whether a file that starts with head is DICOM. It needs 132 bytes.
func Recognise(head []byte) bool {
	if hasPreamble(head) {
		return true
	}
	// Old files have no preamble, and start with an early element of group 2 or 8.
	return startsBigEndian(head) ||
		len(head) >= 8 && (head[0] == 2 || head[0] == 8) && head[1] == 0 && head[2] <= 0x18 && head[3] == 0 &&
			(isVR(head[4:6]) || head[4] > 0 && head[4] <= 64 && string(head[5:8]) == "\x00\x00\x00")
}

func startsBigEndian(head []byte) bool {
	return len(head) >= 8 && string(head[:3]) == "\x00\x08\x00" && head[3] <= 0x18 &&
		strings.Contains("UL CS DA UI", string(head[4:6])) && isVR(head[4:6]) && head[6] == 0
}

func hasPreamble(head []byte) bool {
	return len(head) >= preamble+4 && string(head[preamble:][:4]) == "DICM"
}

func isVR(b []byte) bool { return b[0] >= 'A' && b[0] <= 'Z' && b[1] >= 'A' && b[1] <= 'Z' }

const (
	item        = 0xFFFE_E000
	itemEnd     = 0xFFFE_E00D
	sequenceEnd = 0xFFFE_E0DD

	undefinedLength = 0xFFFF_FFFF

	bigEndianSyntax = "1.2.840.10008.1.2.2"
	deflatedSyntax  = "1.2.840.10008.1.2.1.99"
)

var (
	errCut       = errors.New("the DICOM file is cut short; get a fresh copy")
	errMalformed = errors.New("the DICOM file's structure is corrupt; get a fresh copy")
)

// walker checks that every element ends within its parent and the file, and notes those that matter.
type walker struct {
	*header
	file     *io.SectionReader
	r        *bufio.Reader
	at       int64 // counts inflated bytes, once those begin
	order    binary.ByteOrder
	explicit bool
}

func readHeader(file *io.SectionReader) (*header, error) {
	w, err := readMeta(file)
	if err != nil {
		return nil, err
	}
	return w.header, w.readBody()
}

// readMeta walks the group that says what the file is, and how the rest is encoded.
func readMeta(file *io.SectionReader) (*walker, error) {
	w := startMeta(file)
	for w.inMeta() {
		if _, err := w.element(0, true); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// startMeta returns a walker that stands where the meta group would begin.
func startMeta(file *io.SectionReader) *walker {
	w := &walker{header: newHeader(), file: file,
		r: bufio.NewReaderSize(from(file, 0), 1<<14), order: binary.LittleEndian}
	if head, _ := w.r.Peek(preamble + 4); hasPreamble(head) {
		_ = w.skip(preamble + 4)
	}
	w.explicit = true
	return w
}

func (w *walker) inMeta() bool {
	next, _ := w.r.Peek(2)
	return string(next) == "\x02\x00"
}

func from(file *io.SectionReader, at int64) io.Reader {
	return io.NewSectionReader(file, at, file.Size()-at)
}

// beginBody settles how the elements after the meta group are encoded.
func (w *walker) beginBody() {
	w.body = w.at
	switch head, _ := w.r.Peek(8); {
	case w.syntax == bigEndianSyntax || w.syntax == "" && startsBigEndian(head):
		w.order, w.bigEndian = binary.BigEndian, true
	case w.syntax == deflatedSyntax:
		w.r = bufio.NewReader(flate.NewReader(w.r))
	}
	// Some files misstate their syntax; the first element does not.
	first, _ := w.r.Peek(6)
	w.explicit = len(first) == 6 && isVR(first[4:])
}

func (w *walker) readBody() error {
	w.beginBody()
	for next, err := w.r.Peek(1); len(next) > 0 || !errors.Is(err, io.EOF); next, err = w.r.Peek(1) {
		// Some media pad a file with zeros.
		if tail, _ := w.r.Peek(8); w.pixels.length > 0 && len(tail) > 0 && len(bytes.Trim(tail, "\x00")) == 0 {
			break
		}
		if _, err := w.element(0, true); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) skip(n uint32) error {
	w.at += int64(n)
	if int(n) <= w.r.Size() || w.body > 0 && w.syntax == deflatedSyntax {
		_, err := w.r.Discard(int(n))
		return cutOr(err)
	}
	if w.at > w.file.Size() {
		return errCut
	}
	w.r.Reset(from(w.file, w.at))
	return nil
}

func cutOr(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	if _, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt {
		return errMalformed
	}
	return err
}

func (w *walker) take(n uint32) ([]byte, error) {
	b := make([]byte, n)
	w.at += int64(n)
	_, err := io.ReadFull(w.r, b)
	return b, cutOr(err)
}

func (w *walker) start() (tag uint32, vr string, length uint32, err error) {
	b, err := w.take(8)
	if err != nil {
		return 0, "", 0, err
	}
	tag = uint32(w.order.Uint16(b))<<16 | uint32(w.order.Uint16(b[2:]))
	if !w.explicit || tag>>16 == item>>16 || !isVR(b[4:]) {
		return tag, "", w.order.Uint32(b[4:]), nil
	}
	vr = string(b[4:6])
	if !strings.Contains("OB OD OF OL OV OW SQ SV UC UN UR UT UV", vr) {
		return tag, vr, uint32(w.order.Uint16(b[6:])), nil
	}
	b, err = w.take(4)
	return tag, vr, w.order.Uint32(b), err
}

// element walks one element. Its value is noted if it describes the image, and not, say, an icon.
func (w *walker) element(depth int, describes bool) (tag uint32, err error) {
	tag, vr, length, err := w.start()
	if err != nil || tag == itemEnd || tag == sequenceEnd {
		return tag, err
	}
	if depth == 0 && (tag == pixelData || tag == floatPixels || tag == doublePixels) {
		w.pixels = pixels{extent{w.at, int64(length)}, tag != pixelData, vr == "OW"}
		if length == undefinedLength {
			return tag, w.readFragments()
		}
	}
	w.hasVOITable = w.hasVOITable || describes && tag == voiTable
	w.hasOverlay = w.hasOverlay || describes && tag == overlayData
	switch opens := describes && (tag == item || opened[tag]); {
	case opens || length == undefinedLength:
		defer w.enter(vr)()
		err = w.contents(depth+1, length, opens)
		if opens {
			w.endItem()
		}
		return tag, err
	case describes && length <= longestValue && notes[tag] != nil:
		data, err := w.take(length)
		notes[tag](w.header, value{data, w.order})
		return tag, err
	}
	return tag, w.skip(length)
}

const (
	longestValue = 1 << 21 // a long clip's frame times
	deepest      = 64
)

// enter starts on a value. Within one of an unknown kind, elements are implicit and little-endian.
func (w *walker) enter(vr string) (leave func()) {
	order, explicit := w.order, w.explicit
	if vr == "UN" {
		w.order, w.explicit = binary.LittleEndian, false
	}
	return func() { w.order, w.explicit = order, explicit }
}

// contents walks a sequence or an item.
func (w *walker) contents(depth int, length uint32, describes bool) error {
	if depth > deepest {
		return errMalformed
	}
	end := w.at + int64(length)
	for length == undefinedLength || w.at < end {
		tag, err := w.element(depth, describes)
		if err != nil || length == undefinedLength && (tag == itemEnd || tag == sequenceEnd) {
			return err
		}
	}
	if w.at != end {
		return errMalformed
	}
	return nil
}

// readFragments lists the pieces of compressed pixels.
// The first item is a table of offsets, which is often empty or wrong.
func (w *walker) readFragments() error {
	const mostFragments = 1 << 21
	for first := true; ; first = false {
		tag, _, length, err := w.start()
		switch {
		case err != nil || tag == sequenceEnd:
			return err
		case tag != item || length == undefinedLength ||
			len(w.fragments) == mostFragments || w.syntax == deflatedSyntax:
			return errMalformed
		}
		if head, _ := w.r.Peek(min(int(length), 8)); length > 0 && (!first || startsCodestream(head)) {
			w.fragments = append(w.fragments, fragment{extent{w.at, int64(length)}, startsCodestream(head)})
		}
		if err := w.skip(length); err != nil {
			return err
		}
	}
}
