// Package stac reads the raster assets of STAC Items, and writes an Item for a set of layers.
package stac

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"tilerun/internal/raster"
)

// document is an Item, or an ItemCollection.
type document struct {
	Type     string
	ID       string
	Features []document
	Assets   map[string]fields
	Links    []link
	// Properties are what its assets share.
	Properties fields
}

type link struct {
	Rel  string `json:"rel"`
	Href string `json:"href"`
}

// fields are those of an asset or a band. STAC 1.0 lists bands under its extensions, and 1.1 by themselves.
type fields struct {
	Href, Type string
	Roles      []string

	Datetime string
	Start    string `json:"start_datetime"`
	End      string `json:"end_datetime"`

	Bands       []fields
	RasterBands []fields `json:"raster:bands"`
	EOBands     []fields `json:"eo:bands"`

	Name, Unit    string
	CommonName    string `json:"common_name"`
	NewCommonName string `json:"eo:common_name"`
	Nodata        any    // a number, or a word such as "nan"
	Scale, Offset *float64
	NewScale      *float64 `json:"raster:scale"`
	NewOffset     *float64 `json:"raster:offset"`
	Classes       []any    `json:"classification:classes"`
	Bitfields     []any    `json:"classification:bitfields"`
}

// Item is the raster assets of one Item, in the order of their keys.
type Item struct {
	ID string
	// Self is where the Item says that it is, if it came in a collection.
	Self   string
	Assets []*Asset
}

// Asset is one raster of an Item.
type Asset struct {
	Item      *Item
	Key, Href string

	own, shared fields
}

// ErrOther is for a text that is not STAC's.
var ErrOther = errors.New("it is not a STAC Item")

// Parse reads an Item, or those of an ItemCollection from the oldest on. It also says whether that is one page of more.
func Parse(text []byte) (items []*Item, paged bool, err error) {
	if !bytes.Contains(text, []byte(`"stac_version"`)) {
		return nil, false, ErrOther
	}
	var d document
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &d)
	if odd, is := errors.AsType[*json.UnmarshalTypeError](err); is {
		return nil, false, fmt.Errorf("its %s is not as in STAC 1.0 or 1.1; mend that, or give its assets' files",
			strings.ToLower(odd.Field))
	} else if err != nil {
		return nil, false, fmt.Errorf("cannot read it as STAC: %w; if it is cut short, get a fresh copy", err)
	}
	switch d.Type {
	case "Feature":
		d.Links, d.Features = nil, nil
		d.Features = []document{d}
	case "FeatureCollection":
	default:
		return nil, false, errors.New("it is a STAC Catalog or Collection; give one of its Items, or a search's result")
	}
	slices.SortStableFunc(d.Features, func(a, b document) int { return a.time().Compare(b.time()) })
	seen := map[string]bool{}
	for _, feature := range d.Features {
		if feature.ID == "" || seen[feature.ID] {
			return nil, false, fmt.Errorf("the id %q is empty, or that of two Items; give each its own", feature.ID)
		}
		seen[feature.ID] = true
		items = append(items, feature.item())
	}
	return items, d.link("next") != "", nil
}

// time is zero if the Item states none.
func (d document) time() time.Time {
	return cmp.Or(parseTimes(d.Properties.Datetime, d.Properties.Start)...)
}

func (d document) link(rel string) string {
	if i := slices.IndexFunc(d.Links, func(l link) bool { return l.Rel == rel }); i >= 0 {
		return d.Links[i].Href
	}
	return ""
}

func (d document) item() *Item {
	item := &Item{ID: d.ID, Self: d.link("self")}
	for _, key := range slices.Sorted(maps.Keys(d.Assets)) {
		if f := d.Assets[key]; f.isRaster() {
			item.Assets = append(item.Assets, &Asset{item, key, f.Href, f, d.Properties})
		}
	}
	return item
}

var (
	rasterTypes   = regexp.MustCompile(`(?i)tiff|jp2|netcdf|hdf|zarr`)
	rasterEndings = regexp.MustCompile(`(?i)\.(tiff?|jp2|nc4?|h5|hdf5?|img|vrt)($|\?)`)
)

func (f fields) isRaster() bool {
	has := func(role string) bool { return slices.Contains(f.Roles, role) }
	switch {
	case f.Href == "" || (has("thumbnail") || has("overview")) && !has("data"):
		return false
	case strings.HasPrefix(f.Type, "image/") && has("data"):
		return true
	}
	return rasterTypes.MatchString(f.Type) || rasterEndings.MatchString(f.Href)
}

// Names are what an asset of one band is also called, such as B04 and red.
func (a *Asset) Names() (names []string) {
	if max(len(a.own.Bands), len(a.own.EOBands)) > 1 {
		return nil
	}
	for _, f := range slices.Concat(a.own.Bands, a.own.EOBands) {
		names = append(names, f.Name, f.CommonName, f.NewCommonName)
	}
	return names
}

// Describe adds what the Item says to what the asset's file does. The Item prevails.
func (a *Asset) Describe(info raster.Info) raster.Info {
	times := raster.Metadata{
		"datetime":       cmp.Or(a.own.Datetime, a.shared.Datetime),
		"start_datetime": cmp.Or(a.own.Start, a.shared.Start),
		"end_datetime":   cmp.Or(a.own.End, a.shared.End),
	}
	info.Metadata = times.Without(func(key string) bool { return times[key] == "" }).With(info.Metadata)
	info.Bands = slices.Clone(info.Bands)
	for i := range info.Bands {
		b := &info.Bands[i]
		if len(info.Bands) == 1 {
			b.Name = a.Key
		}
		// From the general to the particular.
		for _, f := range []fields{a.shared, a.own} {
			f.Name = ""
			f.describe(b)
		}
		for _, list := range [][]fields{a.own.EOBands, a.own.RasterBands, a.own.Bands} {
			if i < len(list) {
				list[i].describe(b)
			}
		}
	}
	return info
}

func (f fields) describe(b *raster.Band) {
	b.Name, b.Unit = cmp.Or(f.Name, b.Name), cmp.Or(f.Unit, b.Unit)
	b.Scale, b.Offset = *cmp.Or(f.NewScale, f.Scale, &b.Scale), *cmp.Or(f.NewOffset, f.Offset, &b.Offset)
	b.Classes = b.Classes || len(f.Classes)+len(f.Bitfields) > 0
	if f.Nodata != nil {
		// This item marks nodata even beside a tag.
		b.Metadata = raster.Metadata{"missing_value": fmt.Sprint(f.Nodata)}.With(b.Metadata)
	}
}

// Identity spells out all that the Item says of the asset's pixels.
func (a *Asset) Identity() string {
	bands := max(1, len(a.own.Bands), len(a.own.EOBands), len(a.own.RasterBands))
	text, _ := json.Marshal(a.Describe(raster.Info{Bands: make([]raster.Band, bands)}))
	return string(text)
}
