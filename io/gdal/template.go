package gdal

/*
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>
#include <cpl_vsi.h>
*/
import "C"

import (
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unsafe"

	"tilerun/internal/raster"
)

// mostGCPs is how many control points GDAL can read back from a GeoTIFF tag.
const mostGCPs = 10922

// Template has GDAL write a one-pixel Float32 GeoTIFF that describes info, so
// that its tags can be copied. What the tags cannot hold is in the sidecar,
// the contents of an .aux.xml file.
func Template(info raster.Info) (tiff, sidecar []byte, err error) {
	if g := info.Georef; len(g.GCPs) > mostGCPs || len(g.GCPs) > 0 && g.Transform != nil {
		if sidecar, err = xml.MarshalIndent(describe("PAMDataset", g), "", "  "); err != nil {
			return nil, nil, err
		}
		info.Georef.GCPs = nil
	}
	source, err := xml.Marshal(describeVRT(info))
	if err != nil {
		return nil, nil, err
	}
	name := "/vsimem/" + rand.Text() + ".tif"
	err = guard(func() bool {
		vrt := C.GDALOpenEx(text(string(source)), C.GDAL_OF_RASTER, nil, nil, nil)
		if vrt == nil {
			return false
		}
		defer C.GDALClose(vrt)
		// The sidecar is needed even if the user has turned them off.
		C.CPLSetThreadLocalConfigOption(text("GDAL_PAM_ENABLED"), text("YES"))
		defer C.CPLSetThreadLocalConfigOption(text("GDAL_PAM_ENABLED"), nil)
		options := C.CSLTokenizeString(text("PHOTOMETRIC=MINISBLACK ENDIANNESS=LITTLE BIGTIFF=NO SPARSE_OK=YES"))
		defer C.CSLDestroy(options)
		// Create and SetGCPs would shift pixel-is-point GCPs; a copy does not.
		copied := C.GDALCreateCopy(C.GDALGetDriverByName(text("GTiff")), text(name), vrt, 0, options, nil, nil)
		if copied == nil {
			return false
		}
		// A copy leaves out this domain.
		for _, item := range domain("", info.Imagery).MDI {
			C.GDALSetMetadataItem(C.GDALMajorObjectH(copied), text(item.Key), text(item.Value), text("IMAGERY"))
		}
		C.GDALClose(copied)
		tiff = takeMemoryFile(name)
		overflow := takeMemoryFile(name + ".aux.xml")
		if sidecar == nil {
			sidecar = overflow
		}
		return true
	})
	if err != nil {
		return nil, nil, fmt.Errorf("cannot encode the georeferencing: %w; correct it with gdal_edit.py", err)
	}
	return tiff, sidecar, nil
}

// Sidecar returns the contents of an .aux.xml file that places a picture on the map, or nil if g does not.
func Sidecar(g raster.Georef) ([]byte, error) {
	if g.Transform == nil && g.GCPs == nil && g.RPC == nil {
		return nil, nil
	}
	d := describe("PAMDataset", g)
	if g.RPC != nil {
		d.Metadata = []xmlMetadata{domain("RPC", g.RPC)}
	}
	return xml.MarshalIndent(d, "", "  ")
}

func takeMemoryFile(name string) []byte {
	var size C.vsi_l_offset
	data := unsafe.Pointer(C.VSIGetMemFileBuffer(text(name), &size, 1))
	if data == nil {
		return nil
	}
	defer C.VSIFree(data)
	return C.GoBytes(data, C.int(size))
}

// VRT files and sidecars share these elements.
type (
	xmlDataset struct {
		XMLName      xml.Name
		Width        int `xml:"rasterXSize,attr,omitempty"`
		Height       int `xml:"rasterYSize,attr,omitempty"`
		SRS          *xmlSRS
		GeoTransform string `xml:",omitempty"`
		GCPList      *xmlGCPs
		Metadata     []xmlMetadata
		Bands        []xmlBand `xml:"VRTRasterBand"`
	}
	xmlSRS struct {
		WKT   string  `xml:",chardata"`
		Epoch float64 `xml:"coordinateEpoch,attr,omitempty"`
	}
	xmlGCPs struct {
		Projection string `xml:",attr"`
		GCP        []raster.GCP
	}
	xmlMetadata struct {
		Domain string `xml:"domain,attr,omitempty"`
		MDI    []xmlItem
	}
	xmlItem struct {
		Key   string `xml:"key,attr"`
		Value string `xml:",chardata"`
	}
	xmlBand struct {
		DataType    string `xml:"dataType,attr"`
		NoDataValue string
		Description string `xml:",omitempty"`
		UnitType    string `xml:",omitempty"`
		ColorInterp string `xml:",omitempty"`
		Scale       float64
		Offset      float64
		Metadata    xmlMetadata
	}
)

func describe(root string, g raster.Georef) xmlDataset {
	d := xmlDataset{XMLName: xml.Name{Local: root}}
	if g.CRS != "" {
		d.SRS = &xmlSRS{g.CRS, g.Epoch}
	}
	d.GeoTransform = strings.ReplaceAll(strings.Trim(fmt.Sprint(g.Transform), "[]"), " ", ",")
	if len(g.GCPs) > 0 {
		d.GCPList = &xmlGCPs{g.GCPCRS, g.GCPs}
	}
	return d
}

func describeVRT(info raster.Info) xmlDataset {
	d := describe("VRTDataset", info.Georef)
	d.Width, d.Height = 1, 1
	items := info.Measures()
	if info.Georef.PixelIsPoint {
		items["AREA_OR_POINT"] = "Point"
	}
	resolve := func(x, y float64, unit string) {
		items["TIFFTAG_XRESOLUTION"], items["TIFFTAG_YRESOLUTION"] = fmt.Sprint(x), fmt.Sprint(y)
		items["TIFFTAG_RESOLUTIONUNIT"] = unit
	}
	const noUnit, centimetre = "1", "3"
	if s := info.Georef.Spacing; len(s) == 2 {
		resolve(10/s[0], 10/s[1], centimetre)
	} else if info.Aspect > 0 {
		resolve(1, info.Aspect, noUnit)
	}
	d.Metadata = []xmlMetadata{domain("", items.With(info.Metadata)), domain("RPC", info.Georef.RPC)}
	for _, b := range info.Bands {
		d.Bands = append(d.Bands,
			xmlBand{"Float32", "nan", b.Name, b.Unit, b.Color, b.Scale, b.Offset, domain("", b.Metadata)})
	}
	return d
}

func domain(name string, items map[string]string) xmlMetadata {
	m := xmlMetadata{Domain: name}
	for _, key := range slices.Sorted(maps.Keys(items)) {
		m.MDI = append(m.MDI, xmlItem{key, items[key]})
	}
	return m
}
