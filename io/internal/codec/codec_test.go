package codec

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"testing"

	"tilerun/internal/testkit"
)

func open(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

func TestCostlyKindsAreToldFromCheapOnes(t *testing.T) {
	t.Chdir(t.TempDir())
	const picture = "convert -size 300x200 gradient:red-blue "
	const jp2 = picture + "a.tif; gdal_translate -q -of JP2OpenJPEG a.tif "
	for _, c := range []struct {
		costly  func(*io.SectionReader) bool
		command string
		want    bool
	}{
		{JPEGHasScans, picture + "jpg:out", false},
		{JPEGHasScans, picture + "-type Grayscale jpg:out", false},
		{JPEGHasScans, picture + "-interlace Plane jpg:out", true},
		{JPEGHasScans, picture + "-type Grayscale -interlace Plane jpg:out", true},
		{PNGIsInterlaced, picture + "png:out", false},
		{PNGIsInterlaced, picture + "-interlace PNG png:out", true},
		{BMPIsPacked, picture + "-type TrueColor bmp3:out", false},
		{BMPIsPacked, picture + "-type Palette -compress RLE bmp3:out", true},
		{JPEG2000IsOneTile, jp2 + "out -co CODEC=JP2", true},
		{JPEG2000IsOneTile, jp2 + "out -co CODEC=J2K", true},
		{JPEG2000IsOneTile, jp2 + "out -co CODEC=JP2 -co BLOCKXSIZE=300 -co BLOCKYSIZE=128", false},
		{JPEG2000IsOneTile, jp2 + "out -co CODEC=J2K -co BLOCKXSIZE=128 -co BLOCKYSIZE=200", false},
	} {
		testkit.Check(exec.Command("sh", "-ec", c.command).Run())
		if c.costly(open(testkit.Must(os.ReadFile("out")))) != c.want {
			t.Errorf("%s: want %v", c.command, c.want)
		}
	}
}

// Any header is judged in a finite time, and a JPEG without a scan never passes for a cheap one.
func FuzzHeaders(f *testing.F) {
	f.Add([]byte("\xFF\xD8\xFF\xC0\x00\x08\x08\x00\x01\x00\x01\x01\xFF\xDA\x00\x03\x01"))
	f.Add([]byte("\x00\x00\x00\x0CjP  \r\n\x87\n\x00\x00\x00\x00jp2c\xFF\x4F\xFF\x51"))
	f.Fuzz(func(t *testing.T, data []byte) {
		JPEG2000IsOneTile(open(data))
		if !JPEGHasScans(open(data)) && !bytes.Contains(data, []byte{0xFF, 0xDA}) {
			t.Error("a JPEG without a scan is cheap")
		}
	})
}
