package dicom

import (
	"bytes"
	"encoding/binary"
	"image"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
)

// element encodes one with an implicit value representation.
func element(tag uint32, value string) string {
	start := binary.LittleEndian.AppendUint32(nil, tag<<16|tag>>16)
	return string(binary.LittleEndian.AppendUint32(start, uint32(len(value)))) + value
}

func open(tag uint32) string { return element(tag, "")[:4] + "\xff\xff\xff\xff" }

func shorts(values ...uint16) string {
	return string(testkit.Must(binary.Append(nil, binary.LittleEndian, values)))
}

const (
	class, frames, rows, columns, bitsAllocated = 0x0008_0016, 0x0028_0008, 0x0028_0010, 0x0028_0011, 0x0028_0100
	ultrasoundClass                             = "1.2.840.10008.5.1.4.1.1.6.1\x00"
)

// file holds 3 x 2 pixels of 8 bits in each frame.
func file(count, more, pixels string) string {
	icon := open(0x0088_0200) + open(item) + element(rows, shorts(9)) + element(itemEnd, "") + element(sequenceEnd, "")
	spacing := element(0x5200_9229,
		element(item, element(0x0028_9110, element(item, element(0x0028_0030, `0.5\0.25`)))))
	return element(class, ultrasoundClass) + element(frames, count) +
		element(rows, shorts(2)) + element(columns, shorts(3)) +
		element(bitsAllocated, shorts(8)) + more + icon + spacing + pixels
}

var twoFrames = element(pixelData, "twelve bytes")

func compressed(syntax string, fragments ...string) string {
	pixels := open(pixelData) + element(item, "")
	for _, f := range fragments {
		pixels += element(item, f)
	}
	return element(0x0002_0010, syntax) + file("1 ", "", pixels+element(sequenceEnd, ""))
}

// runs is one RLE frame of one segment.
func runs(segment string) string { return shorts(1, 0, 64, 0) + strings.Repeat("\x00", 56) + segment }

// jpeg has the markers of a grey frame of the given width, and no pixels.
func jpeg(width byte) string {
	return "\xFF\xD8\xFF\xC0\x00\x0B\x08\x00\x02\x00" + string(width) + "\x01\x01\x11\x00\xFF\xDA\x00\x02\xFF\xD9"
}

func section(data string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(data), 0, int64(len(data)))
}

// read returns the last frame's first band.
func read(t *testing.T, data string) (pixels []float32, info raster.Info, err error) {
	path := filepath.Join(t.TempDir(), "a")
	testkit.Check(os.WriteFile(path, []byte(data), 0o600))
	f, err := Open(t.Context(), path, "", raster.Nodata{})
	if err != nil {
		return nil, info, err
	}
	defer f.Close()
	r, pixels := f.Frame(f.Frames()-1), make([]float32, 6)
	return pixels, r.Info(), r.Read(0, image.Rect(0, 0, 3, 2), pixels)
}

func TestTheWalkFindsTheImageAndEveryCut(t *testing.T) {
	good := file("2 ", "", twoFrames)
	pixels, info, err := read(t, good+"\x00\x00\x00")
	if err != nil || !Recognise([]byte(good)) || !slices.Equal(pixels, []float32{' ', 'b', 'y', 't', 'e', 's'}) ||
		!slices.Equal(info.Georef.Spacing, []float64{0.25, 0.5}) {
		t.Errorf("got %v, %+v, %v", pixels, info, err)
	}
	for n := range len(good) {
		if _, _, err := read(t, good[:n]); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Errorf("a file cut at %d gives %v", n, err)
		}
		if _, is := Pixelless(section(good[:n])); is {
			t.Errorf("a file cut at %d passes for a report", n)
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	const baseline = "1.2.840.10008.1.2.4.50"
	for want, bad := range map[string]string{
		"counts 3 frame(s), but it holds 2":   file("3 ", "", twoFrames),
		"counts 1 frame(s), but it holds 2":   file("1 ", "", twoFrames),
		"but it holds 3":                      compressed(baseline, jpeg(3), jpeg(3), "more", jpeg(3)),
		"limit":                               file("200000", "", twoFrames),
		"structure is corrupt":                strings.Repeat(open(item), 100),
		"palette":                             file("2 ", element(0x0028_0004, "PALETTE COLOR "), twoFrames),
		"2 samples":                           file("1 ", element(0x0028_0002, shorts(2)), twoFrames),
		"run-length":                          compressed(rleSyntax, runs("\xFC\x07")),
		"4 x 2 pixels of 1 sample(s), but":    compressed(baseline, jpeg(4)),
		"pixels are corrupt or cut short":     compressed(baseline, strings.TrimSuffix(jpeg(3), imageEnd)),
		"GDCM":                                compressed(baseline, jpeg(3)),
		"syntax 1.2.840.10008.1.2.4.110) are": compressed("1.2.840.10008.1.2.4.110", "\xFF\x0A JPEG XL"),
	} {
		if _, _, err := read(t, bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRunsAreExpanded(t *testing.T) {
	pixels, _, err := read(t, compressed(rleSyntax, runs("\xFE\x07\x80\x02\x01\x02\x03\x00")))
	if want := []float32{7, 7, 7, 1, 2, 3}; err != nil || !slices.Equal(pixels, want) {
		t.Errorf("got %v, %v, want %v", pixels, err, want)
	}
}

func TestASegmentedPaletteIsExpanded(t *testing.T) {
	// Two entries, a ramp of four to 100, one entry, and the ramp again from its offset of 8 bytes.
	c := channel{descriptor: []int{11, 0, 16}, segments: []int{0, 2, 10, 20, 1, 4, 100, 0, 1, 60, 2, 1, 8, 0}}
	if got, want := c.table(), []int{10, 20, 40, 60, 80, 100, 60, 70, 80, 90, 100}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheBestSourceGivesTheFrameTime(t *testing.T) {
	rate, vector, time := element(0x0018_0040, "50"), element(0x0018_1065, `0\30\50 `), element(0x0018_1063, "25")
	for more, want := range map[string]float64{"": 0, rate: 20, rate + vector: 40, rate + time + vector: 25} {
		if _, info, err := read(t, file("2 ", more, twoFrames)); err != nil || info.FrameTime != want {
			t.Errorf("got %v, %v, want %v", info.FrameTime, err, want)
		}
	}
}

// FuzzHeader also decodes what needs no child process.
func FuzzHeader(f *testing.F) {
	palette := element(0x0028_0004, "PALETTE COLOR ")
	for c := range uint32(3) {
		palette += element(0x0028_1101+c, shorts(5, 0, 16)) +
			element(0x0028_1221+c, shorts(0, 1, 9, 1, 2, 99, 2, 1, 6, 0))
	}
	f.Add(file("2 ", palette, twoFrames))
	f.Add(compressed(rleSyntax, runs("\xFB\x07")))
	f.Add(strings.Repeat("\x00", preamble) +
		"DICM\x02\x00\x10\x00UI\x14\x001.2.840.10008.1.2.2\x00\x00\x28\x00\x10US\x00\x02\x00\x09")
	f.Fuzz(func(t *testing.T, data string) {
		Pixelless(section(data))
		h, err := readHeader(section(data))
		if err != nil {
			return
		}
		_, _ = readCarried(section(data)) // which must not panic
		e, err := h.encoding()
		if err != nil || h.pixels.length == undefinedLength && h.syntax != rleSyntax {
			return
		}
		var out bytes.Buffer
		l, err := e.decode(job{t.Context(), h, section(data), &out, ""})
		if err == nil && (l.FrameBytes() < 1 || int64(out.Len()) < l.FrameBytes()*int64(h.frames)) {
			t.Fatalf("%d bytes are too few for %+v", out.Len(), l)
		}
	})
}

func FuzzCodestream(f *testing.F) {
	f.Add([]byte(jpeg(3)))
	f.Add([]byte(j2kStart + "\x00\x29" + strings.Repeat("\x07", 39) + "\xFF\x90\x00\x02" + imageEnd))
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := parseCodestream(data); err == nil && (c.sampleBytes() > 4 || c.Codec > codecJ2K) {
			t.Fatalf("accepted %+v", c)
		}
	})
}
