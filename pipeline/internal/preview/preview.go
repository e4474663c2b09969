// Package preview runs the flow on one window, to draw its layers or to estimate a run.
package preview

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"path"
	"slices"

	"tilerun/internal/measure"
	"tilerun/io/input"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/preview/sheet"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/source"
	"tilerun/tiling"
)

const (
	previewSide = 400
	// A window that the user gave is shown whole up to this size.
	mostPreviewSide = 1024
	mostPreviewRows = 12
)

// Draw returns a labelled sheet of an input's first scene, with a row for each request.
func Draw(ctx context.Context, in scene.Input, rows []request.Request) (image.Image, error) {
	src, err := in.Source(0)
	if err != nil {
		return nil, err
	}
	defer src.Close()
	var s sheet.Sheet
	for _, in.Request = range rows {
		p, err := calibrate.NewPlanner(&in).Plan(ctx, 0, src, nil)
		if err != nil {
			return nil, err
		}
		bands, side := shownBands(p), previewSide
		if !p.Request.Bounds().Empty() {
			side = mostPreviewSide
		}
		view := richest(p, bands, side)
		if s.Title == "" {
			p.Warn(in.Log, p.Warnings)
			s.Title = title(p, in.Scenes, bands, view)
		}
		layers, err := try(ctx, in.Budget, p, src, view, bands, flow.NewTally())
		if err != nil {
			return nil, err
		}
		levels, err := levelPanel(p, src, bands[0], view)
		if err != nil {
			return nil, err
		}
		s.Rows = append(s.Rows, row(p, layers, levels))
	}
	return s.Draw()
}

// AtScales returns a request for each scale, in which 0 stands for automatic, or else r alone.
func AtScales(r request.Request, scales []float64) ([]request.Request, error) {
	if len(scales) == 0 {
		return []request.Request{r}, nil
	}
	if len(scales) > mostPreviewRows {
		return nil, request.Usage("--scale: give at most %d values", mostPreviewRows)
	}
	var rows []request.Request
	for _, scale := range scales {
		r.Scale, r.AutoScale = cmp.Or(scale, request.DefaultScale), scale == 0
		if err := r.Check(); err != nil {
			return nil, err
		}
		rows = append(rows, r)
	}
	return rows, nil
}

// shownBands are three to show in colour, or else the first that holds measurements.
func shownBands(p *plan.Plan) []int {
	if len(p.Bands) == 3 {
		return source.Range(0, 3)
	}
	return []int{firstMeasured(p)}
}

func title(p *plan.Plan, scenes []input.Scene, bands []int, view image.Rectangle) string {
	at := view.Add(p.Request.Bounds().Min)
	text := fmt.Sprintf("%s   band %s   window %d,%d,%d,%d",
		path.Base(p.Input), numbers(p, bands), at.Min.X, at.Min.Y, at.Dx(), at.Dy())
	if len(scenes) > 1 {
		text += fmt.Sprintf("   part %s, the first of %d", scenes[0].Suffix[1:], len(scenes))
	}
	return text
}

func row(p *plan.Plan, layers []*tiling.Tile, levels []sheet.Panel) sheet.Row {
	band := layers[0].Band
	caption := append(describe(p, band), listNoise(p)...)
	caption[0] = fmt.Sprintf("band %d: %s", p.Request.BandNumber(band), caption[0])
	stripes := stripeCurves(p.Bands[band].Noise.Stripes, layers[0].Bounds, p.Request.Bounds().Min)
	return sheet.Row{Panels: append(panels(p, layers), levels...), Caption: caption,
		Curves: append(stripes, curves(&p.Bands[band])...)}
}

// panels shows the input and the cartoon on one stretch, and the other layers about zero.
func panels(p *plan.Plan, bands []*tiling.Tile) []sheet.Panel {
	input, cartoon, smooth := sheet.Panel{Label: "input"}, sheet.Panel{Label: "cartoon"}, sheet.Panel{Label: "smooth"}
	texture, noise := sheet.Panel{Label: "texture"}, sheet.Panel{Label: "noise"}
	scale := p.Bands[bands[0].Band].Range
	for _, t := range bands {
		layer := func(plane int) measure.Image { return measure.Image{Bounds: t.Bounds, Pix: t.Planes[plane]} }
		sum := layer(tiling.Input).Mix(1, layer(tiling.Texture), 1).Mix(1, layer(tiling.Noise), 1)
		input.Channels = append(input.Channels, sum)
		cartoon.Channels = append(cartoon.Channels, layer(tiling.Input))
		texture.Channels = append(texture.Channels, flow.Relative(scale, t, tiling.Texture))
		noise.Channels = append(noise.Channels, flow.Relative(scale, t, tiling.Noise))
		if len(t.Planes) > tiling.Smooth {
			smooth.Channels = append(smooth.Channels, layer(tiling.Smooth))
		}
	}
	input.Lo, input.Hi = measure.Range(measure.Sorted(input.Channels))
	if scale.IsLog() {
		input.Gamma, texture.Label, noise.Label = 0.5, "texture / cartoon", "noise / denoised"
	}
	for _, like := range []*sheet.Panel{&cartoon, &smooth} {
		like.Lo, like.Hi, like.Gamma = input.Lo, input.Hi, input.Gamma
	}
	for _, detail := range []*sheet.Panel{&texture, &noise} {
		lo, hi := measure.Range(measure.Sorted(detail.Channels))
		detail.Hi = 1.2 * max(-lo, hi)
		detail.Lo = -detail.Hi
	}
	all := []sheet.Panel{input, cartoon, texture, noise, smooth}
	return slices.DeleteFunc(all, func(p sheet.Panel) bool { return p.Channels == nil })
}
