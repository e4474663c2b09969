package product

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"regexp"
	"slices"

	"golang.org/x/text/encoding/charmap"

	"tilerun/internal/raster"
)

// SNAP writes a product as name.dim, which describes it, and a folder name.data with an ENVI file for each band.
var snapBand = regexp.MustCompile(`^(.*)\.data/([^/]+)\.img$`)

type dimap struct {
	Start string      `xml:"Production>PRODUCT_SCENE_RASTER_START_TIME"`
	Type  string      `xml:"Production>PRODUCT_TYPE"`
	Bands []dimapBand `xml:"Image_Interpretation>Spectral_Band_Info"`
}

type dimapBand struct {
	Name       string  `xml:"BAND_NAME"`
	Unit       string  `xml:"PHYSICAL_UNIT"`
	Wavelength float64 `xml:"BAND_WAVELEN"`
	HasNodata  bool    `xml:"NO_DATA_VALUE_USED"`
	Nodata     string  `xml:"NO_DATA_VALUE"`
	Flags      string  `xml:"FLAG_CODING_NAME"`
	Index      string  `xml:"INDEX_CODING_NAME"`
}

// snap describes one band's file.
func (s *scene) snap(ctx context.Context) error {
	file := snapBand.FindStringSubmatch(s.name)
	if file == nil || len(s.info.Bands) != 1 {
		return nil
	}
	text, err := readText(ctx, s.place.At(file[1]+".dim"))
	if text == nil {
		return err
	}
	var d dimap
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) {
		return charmap.ISO8859_1.NewDecoder().Reader(r), nil
	}
	if err := decoder.Decode(&d); err != nil {
		return fmt.Errorf("cannot read %s.dim, which describes it: %w; "+
			"get a fresh copy, or move that file away", file[1], err)
	}
	s.info.Metadata = s.info.Metadata.With(raster.Metadata{"PRODUCT_TYPE": d.Type, "PRODUCT_START_TIME": d.Start})
	b := &s.info.Bands[0]
	b.Name = file[2]
	if i := slices.IndexFunc(d.Bands, func(listed dimapBand) bool { return listed.Name == b.Name }); i >= 0 {
		d.Bands[i].describe(b)
	}
	return nil
}

func (listed dimapBand) describe(b *raster.Band) {
	b.Unit, b.Classes = cmp.Or(b.Unit, listed.Unit), b.Classes || listed.Flags+listed.Index != ""
	if listed.HasNodata {
		b.Metadata = b.Metadata.With(raster.Metadata{"NO_DATA_VALUE": listed.Nodata})
	}
	if listed.Wavelength > 0 {
		b.Metadata = b.Metadata.With(raster.Metadata{"wavelength": fmt.Sprint(listed.Wavelength),
			"wavelength_units": "nm"})
	}
}
