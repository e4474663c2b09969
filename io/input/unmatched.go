package input

import (
	"context"
	"regexp"
	"slices"
	"strings"
)

// These have no parts but numbered pages or frames.
var unnamedParts = regexp.MustCompile(`(?i)\.(tiff?|jp2|j2k|jpe?g|png|bmp|gif|webp|p[gpn]m|img|dcm|` +
	clipEndings + `)$`)

// noteUnmatched tells of the patterns in --parts that choose nothing. That is no error, since a file without parts is
// taken whatever they say.
func (f *Found) noteUnmatched(ctx context.Context) {
	left := slices.Clone(f.options.Parts)
	for _, item := range f.Items {
		left = slices.DeleteFunc(left, func(glob string) bool {
			// A product's folder is read through its manifest.
			return Globs{glob}.takesItem(item) || isSAFE(item.Place) && Globs{glob}.match("manifest.safe")
		})
	}
	const mostOpened = 100
	opened := 0
	for _, item := range f.Items {
		if len(left) == 0 || item.asset != nil ||
			unnamedParts.MatchString(item.Place.Name()) && !slices.ContainsFunc(left, frameNumber.MatchString) {
			continue
		}
		opened++
		if opened > mostOpened || IsStream(item.Place) {
			return
		}
		file, err := Open(ctx, item.Place, f.options)
		if err != nil {
			return // it will fail in its turn
		}
		left = slices.DeleteFunc(left, func(glob string) bool {
			return slices.ContainsFunc(file.Scenes, func(s Scene) bool { return Globs{glob}.takesScene(item.Place, s) })
		})
		file.Close()
	}
	if len(left) == 0 || len(f.Items) == 0 {
		return
	}
	text := "--parts " + strings.Join(left, ",") + " matches nothing"
	if len(left) == len(f.options.Parts) {
		text += ", so every raster is taken"
	}
	f.Unmatched = text + "; a pattern must match a whole name, so add * or see --dry-run"
}
