package gdal

// #include <gdal.h>
import "C"
import (
	"io"
	"slices"

	"tilerun/io/internal/codec"
)

// Some drivers show an image as rows or small blocks, while their decoders hold all of it. The sizes here bound
// what GDAL 3.6 took for a photograph of 3000 x 2000 in each format, beyond what a plain JPEG takes.

// heldWhole is the memory that a decoder takes for the whole image, or 0 if it works piece by piece.
func (d *Dataset) heldWhole() int64 {
	pixels := int64(C.GDALGetRasterXSize(d.handle)) * int64(C.GDALGetRasterYSize(d.handle))
	bands := int64(C.GDALGetRasterCount(d.handle))
	samples, whole := pixels*bands, pixels*bands*d.sampleBytes()
	if !slices.Contains(mayHoldWhole, d.driver) {
		return 0
	}
	f, err := OpenFile(d.name)
	if err != nil { // a subdataset, or a fault that reading will name
		return 0
	}
	defer func() { _ = f.Close() }()
	file := io.NewSectionReader(f, 0, f.Size())
	switch {
	case d.driver == "JPEG" && codec.JPEGHasScans(file):
		return 2 * samples // a coefficient for each
	case d.driver == "PNG" && codec.PNGIsInterlaced(file):
		return min(whole, 100<<20)
	case d.driver == "BMP" && codec.BMPIsPacked(file), d.driver == "GIF":
		return whole + f.Size()
	case d.driver == "WEBP":
		return whole + 4*pixels + f.Size()
	case d.driver == "JP2OpenJPEG" && codec.JPEG2000IsOneTile(file):
		return samples + 2*f.Size() // the description of each code block, and its data
	case d.driver == "GRIB":
		return 20*pixels + min(whole, 100<<20)
	case d.driver == "HEIF", d.driver == "AVIF", d.driver == "JPEGXL":
		return 4*whole + f.Size() // not measured: a bound for planes in two colour spaces, and the result
	}
	return 0
}

var mayHoldWhole = []string{"JPEG", "PNG", "BMP", "GIF", "WEBP", "JP2OpenJPEG", "GRIB", "HEIF", "AVIF", "JPEGXL"}
