package input

import (
	"context"
	"errors"
	"regexp"

	"tilerun/io/store"
)

var (
	mincName = regexp.MustCompile(`(?i)\.mnc(\.gz)?$`)
	// Version 1 is netCDF, and version 2 HDF5.
	mincHead = regexp.MustCompile(`(?s)^CDF.*MINC standard variable|^.HDF.*\x00minc-2\.0\x00`)

	// GDAL would read MINC without its sign, and without each slice's scale.
	mincFormat = refused(func(p probe) bool { return mincName.MatchString(p.name) || mincHead.Match(p.head) },
		"it is MINC, whose slices each have a scale that tilerun does not read; convert it to NIfTI with mnc2nii")

	animatedWebPFormat = refused(func(p probe) bool {
		const flags, animated = 20, 2
		return len(p.head) > flags && string(p.head[8:16]) == "WEBPVP8X" && p.head[flags]&animated != 0
	}, "it is an animated WebP, which tilerun does not read; convert it to an animated PNG, or save its frames")
)

// refused is a format that GDAL would misread, or take for a damaged file.
func refused(recognises func(probe) bool, why string) *format {
	open := func(f *File, ctx context.Context, place store.Place) ([]store.Place, error) {
		if f.options.AsReleased {
			return f.openGDAL(ctx, place)
		}
		return nil, errors.New(why)
	}
	return &format{recognises: recognises, open: open}
}
