package stac

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/io/internal/geo"
)

// Set is what an Item is written of.
type Set struct {
	ID    string
	Scene raster.Info
	// Layers and Record are files beside the Item.
	Layers []Layer
	Record string
	// Sources are the paths or URLs of the inputs.
	Sources []string
}

// Layer is one file, with its bands as it stores them.
type Layer struct {
	Name, File, MediaType string
	Bands                 []raster.Band
}

type object = map[string]any

// written has the type first, where GDAL looks for it, and the long geometry last.
type written struct {
	Type       string    `json:"type"`
	Version    string    `json:"stac_version"`
	Extensions []string  `json:"stac_extensions"`
	ID         string    `json:"id"`
	Properties object    `json:"properties"`
	Assets     object    `json:"assets"`
	Links      []link    `json:"links"`
	Box        []float64 `json:"bbox,omitempty"`
	Geometry   object    `json:"geometry"`
}

// marker is a property of every Item that tilerun writes.
const marker = "tilerun:version"

// IsOurs reports whether tilerun wrote an Item.
func IsOurs(text []byte) bool { return bytes.Contains(text, []byte(`"`+marker+`"`)) }

// ErrNoTime is for a scene that cannot have a valid Item.
var ErrNoTime = errors.New("it gets no STAC Item, since an Item needs a time and the input states none; " +
	"give it one with gdal_edit.py -mo datetime=YYYY-MM-DDThh:mm:ssZ, and run this again with --overwrite")

// Write returns the set's Item, of STAC 1.1.
func (s Set) Write() ([]byte, error) {
	times := timesOf(s.Scene)
	if len(times) == 0 {
		return nil, ErrNoTime
	}
	first, last := times[0].Format(time.RFC3339Nano), times[len(times)-1].Format(time.RFC3339Nano)
	properties := object{"datetime": first, marker: version.Number}
	if first != last {
		properties["datetime"], properties["start_datetime"], properties["end_datetime"] = nil, first, last
	}
	s.project(properties)
	record := object{"href": beside(s.Record), "type": "application/json", "roles": []string{"metadata"}}
	assets := object{"record": record}
	for _, l := range s.Layers {
		assets[l.Name] = l.asset()
	}
	links := []link{}
	for _, source := range s.Sources {
		if !strings.HasPrefix(source, "http") {
			source = escape.Replace(source)
		}
		if source != "" {
			links = append(links, link{"derived_from", source})
		}
	}
	item := written{Type: "Feature", Version: "1.1.0", Extensions: []string{projection, rasterBands, eo}, ID: s.ID,
		Properties: properties, Assets: assets, Links: links}
	if f := geo.FootprintOf(s.Scene); f != nil {
		item.Box, item.Geometry = f.Box[:], object{"type": "MultiPolygon", "coordinates": f.Polygons}
		if len(f.Polygons) == 1 {
			item.Geometry = object{"type": "Polygon", "coordinates": f.Polygons[0]}
		}
	}
	text, err := json.MarshalIndent(item, "", "  ")
	return append(text, '\n'), err
}

const (
	projection = "https://stac-extensions.github.io/projection/v2.0.0/schema.json"
	// Loaders such as odc-stac take types, nodata and scales only from this version's list of bands,
	// and names only from the next one's.
	rasterBands = "https://stac-extensions.github.io/raster/v1.1.0/schema.json"
	eo          = "https://stac-extensions.github.io/eo/v1.1.0/schema.json"
)

// Only what would change an href's meaning is escaped, since loaders take a local one for a path as it is.
var (
	escape = strings.NewReplacer("%", "%25", "#", "%23", "?", "%3F")
	// Unescape turns a relative href into a path.
	Unescape = strings.NewReplacer("%25", "%", "%23", "#", "%3F", "?").Replace
)

func beside(file string) string { return "./" + escape.Replace(file) }

func (s Set) project(properties object) {
	properties["proj:shape"], properties["proj:code"] = []int{s.Scene.Height, s.Scene.Width}, nil
	placing, crs := geo.PlacingOf(s.Scene.Georef)
	if placing != geo.ByTransform {
		return
	}
	t := s.Scene.Georef.Transform
	properties["proj:transform"] = []float64{t[1], t[2], t[0], t[4], t[5], t[3]}
	if code := geo.Code(crs); code != "" {
		properties["proj:code"] = code
	} else {
		properties["proj:wkt2"] = crs
	}
}

func (l Layer) asset() object {
	var bands, older, names []object
	for _, b := range l.Bands {
		band := object{"data_type": "float32", "nodata": "nan"}
		if b.Bits > 0 {
			band = object{"data_type": fmt.Sprint(map[bool]string{true: "int", false: "uint"}[b.Signed], b.Bits)}
			if b.Nodata != nil {
				band["nodata"] = *b.Nodata
			}
		}
		if b.Unit != "" {
			band["unit"] = b.Unit
		}
		old := maps.Clone(band)
		old["scale"], old["offset"] = b.Scale, b.Offset
		if b.Name != "" {
			band["name"], names = b.Name, append(names, object{"name": b.Name})
		}
		bands, older = append(bands, band), append(older, old)
	}
	asset := object{"href": beside(l.File), "type": l.MediaType, "roles": []string{"data"}}
	if bands != nil {
		asset["bands"], asset["raster:bands"] = bands, older
	}
	if names != nil && len(names) == len(bands) {
		asset["eo:bands"] = names
	}
	return asset
}
