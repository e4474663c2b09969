package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/raster"
)

// meaning is what an array's values stand for, by the CF conventions: their sign, packing, fill and valid range.
type meaning struct {
	band
	info raster.Band
	// doubt is a warning, if the file can be read in two ways.
	doubt string
}

// meaning reads v's attributes. The band that the format's raster driver shows knows its width and default fill.
func (a *arrays) meaning(v *array, driver band, o Options) meaning {
	m := meaning{band: newBand(v.kind, o)}
	// Before 3.7 GDAL has no signed bytes, and widens them.
	if v.kind == C.GDT_Int16 && (driver.kind == C.GDT_Byte && !a.hasTwin(v) || a.isZarrOfBytes(v)) {
		m.kind = C.GDT_Byte // the low byte comes first
	}
	m.info = typed(m.kind)
	m.info.Signed = typed(v.kind).Signed
	if a.driver == "netCDF" && m.info.Bits == 8 && m.info.Signed && v.items["_Unsigned"] == "" && v.hasUnsignedRange() {
		v.items["_Unsigned"] = "true"
	}
	unsigned := strings.ToLower(v.items["_Unsigned"])
	if m.info.Bits > 0 && (unsigned == "true" || unsigned == "false") {
		m.info.Signed = unsigned == "false"
		m.kind = C.GDT_Byte
		if m.info.Bits > 8 {
			m.kind = C.GDALFindDataType(C.int(m.info.Bits), cBool(m.info.Signed), 0, 0)
		}
	}
	m.info.Scale, m.info.Offset = finiteOr(v.number("scale_factor", 1), 1), finiteOr(v.number("add_offset", 0), 0)
	m.info.Unit, m.info.Metadata = strings.ToValidUTF8(v.items["units"], "?"), maps.Clone(v.items)
	delete(m.info.Metadata, "_FillValue")
	if missing := m.stored(v, "missing_value"); missing != nil {
		m.info.Metadata["missing_value"] = strings.Trim(fmt.Sprint(missing), "[]")
	}
	if !o.Nodata.Override {
		m.findFill(a, v, driver, o)
	}
	if !o.Nodata.Override || !math.IsNaN(o.Nodata.Value) {
		m.findRange(v)
	}
	return m
}

// hasUnsignedRange finds the older way to mark bytes as unsigned, which the NetCDF User's Guide gives.
func (v *array) hasUnsignedRange() bool {
	valid := v.numbers("valid_range")
	if len(valid) != 2 {
		valid = []float64{v.number("valid_min", 0), v.number("valid_max", 0)}
	}
	mayBePhysical := (v.real["valid_range"] || v.real["valid_max"]) &&
		(v.number("scale_factor", 1) != 1 || v.number("add_offset", 0) != 0)
	return valid[0] >= 0 && valid[1] > math.MaxInt8 && valid[1] <= math.MaxUint8 && !mayBePhysical
}

func cBool(b bool) C.int {
	if b {
		return 1
	}
	return 0
}

var signedBytes = regexp.MustCompile(`"dtype"\s*:\s*"[|<>]?i1"`)

func (a *arrays) isZarrOfBytes(v *array) bool {
	if a.driver != "Zarr" {
		return false
	}
	description, _ := readStart(strings.TrimRight(a.file, "/") + v.path + "/.zarray") // only version 2 has it
	return signedBytes.Match(description)
}

// stored returns an attribute's numbers with the sign that the array's values have.
func (m *meaning) stored(v *array, key string) []float64 {
	all := v.numbers(key)
	for i, n := range all {
		all[i] = m.signed(n, v)
	}
	return all
}

func (m *meaning) signed(n float64, v *array) float64 {
	span := math.Ldexp(1, m.info.Bits)
	switch {
	case v.items["_Unsigned"] == "" || m.info.Bits == 0:
	case !m.info.Signed && n < 0:
		return n + span
	case m.info.Signed && n >= span/2:
		return n - span
	}
	return n
}

func (m *meaning) findFill(a *arrays, v *array, driver band, o Options) {
	var has C.int
	tagged := m.signed(float64(C.GDALMDArrayGetNoDataValueAsDouble(v.handle, &has)), v)
	encoded, _ := base64.StdEncoding.DecodeString(v.items["_FillValue"])
	switch stated := m.stored(v, "_FillValue"); {
	case stated != nil:
		m.nodata = stated[0]
	case len(encoded) == 8: // as xarray puts a float in Zarr 3
		m.nodata = math.Float64frombits(binary.LittleEndian.Uint64(encoded))
	case has != 0 && tagged == 0 && a.driver == "Zarr" && !o.AsReleased:
		// Zero is Zarr's default. Only in version 2, with named dimensions, does xarray take it for nodata.
		if v.dimensions[0].name != "" && !isZarr3(a.file) {
			m.nodata = 0
		}
		if m.nodata == 0 && m.info.Scale == 1 { // whoever packs values also chooses their fill
			m.doubt = "its fill_value is 0, which is also Zarr's default, so zeros are nodata, as in xarray; " +
				"if they are data, add --nodata none"
		}
	case has != 0:
		m.nodata = tagged
	case a.driver == "netCDF" && m.info.Bits != 8 && v.items["_Unsigned"] == "":
		m.nodata = driver.nodata // the library's default, for what was never written
	}
}

func (m *meaning) findRange(v *array) {
	valid := m.stored(v, "valid_range")
	if len(valid) != 2 {
		valid = []float64{m.signed(v.number("valid_min", math.NaN()), v),
			m.signed(v.number("valid_max", math.NaN()), v)}
	}
	least, most := finiteOr(valid[0], math.Inf(-1)), finiteOr(valid[1], math.Inf(1))
	if least >= most || math.IsInf(least, 0) && math.IsInf(most, 0) || m.info.Complex {
		return
	}
	// A range of floats beside packed values should be in physical units, but often is not. Either reading is valid.
	if (v.real["valid_range"] || v.real["valid_min"] || v.real["valid_max"]) && m.info.Scale != 0 &&
		(m.info.Scale != 1 || m.info.Offset != 0) {
		packed := []float64{(least - m.info.Offset) / m.info.Scale, (most - m.info.Offset) / m.info.Scale}
		least, most = min(least, math.Floor(slices.Min(packed))), max(most, math.Ceil(slices.Max(packed)))
	}
	m.valid = &[2]float32{float32(least), float32(most)}
}
