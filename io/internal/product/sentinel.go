package product

import (
	"context"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

var measurement = regexp.MustCompile(`^(s1[a-d])-(\w+)-(grd|slc)-([hv]{2})-` +
	`(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)-.*\.tiff?$`)

// sentinel1 describes one measurement file, from its name.
func (s *scene) sentinel1(context.Context) error {
	m := measurement.FindStringSubmatch(path.Base(s.name))
	if m == nil || len(s.info.Bands) != 1 {
		return nil
	}
	b := &s.info.Bands[0]
	b.Metadata = b.Metadata.With(raster.Metadata{"POLARIZATION": strings.ToUpper(m[4]), "SWATH": strings.ToUpper(m[2])})
	s.info.Metadata = s.info.Metadata.With(raster.Metadata{
		"MISSION_ID": strings.ToUpper(m[1]), "PRODUCT_TYPE": strings.ToUpper(m[3]),
		"ACQUISITION_START_TIME": fmt.Sprintf("%s-%s-%sT%s:%s:%s", m[5], m[6], m[7], m[8], m[9], m[10])})
	return nil
}

var (
	// Sentinel-2's bands in the order of their ids, and their nominal wavelengths in nanometres.
	msiBands       = strings.Fields("B1 B2 B3 B4 B5 B6 B7 B8 B8A B9 B10 B11 B12")
	msiWavelengths = strings.Fields("443 490 560 665 705 740 783 842 865 945 1375 1610 2190")

	msiSubdataset = regexp.MustCompile(`^SENTINEL2_L\w+:(.*\.xml):\d+m:`)
	msiMember     = regexp.MustCompile(`^(|.*/)GRANULE/(L1C|L2A)_[^/]+/(?:IMG|QI)_DATA/.*\.jp2$`)
	msiOffset     = regexp.MustCompile(`<((?:BOA|RADIO)_ADD_OFFSET) band_id="(\d+)">([^<]+)`)
)

// sentinel2 adds the offsets, which older GDALs leave out,
// and describes an image that is opened apart from its product.
func (s *scene) sentinel2(ctx context.Context) error {
	var description string
	member := msiMember.FindStringSubmatch(s.name)
	if m := msiSubdataset.FindStringSubmatch(s.name); m != nil {
		description = m[1]
	} else if member != nil {
		description = member[1] + "MTD_MSI" + member[2] + ".xml"
	} else {
		return nil
	}
	text, err := readText(ctx, s.place.At(description))
	if text == nil {
		return err
	}
	if member != nil {
		if err := s.describeMember(ctx, description); err != nil {
			return err
		}
	}
	offsets := map[string]raster.Metadata{}
	for _, m := range msiOffset.FindAllStringSubmatch(string(text), -1) {
		offsets[m[2]] = raster.Metadata{m[1]: m[3]}
	}
	for i := range s.info.Bands {
		b := &s.info.Bands[i]
		if id := slices.Index(msiBands, b.Metadata["BANDNAME"]); id >= 0 {
			b.Metadata = b.Metadata.With(offsets[fmt.Sprint(id)]).
				With(raster.Metadata{"WAVELENGTH": msiWavelengths[id], "WAVELENGTH_UNIT": "nm"})
		}
	}
	return nil
}

func (s *scene) describeMember(ctx context.Context, description string) error {
	// A mask that is named for a band has none of that band's properties.
	band := gdal.Sentinel2Band(s.name)
	if band != "" && len(s.info.Bands) == 1 && (band[0] != 'B' || strings.Contains(s.name, "/IMG_DATA/")) {
		s.info.Bands[0].Metadata = s.info.Bands[0].Metadata.With(raster.Metadata{"BANDNAME": band})
	}
	err := s.place.CallOpen(ctx, func() error {
		whole, err := gdal.Open(description, raster.Nodata{})
		if err != nil {
			return err
		}
		s.info.Metadata = s.info.Metadata.With(whole.Info().Metadata)
		return whole.Close()
	})
	if err == nil || store.Unanswered(err) {
		return err
	}
	s.info.Warnings = append(s.info.Warnings, fmt.Sprintf("its product's nodata and metadata are unknown, "+
		"for %s cannot be read: %v", path.Base(description), err))
	return nil
}

// isProbability recognises Sentinel-2's masks. In those 0 means clear, whatever the product says of nodata.
func (s *scene) isProbability(b raster.Band) bool {
	name := b.Metadata["BANDNAME"]
	return name == "CLD" || name == "SNW" || strings.HasPrefix(s.fileName(), "MSK_") && msiMember.MatchString(s.name)
}
