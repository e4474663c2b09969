package product

import (
	"context"
	"regexp"
	"strings"

	"tilerun/internal/raster"
)

var (
	// A file of a Landsat collection is named for its product, and then its band.
	landsatFile = regexp.MustCompile(`^((?:.*/)?L[COTEM]\d\d_L\w{3}_\d{6}_\d{8}_\d{8}_\d\d_(?:T1|T2|RT))` +
		`_(\w+)\.(?i:tiff?)$`)
	mtlItem  = regexp.MustCompile(`(?m)^\s*(\w+) = "?([^"\r\n]*)`)
	mtlScene = regexp.MustCompile(`^(LANDSAT_PRODUCT_ID|PROCESSING_LEVEL|SPACECRAFT_ID|SENSOR_ID|` +
		`WRS_(PATH|ROW)|DATE_ACQUIRED|SCENE_CENTER_TIME|` +
		`CLOUD_COVER|SUN_(AZIMUTH|ELEVATION)|EARTH_SUN_DISTANCE)$`)
	mtlBand = regexp.MustCompile(`^((?:REFLECTANCE|RADIANCE|TEMPERATURE)_(?:MULT|ADD)|K[12]_CONSTANT)_BAND_(\w+)$`)
)

// landsat takes the date, the sun and a band's quantification from the product's MTL file.
func (s *scene) landsat(ctx context.Context) error {
	file := landsatFile.FindStringSubmatch(s.name)
	if file == nil || len(s.info.Bands) != 1 {
		return nil
	}
	text, err := readText(ctx, s.place.At(file[1]+"_MTL.txt"))
	band, items := file[2], raster.Metadata{"BANDNAME": file[2]}
	id, surface := strings.TrimPrefix(strings.TrimPrefix(band, "SR_"), "B"), strings.HasPrefix(band, "SR_")
	// A Level-2 file repeats its keys further down, with the values of the Level-1 product that it was made from.
	for _, m := range mtlItem.FindAllStringSubmatch(string(text), -1) {
		item := raster.Metadata{m[1]: m[2]}
		if mtlScene.MatchString(m[1]) {
			s.info.Metadata = s.info.Metadata.With(item)
		}
		key := mtlBand.FindStringSubmatch(m[1])
		if key != nil && key[2] == id && (!surface || strings.HasPrefix(key[1], "REFLECTANCE")) {
			items = items.With(item)
		}
	}
	s.info.Bands[0].Metadata = s.info.Bands[0].Metadata.With(items)
	return err
}
