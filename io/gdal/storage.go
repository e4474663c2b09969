package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"fmt"
	"image"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/internal/location"
)

// checkedByDriver matches the files whose drivers notice that they are cut short.
var checkedByDriver = regexp.MustCompile(`(?i)\.(tiff?|jp2|png|jpg)$`)

// inspect finds how the pixels are stored, and whether all of them are there.
func (d *Dataset) inspect() error {
	if C.GDALGetRasterCount(d.handle) == 0 {
		return nil
	}
	d.storage = d.blocks()
	if d.driver != "VRT" {
		return d.checkLength()
	}
	// A mosaic's own block size is nominal; its members' is what gets decoded.
	first, files := true, d.Files()
	for _, name := range files {
		if name == d.name || checkedByDriver.MatchString(name) && !first {
			continue
		}
		member, err := open(name)
		if err != nil {
			continue // a sidecar, or a fault that reading will name
		}
		if first && C.GDALGetRasterCount(member.handle) > 0 {
			first, d.storage = false, member.blocks()
			if d.storage.Block.Dx() >= int(C.GDALGetRasterXSize(member.handle)) && d.storage.Block.Dy() < 128 {
				d.storage.Block.Max.X = d.info.Width
			}
		}
		err = member.checkLength()
		_ = member.Close()
		if err != nil {
			return fmt.Errorf("%s: %w", message.Redact(name), err)
		}
	}
	d.storage.Remote = slices.ContainsFunc(files, location.IsRemote)
	return nil
}

func (d *Dataset) sampleBytes() int64 {
	return int64(C.GDALGetDataTypeSizeBytes(C.GDALGetRasterDataType(C.GDALGetRasterBand(d.handle, 1))))
}

func (d *Dataset) blocks() raster.Storage {
	var w, h C.int
	C.GDALGetBlockSize(C.GDALGetRasterBand(d.handle, 1), &w, &h)
	samples := int64(w) * int64(h)
	quietly(func() {
		if d.metadata("IMAGE_STRUCTURE")["INTERLEAVE"] != "BAND" {
			samples *= int64(C.GDALGetRasterCount(d.handle))
		}
	})
	// A block is held compressed, decoded and in the cache; wavelet decoders also keep 32-bit planes.
	each := 3 * d.sampleBytes()
	if strings.HasPrefix(d.driver, "JP2") {
		each += 8
	}
	whole := d.heldWhole()
	return raster.Storage{Block: image.Rect(0, 0, int(w), int(h)), Bytes: samples*each + whole,
		Remote: location.IsRemote(d.name),
		Sequential: whole > 0 && !strings.HasPrefix(d.driver, "JP2") ||
			d.isSequential(h == 1 && int(w) >= int(C.GDALGetRasterXSize(d.handle)))}
}

var (
	gzipped = regexp.MustCompile(`(?i)/vsigzip/|^/vsitarx?/.*\.(tgz|tar\.gz)/`)
	// These store their rows plainly, or say where each one starts.
	seekable = []string{"ENVI", "EHdr", "PNM", "netCDF", "HDF5Image", "VRT"}
)

func (d *Dataset) isSequential(byRows bool) (is bool) {
	// Decoding JPEG 2000 far outweighs inflating it.
	if gzipped.MatchString(d.name) || strings.HasPrefix(d.name, "/vsizip/") && !strings.HasPrefix(d.driver, "JP2") {
		return true
	}
	if !byRows || d.driver != "GTiff" {
		return byRows && !slices.Contains(seekable, d.driver)
	}
	// A TIFF of one strip is shown as rows too.
	quietly(func() {
		band := C.GDALMajorObjectH(C.GDALGetRasterBand(d.handle, 1))
		is = C.GDALGetMetadataItem(band, text("BLOCK_OFFSET_0_1"), text("TIFF")) == nil
	})
	return is
}
