package request

import (
	"cmp"
	"image"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
)

// The choices of --alpha.
const (
	AlphaIsData = "data"
	alphaIsMask = "mask"
)

func (r *Request) settleReading() {
	r.Nodata, r.Alpha = word(r.Nodata), cmp.Or(word(r.Alpha), alphaIsMask)
	if len(r.Classes) > 0 {
		r.Classes = slices.Compact(slices.Sorted(slices.Values(r.Classes)))
	}
}

func (r Request) checkReading() error {
	_, nodataErr := r.Override()
	switch w := r.Window; {
	case len(r.Bands) > 0 && slices.Min(r.Bands) < 1:
		return Usage("--bands: there is no band %d; bands count from 1", slices.Min(r.Bands))
	case w != [4]int{} && (min(w[0], w[1]) < 0 || min(w[2], w[3]) < 1 || slices.Max(w[:]) > math.MaxInt32):
		return Usage("--window: give X,Y,W,H with X and Y from 0, and W and H from 1")
	case r.Area != "" && r.Window != [4]int{}:
		return Usage("--area and --window both choose the pixels; keep one")
	case likeAFile.MatchString(r.Stack):
		return Usage("--stack: %q is not a name for the set; give a word such as series, and then the files", r.Stack)
	case nodataErr != nil:
		return Usage("--nodata: %q is not a value; give a number or none", r.Nodata)
	case len(r.Classes) > 0 && slices.Min(r.Classes) < 1:
		return Usage("--classes: there is no band %d; bands count from 1", slices.Min(r.Classes))
	case slices.ContainsFunc(r.Parts, isBadGlob):
		return Usage("--parts: %q is not a list of patterns; give names such as 10m, "+
			"or with stars such as '*_B[2-4].TIF'", strings.Join(r.Parts, ","))
	case r.Alpha != alphaIsMask && r.Alpha != AlphaIsData:
		return Usage("--alpha: unknown meaning %q; use mask or data", r.Alpha)
	}
	return nil
}

// likeAFile catches a stack whose name was left out, so that its first file took the name's place.
var likeAFile = regexp.MustCompile(`(?i)[/\\]|^\.|\.[a-z][a-z0-9]{1,3}$`)

func isBadGlob(glob string) bool {
	_, err := path.Match(glob, "")
	return glob == "" || err != nil
}

// Override is what the request says of nodata. It cannot fail once checked.
func (r Request) Override() (raster.Nodata, error) {
	if r.Nodata == "" || r.Nodata == "none" {
		return raster.Nodata{Override: r.Nodata != "", Value: math.NaN()}, nil
	}
	v, err := strconv.ParseFloat(r.Nodata, 64)
	return raster.Nodata{Override: true, Value: v}, err
}

// Bounds is the window, which is empty for the whole scene.
func (r Request) Bounds() image.Rectangle {
	return image.Rect(0, 0, r.Window[2], r.Window[3]).Add(image.Pt(r.Window[0], r.Window[1]))
}
