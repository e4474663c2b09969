package product

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"tilerun/internal/raster"
)

// A key may start with the name of a variable.
var (
	// These speak of the input's values, storage or corner, and are untrue of a layer.
	stale = regexp.MustCompile(`(?i)(^|[#_])(statistics_\w+|fill_?value|missing_value|no_?data(_values?)?|` +
		`data_ignore_value|special_value_\w+|` +
		`valid_(range|min|max)|actual_(range|min|max)|unsigned|netcdf4\w+|ncproperties|` +
		`(dimension|reference)_list|chunksizes|` +
		`geotransform|spatial_ref|crs_wkt)$|` +
		`^(AREA_OR_POINT|OVR_RESAMPLING_ALG|LAYER_TYPE|_CRS|_ARRAY_DIMENSIONS|COLOR_TABLE_.*|gml\..*)$`)
	// These are in a band's own scale and offset, if it has them.
	packing = regexp.MustCompile(`(^|#)(scale_factor|add_offset)$`)
	// These come from a camera, a clinic or a keyboard, and survive a picture's conversion to another format.
	private = regexp.MustCompile(`(?i)^(exif|xmp|iptc|dicom|dcm|tifftag)|patient|^[0-9a-f]{4}[|,_][0-9a-f]{4}$|` +
		`^NITF_(ONAME|OPHONE|IMAGE_COMMENTS)$|` +
		`^(author|artist|comment(_?\d+)?|` +
		`(?-i:Title|Description|Copyright|Creation.Time|Software|Disclaimer|Warning|Source))$`)
)

// The limits on metadata, in bytes. The bands share theirs equally.
const (
	mostForScene = 256 << 10
	mostForBands = 1 << 20
	mostForItem  = 64 << 10
)

// sift leaves the items that a layer may carry.
func (s *scene) sift(anonymous bool) {
	packed := slices.ContainsFunc(s.info.Bands, func(b raster.Band) bool { return b.Scale != 1 || b.Offset != 0 })
	dropped := 0
	keep := func(items raster.Metadata, room int) raster.Metadata {
		kept, excess := bounded(items.Without(func(key string) bool {
			return anonymous || stale.MatchString(key) || private.MatchString(key) || packed && packing.MatchString(key)
		}), room)
		dropped += excess
		return kept
	}
	s.info.Metadata, s.info.Imagery = keep(s.info.Metadata, mostForScene), keep(s.info.Imagery, mostForItem)
	for i := range s.info.Bands {
		b := &s.info.Bands[i]
		b.Name, b.Unit = shortened(b.Name), shortened(b.Unit)
		b.Metadata = keep(b.Metadata, mostForBands/len(s.info.Bands))
	}
	if dropped > 0 {
		s.info.Warnings = append(s.info.Warnings, fmt.Sprintf("its metadata is too large for the layers, "+
			"which lack its %d longest items; take those from the input", dropped))
	}
}

// bounded keeps the shortest items that fit, as plain text, and counts the rest.
func bounded(items raster.Metadata, room int) (kept raster.Metadata, excess int) {
	size := func(key string) int { return len(key) + len(items[key]) + 8 }
	keys := slices.SortedFunc(maps.Keys(items), func(a, b string) int {
		return cmp.Or(size(a)-size(b), cmp.Compare(a, b))
	})
	kept = raster.Metadata{}
	for i, key := range keys {
		room -= size(key)
		if room < 0 || size(key) > mostForItem {
			excess = len(keys) - i
			break
		}
		// GDAL would end the key at a colon.
		kept[strings.ReplaceAll(plain(key), ":", "_")] = plain(items[key])
	}
	return kept.Without(func(key string) bool { return key == "" || kept[key] == "" }), excess
}

// plain replaces what XML cannot hold.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' || r == 0xFFFE || r == 0xFFFF {
			return ' '
		}
		return r
	}, strings.TrimSpace(text))
}

func shortened(name string) string { return strings.ToValidUTF8(name[:min(len(name), 1024)], "") }
