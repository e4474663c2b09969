package preview

import (
	"fmt"
	"image"
	"slices"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/preview/sheet"
	"tilerun/pipeline/internal/source"
)

// direction is the stripes of the columns or of the rows, and those of them that a view shows.
type direction struct {
	name string
	*noise.Lines
	from, to int
}

func directions(s *noise.Stripes, view image.Rectangle) []direction {
	if s == nil {
		return nil
	}
	both := []direction{{"column", s.Columns, view.Min.X, view.Max.X}, {"row", s.Rows, view.Min.Y, view.Max.Y}}
	return slices.DeleteFunc(both, func(d direction) bool { return d.Lines == nil })
}

// describeFaults says what --repair and --level found, in a line or none.
func describeFaults(m noise.Model) []string {
	var found []string
	for _, d := range directions(m.Stripes, image.Rectangle{}) {
		found = append(found, fmt.Sprintf("%s stripes: offsets of %.3g, gains of %.2g%%",
			d.name, d.Offsets.Deviation, 100*d.Gains.Deviation))
	}
	if m.Stripes != nil && found == nil {
		found = append(found, "no stripes")
	}
	if p := m.Pixels; p != nil {
		found = append(found, fmt.Sprintf("bad pixels: %.2g%% lone, %.2g%% in dead lines", 100*p.Lone, 100*p.InLines))
	}
	if l := m.Local; l != nil {
		found = append(found, fmt.Sprintf("levels: %.2g to %.2g times the scene's", l.Least, l.Most))
	}
	if found == nil {
		return nil
	}
	return []string{strings.Join(found, ";  ")}
}

// stripeCurves plots the offsets of the lines in a view. origin is the scene's corner in the input.
func stripeCurves(s *noise.Stripes, view image.Rectangle, origin image.Point) (all []sheet.Curve) {
	for _, d := range directions(s, view) {
		c, first := sheet.Curve{Across: d.name, Up: "offset of its stripe"}, origin.Y
		if d.Lines == s.Columns {
			first = origin.X
		}
		for line := d.from; line < d.to; line++ {
			c.X, c.Y = append(c.X, float64(first+line)), append(c.Y, d.Offsets.At(line))
		}
		all = append(all, c)
	}
	return all
}

// levelPanel draws the map that the denoiser followed in a view of a band. There is none if it has one level.
func levelPanel(p *plan.Plan, src *source.Source, band int, view image.Rectangle) ([]sheet.Panel, error) {
	if p.Bands[band].Noise.Local == nil {
		return nil, nil
	}
	var raw, mended []measure.Image
	var faults []noise.Faults
	var treatments []noise.Treatment
	together := p.Together(band)
	for _, b := range together {
		t, err := src.Read(b, view.Inset(-p.Grid.Halo))
		if err != nil {
			return nil, err
		}
		defer t.Release()
		m := measure.Image{Bounds: t.Bounds, Pix: t.Planes[0]}
		raw, mended = append(raw, m), append(mended, m.Crop(m.Bounds))
		faults, treatments = append(faults, p.Bands[b].Noise.Faults), append(treatments, p.Bands[b].Treatment())
	}
	noise.Mend(mended, raw, faults)
	own := slices.Index(together, band)
	repeat := treatments[own].Repeat
	if repeat == nil {
		repeat = &noise.Repeat{Size: [2]int{1, 1}}
	}
	for i, m := range mended {
		mended[i] = repeat.Shrink(m)
	}
	var group *noise.Group
	if i := slices.IndexFunc(p.Groups, func(g noise.Group) bool { return slices.Contains(g.Bands, band) }); i >= 0 {
		group = &p.Groups[i]
	}
	levels, small := noise.MapLevels(mended, treatments, group)[own], mended[own]
	for i := range small.Pix {
		small.Pix[i] = levels.At(small.Bounds.Min.X+i%small.Bounds.Dx(), small.Bounds.Min.Y+i/small.Bounds.Dx())
	}
	data, shown := raw[own].Crop(view), raw[own].Crop(view)
	repeat.Grow(shown, small)
	kernel.MaskLike(shown.Pix, shown.Pix, data.Pix)
	most := measure.Quantile(measure.Sorted([]measure.Image{shown}), 1)
	return []sheet.Panel{{Label: "level / the scene's", Channels: []measure.Image{shown}, Hi: max(most, 2)}}, nil
}
