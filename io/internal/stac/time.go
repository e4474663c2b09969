package stac

import (
	"slices"
	"strings"
	"time"

	"tilerun/internal/raster"
	"tilerun/io/internal/product"
)

// timeKeys are the items that say when a scene was taken, in STAC, Sentinel, CF, HLS, ENVI and GDAL's IMAGERY domain.
// TIFF's own DateTime is not among them: it says when a file was written.
var timeKeys = strings.Fields(`datetime start_datetime end_datetime PRODUCT_START_TIME PRODUCT_STOP_TIME
	ACQUISITION_START_TIME ACQUISITION_STOP_TIME NC_GLOBAL#time_coverage_start NC_GLOBAL#time_coverage_end
	time_coverage_start time_coverage_end SENSING_TIME acquisition_time ACQUISITIONDATETIME`)

// splitKeys are Landsat's and MODIS's, which keep a date and a time of day apart.
var splitKeys = [][2]string{{"DATE_ACQUIRED", "SCENE_CENTER_TIME"},
	{"RANGEBEGINNINGDATE", "RANGEBEGINNINGTIME"}, {"RANGEENDINGDATE", "RANGEENDINGTIME"}}

// timesOf returns, in order, all the times that a scene and its bands are said to be of.
func timesOf(info raster.Info) (all []time.Time) {
	all = timesIn(info.Metadata.With(info.Imagery))
	for _, b := range info.Bands {
		all = append(all, timesIn(b.Metadata)...)
		all = append(all, parseTimes(product.Positions(info, b)...)...)
	}
	slices.SortFunc(all, time.Time.Compare)
	return all
}

func timesIn(items raster.Metadata) (all []time.Time) {
	// An Item's own word is the last.
	if own := parseTimes(items.Find("datetime")); own != nil {
		return own
	}
	for _, key := range timeKeys {
		all = append(all, parseTimes(strings.Split(items.Find(key), ";")...)...)
	}
	for _, keys := range splitKeys {
		all = append(all, parseTimes(items.Find(keys[0])+" "+items.Find(keys[1]))...)
	}
	return all
}

var layouts = []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04",
	"20060102T150405Z", time.DateOnly}

// parseTimes passes over what is no time. One with no zone is UTC.
func parseTimes(texts ...string) (all []time.Time) {
	for _, text := range texts {
		text = strings.Replace(strings.ToUpper(strings.TrimSpace(strings.ReplaceAll(text, `"`, ""))), " ", "T", 1)
		for _, layout := range layouts {
			if t, err := time.Parse(layout, text); err == nil {
				all = append(all, t.UTC())
			}
		}
	}
	return all
}
