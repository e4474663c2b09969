package calibrate

import (
	"fmt"
	"image"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/fill"
	"tilerun/pipeline/internal/request"
	"tilerun/tiling"
)

// screen keeps fill out of a scene's sample, and collects the doubts about its values.
type screen struct {
	*Planner
	number int // of the scene in its input
	scene  raster.Info
	finder *fill.Finder
	coarse []string // by band
}

func (o *Planner) newScreen(n int, scene raster.Info) *screen {
	return &screen{o, n, scene, fill.NewFinder(scene), make([]string, len(scene.Bands))}
}

func (s *screen) see(t *tiling.Tile) {
	// The black round an ultrasound image, and the white of its text, are part of the picture.
	if s.Request.Preset != request.Ultrasound {
		s.finder.See(t)
	}
}

// pass returns what a band is calibrated on. Different bands may pass concurrently.
func (s *screen) pass(band int, windows []measure.Image) []measure.Image {
	if s.Request.Preset != request.Ultrasound {
		windows = s.finder.Blank(band, windows)
	}
	s.coarse[band] = precisionWarning(s.scene.Bands[band], windows)
	return windows
}

// warnings are those of the file, the scene and the sample, once every band has passed.
func (s *screen) warnings() ([]string, error) {
	all := slices.Concat(s.Warnings, s.scene.Warnings)
	if band := slices.IndexFunc(s.coarse, func(w string) bool { return w != "" }); band >= 0 {
		all = append(all, fmt.Sprintf("band %d: %s", band+1, s.coarse[band]))
	}
	if s.IsClip || s.Request.Nodata == "none" {
		return all, nil
	}
	stored := func(band int, at image.Point) (float64, error) { return s.Stored(s.number, band, at) }
	warning, err := s.finder.Warning(stored)
	if warning != "" {
		all = append(all, warning)
	}
	return all, err
}
