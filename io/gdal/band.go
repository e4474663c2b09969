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
	handle C.GDALRasterBandH // nil for an array's
	// fetch fills dst with r of the stored values, as the given type.
	fetch  func(r image.Rectangle, dst unsafe.Pointer, as C.GDALDataType) error
	kind   C.GDALDataType
	valid  *[2]float32 // the least and the most, if the file says
	nodata float64     // NaN for none
	lookup []float32   // by stored value: one channel of a palette, or signed bytes
	masks  []C.GDALRasterBandH
	// limits says that the largest floats, and netCDF's default fill, are nodata too.
	limits bool
	// inverted says that low values are bright. GDAL shows that as a palette of greys, which would cost their depth.
	inverted bool
	fault    error // why it cannot be read
}

func newBand(kind C.GDALDataType, o Options) band {
	b := band{kind: kind, nodata: math.NaN()}
	b.limits = C.GDALDataTypeIsFloating(kind) != 0 && (!o.Nodata.Override || !math.IsNaN(o.Nodata.Value))
	if o.Nodata.Override {
		b.nodata = o.Nodata.Value
	}
	return b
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
		b := newBand(C.GDALGetRasterDataType(h), o)
		b.handle, b.masks = h, slices.Clip(alpha)
		b.fetch = func(r image.Rectangle, dst unsafe.Pointer, as C.GDALDataType) error {
			return rasterIO(h, r, dst, as)
		}
		var tagged C.int
		if v := C.GDALGetRasterNoDataValue(h, &tagged); tagged != 0 && !o.Nodata.Override {
			b.nodata = float64(v)
		}
		// Alpha and a band's nodata are handled here. GDAL's mask is needed for the other kinds.
		if flags := C.GDALGetMaskFlags(h); flags == 0 || flags == C.GMF_PER_DATASET ||
			flags == C.GMF_PER_DATASET|C.GMF_NODATA && !o.Nodata.Override {
			b.masks = append(b.masks, C.GDALGetMaskBand(h))
		}
		info := b.describe()
		if d.metadata("IMAGE_STRUCTURE")["MINISWHITE"] == "YES" && (info.Bits == 0 || info.Bits > 8) && !o.AsReleased {
			b.inverted, info.Display = true, new(info.FullRange().Inverse())
		}
		d.addBand(b, info)
	}
}

// addBand adds the bands that a stored one stands for.
func (d *Dataset) addBand(b band, info raster.Band) {
	info.Masked = !math.IsNaN(b.nodata) || len(b.masks) > 0 || b.valid != nil
	// A 12-bit band may mark nodata with the largest value of its 16-bit type.
	stored := raster.Band{Bits: int(C.GDALGetDataTypeSizeBits(b.kind)), Signed: info.Signed}
	if nodata := b.nodata; stored.Holds(nodata) && info.Bits > 0 {
		info.Nodata = &nodata
	}
	infos, lookups := []raster.Band{info}, [][]float32{nil}
	if table := b.colourTable(); table != nil && info.Bits > 0 && d.options.KeepCodes {
		lookups[0] = codes(palette(table)[0], info.Bits)
		infos[0].Classes = true
	} else if table != nil && info.Bits > 0 {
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

func (b *band) colourTable() C.GDALColorTableH {
	if b.handle == nil || b.inverted {
		return nil
	}
	return C.GDALGetRasterColorTable(b.handle)
}

// typed describes a band by its type alone.
func typed(kind C.GDALDataType) raster.Band {
	info := raster.Band{Scale: 1, Complex: C.GDALDataTypeIsComplex(kind) != 0,
		Wide: C.GDALDataTypeIsConversionLossy(kind, C.GDT_CFloat32) != 0}
	if C.GDALDataTypeIsInteger(kind) != 0 && !info.Complex {
		info.Bits, info.Signed = int(C.GDALGetDataTypeSizeBits(kind)), C.GDALDataTypeIsSigned(kind) != 0
	}
	return info
}

func (b *band) describe() raster.Band {
	info := typed(b.kind)
	info.Name = strings.ToValidUTF8(C.GoString(C.GDALGetDescription(C.GDALMajorObjectH(b.handle))), "?")
	info.Unit = strings.ToValidUTF8(C.GoString(C.GDALGetRasterUnitType(b.handle)), "?")
	info.Scale = finiteOr(float64(C.GDALGetRasterScale(b.handle, nil)), 1)
	info.Offset = finiteOr(float64(C.GDALGetRasterOffset(b.handle, nil)), 0)
	info.Metadata, info.Classes = b.items()
	c := C.GDALGetRasterColorInterpretation(b.handle)
	if c >= C.GCI_RedBand && c != C.GCI_AlphaBand && (c < C.GCI_YCbCr_YBand || c > C.GCI_YCbCr_CrBand) {
		info.Color = C.GoString(C.GDALGetColorInterpretationName(c))
	}
	if info.Bits > 0 {
		structure := metadata(unsafe.Pointer(b.handle), "IMAGE_STRUCTURE")
		if n, err := strconv.Atoi(structure["NBITS"]); err == nil && n > 0 {
			info.Bits = n
		}
		info.Signed = info.Signed || structure["PIXELTYPE"] == "SIGNEDBYTE"
	}
	return info
}

func finiteOr(v, otherwise float64) float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return otherwise
	}
	return v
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
		remedy := "if the file is damaged, get a fresh copy"
		if strings.Contains(err.Error(), "Unsupported") {
			remedy = "convert the file with a GDAL that supports it"
		}
		return fmt.Errorf("cannot read the pixels at column %d, row %d: %w; %s", r.Min.X, r.Min.Y, err, remedy)
	}
	return nil
}

// Stored returns one pixel of a band as the file holds it.
func (d *Dataset) Stored(band int, at image.Point) (float64, error) {
	var v [1]float64
	err := d.bands[band].fetch(image.Rect(0, 0, 1, 1).Add(at), unsafe.Pointer(&v[0]), C.GDT_Float64)
	return v[0], err
}

func rasterIO(h C.GDALRasterBandH, r image.Rectangle, dst unsafe.Pointer, as C.GDALDataType) error {
	return guard(func() bool {
		x, y, w, rows := C.int(r.Min.X), C.int(r.Min.Y), C.int(r.Dx()), C.int(r.Dy())
		// Some drivers raise a failure and still return success.
		return C.GDALRasterIO(h, C.GF_Read, x, y, w, rows, dst, w, rows, as, 0, 0) == C.CE_None &&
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
	if b.valid != nil {
		for i, v := range dst {
			if v < b.valid[0] || v > b.valid[1] {
				dst[i] = kernel.NaN
			}
		}
	}
	for _, h := range b.masks {
		mask := pool.Get(len(dst))
		if err := rasterIO(h, r, unsafe.Pointer(&mask[0]), C.GDT_Float32); err != nil {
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
	if err := b.fetch(r, unsafe.Pointer(&dst[0]), C.GDT_Float32); err != nil {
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
	if err := b.fetch(r, unsafe.Pointer(&buffer[0]), as); err != nil {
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
