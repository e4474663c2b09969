package calibrate

import (
	"cmp"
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
	open := func(n int) (*source.Source, error) {
		return source.Open(func() (raster.Reader, error) { return readBands(in, n, bands) })
	}
	src, err := open(scenes[0])
	if err != nil {
		return nil, err
	}
	defer src.Close()
	info := src.Info()
	need := budget.Footprint{Fixed: int64(len(bands)+1) * noise.StripeSurveyBytes(info.Width, info.Height),
		Worker: stripeBlockBytes, Shelf: 4 * info.Samples()}
	room, err := o.Budget.Reserve(ctx, need.Reading(src), stripeBlocks(info).Len()*len(bands))
	if err != nil {
		return nil, err
	}
	defer room.Release()
	var surveys []*noise.StripeSurvey
	for _, b := range info.Bands {
		surveys = append(surveys, noise.NewStripeSurvey(info.Bounds(), b.Bits > 0))
	}
	means := room.Means(ctx, t, "calibrate")
	for _, n := range scenes {
		from := src
		if n != scenes[0] {
			if from, err = open(n); err != nil {
				return nil, err
			}
			defer from.Close()
		}
		if err := addBlocks(surveys, from, means, room.Busy); err != nil {
			return nil, err
		}
	}
	var found []*noise.Stripes
	err = means.Work(func() error {
		for _, s := range surveys {
			found = append(found, s.Stripes())
		}
		return nil
	})
	return found, err
}

// stripeBlocks depends on the scene alone, so that the stripes do not depend on the tiles.
func stripeBlocks(info raster.Info) tiling.Grid {
	return tiling.Grid{Width: info.Width, Height: info.Height, Tile: 2 * tiling.BlockSize, Halo: 4}
}

// addBlocks measures so many blocks at a time, and adds them to their bands' surveys in order.
func addBlocks(surveys []*noise.StripeSurvey, src *source.Source, means source.Means, atOnce int) error {
	var pending []func() error // each waits for a block, and adds it
	grid := stripeBlocks(src.Info())
	err := src.Gather(grid, source.Range(0, grid.Len()), means, func(t *tiling.Tile) (err error) {
		if t.Empty() {
			return nil
		}
		if len(pending) == atOnce {
			err = pending[0]()
			pending = pending[1:]
		}
		var block noise.StripeBlock
		survey, done := surveys[t.Band], make(chan error, 1)
		go func() {
			defer t.Release()
			done <- means.Work(func() error {
				block = survey.Measure(measure.Image{Bounds: t.Bounds, Pix: t.Planes[0]}, grid.Core(t.Index))
				return nil
			})
		}()
		pending = append(pending, func() error {
			err := <-done
			survey.Add(block)
			return err
		})
		return err
	})
	for _, add := range pending {
		err = cmp.Or(err, add())
	}
	return err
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
	return []string{fmt.Sprintf("band %d has too few lines, or data along too little of them, to tell stripes from "+
		"ground, so some may be left; give a --window of 25 pixels or more each way, that its data fills",
		r.BandNumber(band))}
}
