package product

import (
	"cmp"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"tilerun/internal/raster"
)

var (
	// The netCDF driver and the multidimensional API each have a way to give a band's coordinates.
	coordinate = regexp.MustCompile(`^(?:NETCDF_DIM_(.+)|DIM_(.+)_VALUE)$`)
	// The last words in the name of an HDF or netCDF subdataset.
	variable = regexp.MustCompile(`(?i)^(?:HDF4_EOS|HDF5|NETCDF):.*[:/]"?([^:/"]+)"?$`)
	timeUnit = regexp.MustCompile(`^(?i:(day|hour|minute|second)s? since) (\d+-\d+-\d+)` +
		`(?:[ T](\d+:\d+)(:\d+)?(?:\.0*)?)? ?(?:Z|UTC|\+00:?00)?$`)
)

// variableName is what a container calls the array that holds b.
func (s *scene) variableName(b raster.Band) string {
	if m := variable.FindStringSubmatch(s.name); m != nil {
		return m[1]
	}
	return cmp.Or(s.array, b.Metadata["NETCDF_VARNAME"], b.Metadata["VARIABLE"])
}

// bandName makes a name of what sets a band apart, such as "VV", "450 nm" or "sst 2023-01-13".
func (s *scene) bandName(b raster.Band) string {
	own := b.Metadata
	if len(s.info.Bands) == 1 {
		own = own.With(s.info.Metadata)
	}
	name := cmp.Or(own.Find("BANDNAME"), own.Find("band_name"),
		own.Find("POLARIZATION"), own.Find("POLARISATION"), own.Find("POLARIMETRIC_INTERP"))
	if name != "" {
		return plain(name)
	}
	words := append([]string{s.variableName(b)}, Positions(s.info, b)...)
	if wavelength := own.Find("wavelength"); wavelength != "" {
		words = append(words, wavelength, s.item(b, "wavelength_units", "wavelength_unit"))
	}
	return cmp.Or(plain(strings.Join(words, " ")), plain(own.Find("long_name")))
}

// Positions words where a band of an array lies along each of its further dimensions.
func Positions(info raster.Info, b raster.Band) (words []string) {
	s := scene{info: info}
	for _, key := range slices.Sorted(maps.Keys(b.Metadata)) {
		if m := coordinate.FindStringSubmatch(key); m != nil {
			words = append(words, s.position(b, m[1]+m[2], b.Metadata[key]))
		}
	}
	return words
}

// position words a coordinate, as a date if it is one.
func (s *scene) position(b raster.Band, dimension, value string) string {
	calendar := strings.ToLower(s.attribute(b, dimension, "calendar"))
	if slices.Contains([]string{"", "standard", "gregorian", "proleptic_gregorian"}, calendar) {
		unit := cmp.Or(s.attribute(b, dimension, "units"), s.item(b, "DIM_"+dimension+"_UNIT"))
		if when, ok := date(value, unit); ok {
			return when
		}
	}
	return dimension + "=" + value
}

// attribute returns one of a netCDF coordinate, whose key starts with its group if it is in one.
func (s *scene) attribute(b raster.Band, dimension, name string) string {
	keys := []string{dimension + "#" + name}
	for key := range s.info.Metadata {
		if strings.HasSuffix(key, "/"+keys[0]) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys[1:])
	return s.item(b, keys...)
}

var secondsIn = map[string]float64{"day": 86400, "hour": 3600, "minute": 60, "second": 1}

// date reads a CF time, such as 12 in "days since 2023-01-01".
func date(value, unit string) (string, bool) {
	m := timeUnit.FindStringSubmatch(unit)
	n, err := strconv.ParseFloat(value, 64)
	if m == nil || err != nil {
		return "", false
	}
	epoch, err := time.Parse("2006-1-2 15:4:5", m[2]+" "+cmp.Or(m[3], "0:0")+cmp.Or(m[4], ":0"))
	seconds := math.Round(n * secondsIn[strings.ToLower(m[1])])
	// Before 1583 the standard calendar is the Julian.
	if err != nil || epoch.Year() < 1583 || !(math.Abs(seconds) < 1e11) {
		return "", false
	}
	return strings.TrimSuffix(time.Unix(epoch.Unix()+int64(seconds), 0).UTC().Format(time.DateTime), " 00:00:00"), true
}
