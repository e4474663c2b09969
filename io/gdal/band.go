package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"fmt"
	"image"
	"math"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"tilerun/internal/kernel"
	"tilerun/internal/message"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
)

// band says how to turn one of GDAL's bands into values.
type band struct {
	handle C.GDALRasterBandH
	kind   C.GDALDataType
	nodata float64   // NaN for none
	lookup []float32 // by stored value: one channel of a palette, or signed bytes
	masks  []C.GDALRasterBandH
	// limits says that the largest floats, and netCDF's default fill, are nodata too.
	limits bool
	fault  error // why it cannot be read
}

func (d *Dataset) findBands(o Options) {
	var data, alpha []C.GDALRasterBandH
	for i := range C.GDALGetRasterCount(d.handle) {
		h := C.GDALGetRasterBand(d.handle, i+1)
		if C.GDALGetRasterColorInterpretation(h) == C.GCI_AlphaBand && !o.AlphaIsData {
			alpha = append(alpha, h)
		} else {
			data = append(data, h)
		}
	}
	if len(data) == 0 {
		data, alpha = alpha, nil
	}
	d.alpha = alpha
	for _, h := range data {
		b := band{handle: h, kind: C.GDALGetRasterDataType(h), nodata: math.NaN(), masks: slices.Clip(alpha)}
		b.limits = C.GDALDataTypeIsFloating(b.kind) != 0 && (!o.Nodata.Override || !math.IsNaN(o.Nodata.Value))
		var tagged C.int
		if v := C.GDALGetRasterNoDataValue(h, &tagged); o.Nodata.Override {
			b.nodata = o.Nodata.Value
		} else if tagged != 0 {
			b.nodata = float64(v)
		}
		// Alpha and a band's nodata are handled here. GDAL's mask is needed for the other kinds.
		if flags := C.GDALGetMaskFlags(h); flags == 0 || flags == C.GMF_PER_DATASET ||
			flags == C.GMF_PER_DATASET|C.GMF_NODATA && !o.Nodata.Override {
			b.masks = append(b.masks, C.GDALGetMaskBand(h))
		}
		d.addBand(b)
	}
}

func (d *Dataset) addBand(b band) {
	info := b.describe()
	infos, lookups := []raster.Band{info}, [][]float32{nil}
	if table := C.GDALGetRasterColorTable(b.handle); table != nil && info.Bits > 0 {
		lookups = palette(table)
		infos[0] = raster.Band{Name: info.Name, Scale: 1, Bits: 8, Masked: info.Masked, Classes: info.Classes}
		if len(lookups) > 1 {
			infos = infos[0].RGB()
		}
	} else if b.kind == C.GDT_Byte && info.Signed {
		for v := range 256 {
			lookups[0] = append(lookups[0], float32(int8(v)))
		}
		if b.nodata < 0 && b.nodata >= math.MinInt8 {
			b.nodata += 256
		}
	}
	for _, b.lookup = range lookups {
		d.bands = append(d.bands, b)
	}
	d.info.Bands = append(d.info.Bands, infos...)
}

func (b *band) describe() raster.Band {
	info := raster.Band{
		Name:    strings.ToValidUTF8(C.GoString(C.GDALGetDescription(C.GDALMajorObjectH(b.handle))), "?"),
		Unit:    strings.ToValidUTF8(C.GoString(C.GDALGetRasterUnitType(b.handle)), "?"),
		Scale:   finiteOr(float64(C.GDALGetRasterScale(b.handle, nil)), 1),
		Offset:  finiteOr(float64(C.GDALGetRasterOffset(b.handle, nil)), 0),
		Complex: C.GDALDataTypeIsComplex(b.kind) != 0,
		Wide:    C.GDALDataTypeIsConversionLossy(b.kind, C.GDT_CFloat32) != 0,
		Masked:  !math.IsNaN(b.nodata) || len(b.masks) > 0,
	}
	info.Metadata, info.Classes = b.items()
	c := C.GDALGetRasterColorInterpretation(b.handle)
	if c >= C.GCI_RedBand && c != C.GCI_AlphaBand && (c < C.GCI_YCbCr_YBand || c > C.GCI_YCbCr_CrBand) {
		info.Color = C.GoString(C.GDALGetColorInterpretationName(c))
	}
	if C.GDALDataTypeIsInteger(b.kind) != 0 && !info.Complex {
		structure := metadata(unsafe.Pointer(b.handle), "IMAGE_STRUCTURE")
		info.Bits = int(C.GDALGetDataTypeSizeBits(b.kind))
		if n, err := strconv.Atoi(structure["NBITS"]); err == nil && n > 0 {
			info.Bits = n
		}
		info.Signed = C.GDALDataTypeIsSigned(b.kind) != 0 || structure["PIXELTYPE"] == "SIGNEDBYTE"
	}
	// A 12-bit band may mark nodata with the largest value of its 16-bit type.
	stored := raster.Band{Bits: int(C.GDALGetDataTypeSizeBits(b.kind)), Signed: info.Signed}
	if nodata := b.nodata; stored.Holds(nodata) && info.Bits > 0 {
		info.Nodata = &nodata
	}
	return info
}

func finiteOr(v, otherwise float64) float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return otherwise
	}
	return v
}

// palette returns red, green and blue by index, or just one if all are grey. Transparent entries are nodata.
func palette(table C.GDALColorTableH) [][]float32 {
	channels, grey := make([][]float32, 3), true
	for i := range C.GDALGetColorEntryCount(table) {
		var e C.GDALColorEntry
		C.GDALGetColorEntryAsRGB(table, i, &e)
		grey = grey && e.c1 == e.c2 && e.c2 == e.c3
		for c, v := range []float32{float32(e.c1), float32(e.c2), float32(e.c3)} {
			if e.c4 == 0 {
				v = kernel.NaN
			}
			channels[c] = append(channels[c], v)
		}
	}
	if grey {
		return channels[:1]
	}
	return channels
}

// Read fills dst with r of a band, counted from 0. Nodata is NaN.
func (d *Dataset) Read(band int, r image.Rectangle, dst []float32) error {
	if err := d.bands[band].fault; err != nil {
		return err
	}
	if err := d.bands[band].read(r, dst[:r.Dx()*r.Dy()]); err != nil {
		forget(d.name)
		if member := d.memberOf(band); member != "" {
			err = message.About(member, err)
		}
		return fmt.Errorf("cannot read the pixels at column %d, row %d: %w; if the file is damaged, get a fresh copy",
			r.Min.X, r.Min.Y, err)
	}
	return nil
}

// Stored returns one pixel of a band as the file holds it.
func (d *Dataset) Stored(band int, at image.Point) (float64, error) {
	var v [1]float64
	err := rasterIO(d.bands[band].handle, image.Rect(0, 0, 1, 1).Add(at), v[:], C.GDT_Float64)
	return v[0], err
}

func rasterIO[T float32 | float64](h C.GDALRasterBandH, r image.Rectangle, dst []T, as C.GDALDataType) error {
	return guard(func() bool {
		x, y, w, rows := C.int(r.Min.X), C.int(r.Min.Y), C.int(r.Dx()), C.int(r.Dy())
		// Some drivers raise a failure and still return success.
		return C.GDALRasterIO(h, C.GF_Read, x, y, w, rows, unsafe.Pointer(&dst[0]), w, rows, as, 0, 0) == C.CE_None &&
			C.CPLGetLastErrorType() < C.CE_Failure
	})
}

func (b *band) read(r image.Rectangle, dst []float32) error {
	read := b.readNarrow
	if C.GDALDataTypeIsComplex(b.kind) != 0 {
		read = b.readAmplitude
	} else if C.GDALDataTypeIsConversionLossy(b.kind, C.GDT_Float32) != 0 {
		read = b.readWide
	}
	if err := read(r, dst); err != nil {
		return err
	}
	if b.limits {
		blankLimits(dst)
	}
	if b.lookup != nil {
		for i, v := range dst {
			dst[i] = kernel.NaN
			if v >= 0 && v < float32(len(b.lookup)) {
				dst[i] = b.lookup[int(v)]
			}
		}
	}
	for _, h := range b.masks {
		mask := pool.Get(len(dst))
		if err := rasterIO(h, r, mask, C.GDT_Float32); err != nil {
			return err
		}
		kernel.Blank(mask, 0, kernel.NaN)
		kernel.MaskLike(dst, dst, mask)
		pool.Put(mask)
	}
	return nil
}

// blankLimits allows for writers that print the values with too few digits.
func blankLimits(pixels []float32) {
	const netCDF, largest = 9.96921e36, 3.4e38
	for i, v := range pixels {
		if size := math.Float32bits(v) << 1; size < math.Float32bits(0.999*netCDF)<<1 {
			continue
		}
		if v > 0 && v < 1.001*netCDF || v >= largest || v <= -largest {
			pixels[i] = kernel.NaN
		}
	}
}

// readNarrow serves the types that Float32 holds exactly.
func (b *band) readNarrow(r image.Rectangle, dst []float32) error {
	if err := rasterIO(b.handle, r, dst, C.GDT_Float32); err != nil {
		return err
	}
	nodata := float32(b.nodata)
	if b.kind != C.GDT_Float32 && float64(nodata) != b.nodata {
		nodata = kernel.NaN
	}
	kernel.Blank(dst, nodata, kernel.NaN)
	return nil
}

// readWide compares with nodata before rounding, which could make a neighbouring value equal to it.
func (b *band) readWide(r image.Rectangle, dst []float32) error {
	return readAs(b, r, dst, C.GDT_Float64, func(v float64) (float64, bool) { return v, v == b.nodata })
}

func (b *band) readAmplitude(r image.Rectangle, dst []float32) error {
	return readAs(b, r, dst, C.GDT_CFloat32, func(v [2]float32) (float64, bool) {
		re, im := float64(v[0]), float64(v[1])
		return math.Sqrt(re*re + im*im), v[0] == float32(b.nodata) && (im == 0 || im == re)
	})
}

func readAs[T float64 | [2]float32](b *band, r image.Rectangle, dst []float32, as C.GDALDataType,
	value func(T) (v float64, nodata bool)) error {
	buffer := pool.Get(2 * len(dst))
	defer pool.Put(buffer)
	if err := rasterIO(b.handle, r, buffer, as); err != nil {
		return err
	}
	for i, sample := range unsafe.Slice((*T)(unsafe.Pointer(&buffer[0])), len(dst)) {
		v, nodata := value(sample)
		dst[i] = float32(v)
		if nodata {
			dst[i] = kernel.NaN
		}
	}
	kernel.Blank(dst, kernel.NaN, kernel.NaN)
	return nil
}
