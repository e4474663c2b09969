package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"encoding/base64"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

// In these formats the default domain holds comments, EXIF and other free text.
var pictures = strings.Fields("PNG JPEG GIF BIGGIF BMP WEBP HEIF AVIF JPEGXL PNM TGA XPM SGI PDF")

func (d *Dataset) items() raster.Metadata {
	if slices.Contains(pictures, d.driver) {
		return nil
	}
	items := raster.Metadata(d.metadata(""))
	if d.driver == "ENVI" { // whose driver keeps these apart
		items = items.With(raster.Metadata(d.metadata("ENVI")).Without(func(key string) bool {
			return !slices.Contains(enviScene, key)
		}))
	}
	return items
}

// unshown names the ways in which a picture's values differ from those of sRGB, which viewers assume of a layer.
func (d *Dataset) unshown() []string {
	if d.driver != "PNG" && d.driver != "JPEG" && d.driver != "GTiff" && d.driver != "WEBP" {
		return nil
	}
	items := d.metadata("COLOR_PROFILE")
	profile, _ := base64.StdEncoding.DecodeString(items["SOURCE_ICC_PROFILE"])
	gamma, _ := strconv.ParseFloat(items["PNG_GAMMA"], 64)
	switch {
	case len(profile) > 0 && !strings.Contains(strings.ReplaceAll(string(profile), "\x00", ""), "sRGB"):
		return []string{"its colour profile"}
	case len(profile) == 0 && gamma > 0 && math.Abs(gamma-1/2.2) > 0.02:
		return []string{"its gamma"}
	}
	return nil
}

// pnmHeader ends with the value of white, which follows the width and the height.
var pnmHeader = regexp.MustCompile(`^P[56](?:(?:\s|#[^\r\n]*)+(\d+)){3}\s`)

// readMaxval finds how a PGM or PPM is shown, which GDAL does not tell.
func (d *Dataset) readMaxval() error {
	if d.driver != "PNM" {
		return nil
	}
	f, err := OpenFile(d.name)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	head, err := io.ReadAll(io.NewSectionReader(f, 0, min(f.Size(), 4096)))
	m := pnmHeader.FindSubmatch(head)
	if m == nil {
		return err
	}
	white, _ := strconv.ParseFloat(string(m[1]), 64)
	d.info.Bands = slices.Clone(d.info.Bands) // Plain's stay as they are
	for i, b := range d.info.Bands {
		if white != b.FullRange().White {
			d.info.Bands[i].Display = &raster.Display{White: white}
		}
	}
	return err
}

var enviScene = strings.Fields("acquisition_time sensor_type reflectance_scale_factor " +
	"cloud_cover sun_azimuth sun_elevation")

var sourceName = regexp.MustCompile(`<SourceFilename[^>]*>([^<]+)<`)

// Source returns the first file that a band of a VRT stack is made from, and nothing for another dataset.
func (d *Dataset) Source(band int) (file string) {
	// Asking spells out every source, which is slow for a large mosaic.
	if d.driver != "VRT" || len(d.bands) == 1 {
		return ""
	}
	quietly(func() {
		sources := metadata(unsafe.Pointer(d.bands[band].handle), "vrt_sources")
		if m := sourceName.FindStringSubmatch(sources["source_0"]); m != nil {
			file = m[1]
		}
	})
	return file
}

// StoredBands counts the bands as the file holds them.
func (d *Dataset) StoredBands() int { return int(C.GDALGetRasterCount(d.handle)) }

// items returns the band's metadata.
// The names of its classes are items too, since a GeoTIFF's tags have no other place for them.
func (b *band) items() (items raster.Metadata, classes bool) {
	items = metadata(unsafe.Pointer(b.handle), "")
	names, table := b.tabledClasses()
	for value, name := range stringList(C.GDALGetRasterCategoryNames(b.handle)) {
		if name != "" {
			names[fmt.Sprint("CLASS_", value)] = name
		}
	}
	if len(items)+len(names) == 0 {
		return nil, table
	}
	return items.With(names), table || len(names) > 0
}

// tabledClasses reads an attribute table. One of numbers alone is a histogram, which any band may have.
func (b *band) tabledClasses() (names raster.Metadata, found bool) {
	const mostNames = 1024
	names = raster.Metadata{}
	table := C.GDALGetDefaultRAT(b.handle)
	if table == nil {
		return names, false
	}
	label, value := C.GDALRATGetColOfUsage(table, C.GFU_Name), C.GDALRATGetColOfUsage(table, C.GFU_MinMax)
	for column := range C.GDALRATGetColumnCount(table) {
		if label < 0 && C.GDALRATGetTypeOfCol(table, column) == C.GFT_String {
			label = column
		}
		if value < 0 && strings.EqualFold(C.GoString(C.GDALRATGetNameOfCol(table, column)), "value") {
			value = column
		}
	}
	// Ranges of values are a legend for a measurement.
	if label < 0 || value < 0 && C.GDALRATGetColOfUsage(table, C.GFU_Min) >= 0 {
		return names, false
	}
	for row := range min(C.GDALRATGetRowCount(table), mostNames) {
		class := row
		if value >= 0 {
			class = C.GDALRATGetValueAsInt(table, row, value)
		}
		if name := C.GoString(C.GDALRATGetValueAsString(table, row, label)); name != "" {
			names[fmt.Sprint("CLASS_", class)] = name
		}
	}
	return names, true
}
