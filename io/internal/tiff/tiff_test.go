package tiff

import (
	"io"
	"strings"
	"testing"
)

func section(data string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(data), 0, int64(len(data)))
}

// Every walk must end, whatever the lengths say.
func FuzzExif(f *testing.F) {
	const (
		little = "II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00\x06\x00\x00\x00\x00\x00\x00\x00"
		big    = "MM\x00+\x00\x08\x00\x00\x00\x00\x00\x00\x00\x00\x00\x10\x00\x00\x00\x00\x00\x00\x00\x01" +
			"\x01\x12\x00\x03\x00\x00\x00\x00\x00\x00\x00\x01\x00\x06"
	)
	for _, seed := range []string{
		little, big,
		"\xFF\xD8\xFF\xE0\x00\x02\xFF\xE1\x00\x22" + exifMark + little,
		"\x89PNG\r\n\x1A\n\x00\x00\x00\x1AeXIf" + little,
		"RIFF....WEBPVP8X\x01\x00\x00\x00..EXIF\x1A\x00\x00\x00" + little,
	} {
		if d, ok := Exif(section(seed)); !ok || d.Number(Orientation) != 6 || d.Number(Width) != 0 {
			f.Errorf("%q is misread", seed)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		if d, ok := Exif(section(data)); ok {
			if next, _ := d.Next(); next.Offset < 0 || d.Number(Orientation) < 0 || len(d.Text(Description)) > 1<<12 {
				t.Errorf("%q gives what no file holds", data)
			}
		}
	})
}
