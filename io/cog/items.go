package cog

import (
	"cmp"
	"fmt"
	"html"
	"maps"
	"slices"
	"strings"
)

// WithItems returns a template whose bands have more items of metadata. It is far quicker than a new one from GDAL.
func WithItems(template []byte, byBand []map[string]string) ([]byte, error) {
	described, err := harvest(template)
	if err != nil {
		return nil, err
	}
	var lines strings.Builder
	for band, items := range byBand {
		for _, key := range slices.Sorted(maps.Keys(items)) {
			fmt.Fprintf(&lines, "  <Item name=\"%s\" sample=\"%d\">%s</Item>\n",
				html.EscapeString(key), band, html.EscapeString(items[key]))
		}
	}
	if lines.Len() == 0 {
		return template, nil
	}
	return encodeHeader([][]field{withMetadata(described, lines.String())}, false), nil
}

// withMetadata adds lines to the tag that holds GDAL's metadata.
func withMetadata(described []field, lines string) []field {
	var text string
	if i := slices.IndexFunc(described, func(f field) bool { return f.tag == gdalMetadata }); i >= 0 {
		text, _, _ = strings.Cut(string(described[i].data), metadataEnd)
		described = slices.Delete(described, i, i+1)
	}
	return append(described, words(gdalMetadata, cmp.Or(text, "<GDALMetadata>\n")+lines+metadataEnd))
}

const metadataEnd = "</GDALMetadata>"
