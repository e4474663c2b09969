package calibrate

import (
	"context"
	"fmt"
	"image"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/source"
	"tilerun/tiling"
)

const (
	// stripeSurveyBytes bounds the surveys of the bands that are read in one pass.
	stripeSurveyBytes = 48 * budget.MiB
	// stripeBlockBytes covers a block with its planes.
	stripeBlockBytes = 8 * budget.MiB
	// mostProfileBytes keeps a plan within what a stream's header may hold.
	mostProfileBytes = 16 * budget.MiB
)

// findStripes reads the listed scenes whole, since every line has a stripe of its own.
// It returns an entry for each band, or none if stripes are not to be repaired.
func (o *Planner) findStripes(ctx context.Context, in *scene.Input, info raster.Info, scenes []int,
	t budget.Timer) ([]*noise.Stripes, error) {
	if !o.Request.Repairs(request.Stripes) {
		return nil, nil
	}
	found := make([]*noise.Stripes, len(info.Bands))
	bands := slices.DeleteFunc(source.Range(0, len(found)), func(band int) bool { return info.Bands[band].Classes })
	atOnce := max(1, stripeSurveyBytes/noise.StripeSurveyBytes(info.Width, info.Height))
	size := 0
	for some := range slices.Chunk(bands, int(atOnce)) {
		stripes, err := o.surveyStripes(ctx, in, scenes, some, t)
		if err != nil {
			return nil, err
		}
		for i, band := range some {
			found[band] = stripes[i]
			size += stripes[i].Bytes()
		}
		if size > mostProfileBytes {
			return nil, fmt.Errorf("its bands' stripes take over %d MiB to describe; choose fewer with --bands",
				mostProfileBytes/budget.MiB)
		}
	}
	return found, nil
}

// surveyStripes makes one pass, for some of the bands. A clip's frames come from one sensor, and share their stripes.
func (o *Planner) surveyStripes(ctx context.Context, in *scene.Input, scenes, bands []int,
	t budget.Timer) ([]*noise.Stripes, error) {
	surveys, found := make([]*noise.StripeSurvey, len(bands)), make([]*noise.Stripes, len(bands))
	pass := func(n int, last bool) error {
		src, err := source.Open(func() (raster.Reader, error) { return readBands(in, n, bands) })
		if err != nil {
			return err
		}
		defer src.Close()
		info := src.Info()
		each := noise.StripeSurveyBytes(info.Width, info.Height)
		need := budget.Footprint{Fixed: int64(len(bands)+1) * each, Worker: stripeBlockBytes, Shelf: 4 * info.Samples()}
		room, err := o.Budget.Reserve(ctx, need.Reading(src), 1)
		if err != nil {
			return err
		}
		defer room.Release()
		means := room.Means(ctx, t, "calibrate")
		blocks := tiling.Grid{Width: info.Width, Height: info.Height, Tile: 2 * tiling.BlockSize, Halo: 4}
		err = src.Gather(blocks, source.Range(0, blocks.Len()), means, func(b *tiling.Tile) error {
			defer b.Release()
			if surveys[b.Band] == nil {
				surveys[b.Band] = noise.NewStripeSurvey(info.Bounds(), info.Bands[b.Band].Bits > 0)
			}
			return means.Work(func() error {
				if !b.Empty() {
					surveys[b.Band].Add(measure.Image{Bounds: b.Bounds, Pix: b.Planes[0]}, blocks.Core(b.Index))
				}
				return nil
			})
		})
		for i := 0; i < len(bands) && last && err == nil; i++ {
			err = means.Work(func() error {
				found[i], surveys[i] = surveys[i].Stripes(), nil
				return nil
			})
		}
		return err
	}
	for i, n := range scenes {
		if err := pass(n, i == len(scenes)-1); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// readBands opens some of a scene's bands, which are counted from 0.
func readBands(in *scene.Input, n int, bands []int) (raster.Reader, error) {
	whole, err := in.Reader(n)
	if err != nil {
		return nil, err
	}
	var numbers []int
	for _, band := range bands {
		numbers = append(numbers, band+1)
	}
	some, err := raster.Select(whole, numbers, image.Rectangle{})
	if err != nil {
		_ = whole.Close() // nothing was written
	}
	return some, err
}

// unjudgedWarning is for a scene in which stripes were sought, but could not have been found.
func unjudgedWarning(r request.Request, stripes []*noise.Stripes) []string {
	band := slices.IndexFunc(stripes, func(s *noise.Stripes) bool { return s != nil && s.Unjudged })
	if band < 0 {
		return nil
	}
	return []string{fmt.Sprintf("band %d has data along too little of its lines to tell stripes from ground, so some "+
		"may be left; give a --window that its data fills", r.BandNumber(band))}
}
