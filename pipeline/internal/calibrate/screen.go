package calibrate

import (
	"cmp"
	"fmt"
	"image"
	"slices"

	"tilerun/internal/labels"
	"tilerun/internal/measure"
	"tilerun/internal/method"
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
	doubts []string // by band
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
	s.doubts[band] = cmp.Or(precisionWarning(s.scene.Bands[band], windows), s.labelsWarning(windows))
	return windows
}

// labelsWarning is for a scene of one band that has the pixels of labels, but nothing else to say that it is.
func (s *screen) labelsWarning(windows []measure.Image) string {
	r, b := s.Request, s.scene.Bands[0]
	filters := r.Denoise != method.None.Name || r.Decompose != method.None.Name
	// Within a scan region the band may stand for three, and flat patches are not filtered.
	if len(s.scene.Bands) > 1 || b.Classes || r.Classes != nil || !filters || r.Overlays != "" {
		return ""
	}
	// Noise changes nearly every pixel. Seeing that first spares a measurement the slow count of its values.
	isNoisy := func(w measure.Image) bool {
		changes, _ := measure.Changes(w)
		return 10*changes > 9*len(w.Pix)
	}
	if slices.ContainsFunc(windows, isNoisy) {
		return ""
	}
	var sample []float32
	var stats measure.Stats
	for _, w := range windows {
		sample = append(sample, w.Pix[:min(len(w.Pix), 1<<18/len(windows))]...)
	}
	stats.Add(sample)
	// A drawing is bright enough to be seen.
	mayBeDrawn := s.scene.Georef.Transform == nil && !s.IsClip && stats.Max >= 64
	if mayBeDrawn || !(stats.Min < stats.Max) || !labels.Are(sample) {
		return ""
	}
	return "it holds whole numbers in flat patches, which are filtered; if they are labels, add --classes 1"
}

// warnings are those of the file, the scene and the sample, once every band has passed.
func (s *screen) warnings() ([]string, error) {
	all := slices.Concat(s.Warnings, s.scene.Warnings)
	if band := slices.IndexFunc(s.doubts, func(w string) bool { return w != "" }); band >= 0 {
		all = append(all, fmt.Sprintf("band %d: %s", band+1, s.doubts[band]))
	}
	if s.Request.Overlays != "" && !s.Request.FindsRegion(s.scene) {
		all = append(all, "one of its three bands holds classes, so the others are filtered whole, overlays and all")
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
