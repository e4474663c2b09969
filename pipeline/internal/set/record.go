package set

import (
	"fmt"
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/scan"
	"tilerun/internal/version"
	"tilerun/io/gdal"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/tiling"
)

const recordFormat = 1

// record is a set's _run.json. docs/formats.md describes it.
type record struct {
	Format  int    `json:"format"`
	Version string `json:"version"`
	GDAL    string `json:"gdal"`
	Kernels string `json:"kernels"`
	plan.Origin
	Grid tiling.Grid `json:"grid"`
	// Kept is X, Y, W and H of the part of the scene that an area's layers hold.
	Kept      []int              `json:"area_window,omitempty"`
	Spacing   []float64          `json:"spacing_mm,omitempty"`
	Aspect    float64            `json:"pixel_aspect,omitempty"`
	FrameTime float64            `json:"frame_time_ms,omitempty"`
	Bands     []recordedBand     `json:"bands"`
	Groups    []noise.Group      `json:"groups,omitempty"`
	Edges     []method.Group     `json:"edge_groups,omitempty"`
	Scan      *scan.Region       `json:"scan_region,omitempty"`
	Files     []recordedFile     `json:"files"`
	Seconds   map[string]float64 `json:"seconds"`
	Warnings  []string           `json:"warnings"`
}

type recordedFile struct {
	Name string `json:"name"`
	Size int64  `json:"size,omitempty"`
}

type recordedBand struct {
	Name string `json:"name,omitempty"`
	plan.Band
	ValidPixels int64                    `json:"valid_pixels"`
	Layers      map[string]recordedLayer `json:"layers"`
	Whiteness   float64                  `json:"noise_whiteness"`
	Correlation float64                  `json:"cartoon_texture_correlation"`
}

type recordedLayer struct {
	Min       float64 `json:"min"`
	Max       float64 `json:"max"`
	Mean      float64 `json:"mean"`
	Deviation float64 `json:"deviation"`
}

func seconds(s float64) float64 { return math.Round(s*1000) / 1000 }

func newRecord(p *plan.Plan, t *flow.Tally) *record {
	r := &record{Format: recordFormat, Version: version.Number, GDAL: gdal.Version(), Kernels: kernel.Current(),
		Origin: p.Origin, Grid: p.Grid, Groups: p.Groups, Edges: p.Edges, Scan: p.Scan,
		Spacing: p.Scene.Georef.Spacing, Aspect: p.Scene.Aspect, FrameTime: p.Scene.FrameTime,
		Seconds: map[string]float64{}, Warnings: append([]string{}, p.Warnings...)}
	if kept := p.Kept(); p.Area != nil {
		r.Kept = []int{kept.Min.X, kept.Min.Y, kept.Dx(), kept.Dy()}
	}
	for stage, s := range t.Seconds {
		r.Seconds[stage] = seconds(s)
	}
	var empty, structured []int
	for i, band := range p.Bands {
		measured := t.Band(i)
		band.Noise.Stripes = band.Noise.Stripes.Summary()
		b := recordedBand{Name: p.Scene.Bands[i].Name, Band: band, ValidPixels: measured.Planes[tiling.Input].Count,
			Layers: map[string]recordedLayer{}, Whiteness: mean(measured.Whiteness),
			Correlation: mean(measured.Correlation)}
		for _, layer := range p.Request.Layers {
			s := measured.Planes[request.PlaneOf(layer)]
			b.Layers[layer] = recordedLayer{s.Min, s.Max, method.Tidy(s.Mean), method.Tidy(s.Deviation())}
		}
		r.Bands = append(r.Bands, b)
		if b.ValidPixels == 0 {
			empty = append(empty, i+1)
		} else if len(measured.Whiteness) > 0 &&
			band.Suspects(slices.Min(measured.Whiteness), measured.Planes[tiling.Noise].Deviation()) {
			structured = append(structured, i+1)
		}
	}
	if empty != nil {
		r.Warnings = append(r.Warnings,
			fmt.Sprintf("no pixel holds data in band %v; check --nodata, --mask, --area and --window", empty))
	}
	if structured != nil {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the noise layer holds structure in band %v; "+
			"look at it with tilerun preview, and try %s", structured, p.Request.Weaker()))
	}
	return r
}

func mean(values []float64) (m float64) {
	for _, v := range values {
		m += v / float64(len(values))
	}
	return method.Tidy(m)
}
