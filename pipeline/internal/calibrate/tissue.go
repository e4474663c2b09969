package calibrate

import (
	"context"
	"image"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/scan"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/source"
)

// surveyPixels bounds a frame as a survey sees it, and surveyBytes is what each of them takes.
const surveyPixels, surveyBytes = 1 << 20, 32

// calibrateTissue finds the scan region of the listed scenes, and calibrates the tissue within it.
func (o *Planner) calibrateTissue(ctx context.Context, in *scene.Input, src *source.Source, scenes []int,
	t budget.Timer) (*plan.Calibration, error) {
	surveyed := o.framesToSurvey(in, scenes)
	survey, grainy, err := o.survey(ctx, in, src, surveyed, t)
	if err != nil {
		return nil, err
	}
	region := survey.Region()
	if len(grainy) > 0 && len(grainy) < len(surveyed) {
		scenes = spread(grainy)
	}
	open := func(n int) (*source.Source, error) {
		return source.Open(func() (raster.Reader, error) {
			r, err := in.Reader(n)
			return tissue{r, region}, err
		})
	}
	grey, err := open(scenes[0])
	if err != nil {
		return nil, err
	}
	defer grey.Close()
	c, err := o.calibrateBands(ctx, open, grey, scenes, nil, t)
	if err != nil {
		return nil, err
	}
	c.Scan = region
	c.Bands = slices.Repeat(c.Bands, len(src.Info().Bands)/len(c.Bands))
	c.Warnings = append(c.Warnings, survey.Warnings(region)...)
	if len(grainy) == 0 && len(surveyed) > 1 && c.Bands[0].NoiseSigma == 0 {
		c.Warnings = append(c.Warnings, "the frames that were sampled show no tissue, so none is denoised; "+
			"if others do, give --sigma")
	}
	return c, nil
}

// framesToSurvey returns a still, or some of a clip's frames. What is blanked is lost, so then it returns them all.
func (o *Planner) framesToSurvey(in *scene.Input, sampled []int) (frames []int) {
	if len(sampled) == 1 {
		return sampled
	}
	const most = 12
	count, last := len(in.Scenes), len(in.Scenes)-1
	if o.Request.Overlays != request.Blank {
		count = min(count, most)
	}
	for k := range count {
		frames = append(frames, k*last/(count-1))
	}
	return frames
}

// survey looks at whole frames, and lists those that show tissue.
func (o *Planner) survey(ctx context.Context, in *scene.Input, src *source.Source, scenes []int,
	t budget.Timer) (s *scan.Survey, grainy []int, err error) {
	info := src.Info()
	pixels := int64(info.Width) * int64(info.Height)
	s = &scan.Survey{Bounds: info.Bounds(), Step: int(math.Ceil(math.Sqrt(float64(pixels) / surveyPixels))),
		Blanks: o.Request.Overlays == request.Blank}
	if b := info.Bands[0]; b.Bits == 8 && !b.Signed {
		s.White = 255
	}
	need := budget.Footprint{Worker: surveyBytes * min(pixels, surveyPixels)}
	room, err := o.Budget.Reserve(ctx, need.Reading(src), 1)
	if err != nil {
		return nil, nil, err
	}
	defer room.Release()
	for _, n := range scenes {
		before := s.Grainy
		if err := room.Work(ctx, t, "calibrate")(func() error { return show(s, in, n) }); err != nil {
			return nil, nil, err
		}
		if s.Grainy > before {
			grainy = append(grainy, n)
		}
	}
	return s, grainy, nil
}

// show adds a scene to a survey: its three bands, or else its first.
func show(s *scan.Survey, in *scene.Input, n int) error {
	r, err := in.Reader(n)
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }() // nothing was written
	bands := make([]measure.Image, scan.Colours(len(r.Info().Bands)))
	row := make([]float32, s.Bounds.Dx())
	for y := 0; y < s.Bounds.Dy(); y += s.Step {
		for band := range bands {
			if err := r.Read(band, image.Rect(0, y, len(row), y+1), row); err != nil {
				return err
			}
			b := &bands[band]
			for x := 0; x < len(row); x += s.Step {
				b.Pix = append(b.Pix, row[x])
			}
			b.Bounds.Max = image.Pt((len(row)-1)/s.Step+1, y/s.Step+1)
		}
	}
	s.Add(bands)
	return nil
}

// tissue reads a scene's grey tissue, with nodata in the place of all else. Three colours become one band.
type tissue struct {
	raster.Reader
	region *scan.Region
}

func (t tissue) Info() raster.Info {
	info := t.Reader.Info()
	info.Bands = info.Bands[:len(info.Bands)/scan.Colours(len(info.Bands))]
	return info
}

func (t tissue) Read(band int, r image.Rectangle, dst []float32) error {
	planes := make([][]float32, scan.Colours(len(t.Reader.Info().Bands)))
	defer pool.Put(planes...)
	for i := range planes {
		planes[i] = pool.Get(r.Dx() * r.Dy())
		if err := t.Reader.Read(band+i, r, planes[i]); err != nil {
			return err
		}
	}
	t.region.Tissue(measure.Image{Bounds: r, Pix: dst[:len(planes[0])]}, planes)
	return nil
}
