package calibrate

import (
	"fmt"
	"image"
	"slices"
	"strings"

	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
)

// signs are what a band's sample shows of the faults that the user has not asked to repair.
type signs struct {
	stripes   float64 // their deviation, in stored units
	deadLines bool
	spikes    []image.Point
	levels    bool
}

// glanced is the most windows or bands that are searched for signs, so that an ordinary scene loses no time.
const glanced = 3

// middles returns the middle rows of each window, which show a mosaic's levels for a third of the cost.
func middles(windows []measure.Image) (strips []measure.Image) {
	const rows = 96
	for _, w := range windows {
		spare := max(w.Bounds.Dy()-rows, 0) / 2
		r := image.Rect(w.Bounds.Min.X, w.Bounds.Min.Y+spare, w.Bounds.Max.X, w.Bounds.Max.Y-spare)
		strips = append(strips, w.Crop(r))
	}
	return strips
}

// advises reports whether the band is searched for signs.
func (b *band) advises() bool {
	return b.denoises() && b.request.Defaults >= version.Third && b.request.Preset != request.Ultrasound &&
		b.request.MayRepair()
}

// findFaults looks at the band's windows as they were read. A stuck value would later be hidden, as fill is.
func (b *band) findFaults(windows []measure.Image) {
	if b.info.Classes {
		return
	}
	faults, speckled := &b.Noise.Faults, b.request.Noise == request.Speckle
	if faults.Stripes == nil && b.advises() {
		b.signs.stripes = noise.StripesIn(windows[:min(len(windows), glanced)], b.info.Bits > 0)
	}
	if b.request.Repairs(request.Pixels) {
		faults.Pixels, _ = noise.SurveyPixels(windows, faults.Mended(windows), speckled)
	} else if b.advises() {
		b.seeBadPixels(windows[:min((len(windows)+5)/6, glanced)], speckled)
	}
}

// mend takes the band's faults out of its windows, which are in stored units.
func (b *band) mend(windows []measure.Image) {
	for i, mended := range b.Noise.Mended(windows) {
		copy(windows[i].Pix, mended.Pix)
	}
}

func (b *band) seeBadPixels(windows []measure.Image, speckled bool) {
	p, spikes := noise.SurveyPixels(windows, windows, speckled)
	b.signs.deadLines = slices.ContainsFunc(windows, p.Crossed)
	for i := 0; i < len(spikes) && p.Plain(); i++ {
		b.signs.spikes = append(b.signs.spikes, spikes[i].At)
	}
}

// surveyLevels measures how the noise varies from place to place, once its level is known.
func (b *band) surveyLevels(steady []measure.Image) {
	asked := b.request.Level == request.Local
	// A mosaic or a swath shows in every band, so the first few will do for a notice.
	advises := b.advises() && b.request.MayFollowLevel() && b.index < glanced
	if b.info.Classes || !asked && !advises {
		return
	}
	if !asked && len(steady) > 4 {
		steady = middles(steady)
	}
	local, plain := noise.SurveyLevels(steady, b.estimate.Noise)
	if asked && local != nil {
		b.Noise.Local = local
	}
	if asked && plain {
		b.estimate.Grain = 0 // its louder places are no grain to warn of
	}
	b.signs.levels = plain && !asked
}

// recogniseSwathsOfAmplitude takes a second look at speckle that seemed too skewed for amplitude.
// Swaths with fewer looks than the quietest make it seem so.
func (b *band) recogniseSwathsOfAmplitude(steady []measure.Image) {
	doubtful := b.Noise.Local != nil && b.Speckle.Data == intensity && b.estimate.Spectrum == nil && !b.Range.Thermal
	if doubtful && noise.DarkTail(steady)/b.nepers() > 1.35 {
		b.Speckle.Data = amplitude
	}
}

// faultNotice names the faults that a scene's bands plainly show, and the flags that deal with them.
func faultNotice(r request.Request, bands []plan.Band, all []signs) []string {
	var seen, faults []string
	first := func(shows func(band int) bool) (number int, ok bool) {
		band := slices.IndexFunc(source.Range(0, len(all)), shows)
		return r.BandNumber(max(band, 0)), band >= 0
	}
	striped := func(b int) bool {
		faint := bands[b].Range.Unit() // a grey level
		if bands[b].Range.IsLog() {
			faint = 0
		}
		return all[b].stripes > max(bands[b].Noise.Deviation/2, faint)
	}
	if n, ok := first(striped); ok {
		seen, faults = append(seen, fmt.Sprintf("stripes in band %d", n)), append(faults, request.Stripes)
	}
	lines, hasLines := first(func(b int) bool { return all[b].deadLines })
	lone, hasLone := first(func(b int) bool { return hasOwnSpikes(all, b) })
	if hasLines {
		seen = append(seen, fmt.Sprintf("dead lines in band %d", lines))
	}
	if hasLone {
		seen = append(seen, fmt.Sprintf("hot or dead pixels in band %d", lone))
	}
	if hasLines || hasLone {
		faults = append(faults, request.Pixels)
	}
	var flags []string
	if faults != nil {
		flags = append(flags, "--repair "+strings.Join(append(faults, r.Repair...), ","))
	}
	if n, ok := first(func(b int) bool { return all[b].levels }); ok {
		seen = append(seen, fmt.Sprintf("a level that changes from place to place in band %d", n))
		flags = append(flags, "--level local")
	}
	if seen == nil {
		return nil
	}
	return []string{fmt.Sprintf("%shas %s, so some of it is left in the other layers; to remove that too, use %s",
		plan.AboutNoise, strings.Join(seen, ", and "), strings.Join(flags, " "))}
}

// hasOwnSpikes reports whether most of a band's spikes are in neither band beside it.
func hasOwnSpikes(all []signs, band int) bool {
	elsewhere := map[image.Point]bool{}
	for _, other := range []int{band - 1, band + 1} {
		for i := 0; other >= 0 && other < len(all) && i < len(all[other].spikes); i++ {
			elsewhere[all[other].spikes[i]] = true
		}
	}
	own := slices.DeleteFunc(slices.Clone(all[band].spikes), func(at image.Point) bool { return elsewhere[at] })
	return len(own) >= 16 && 4*len(own) > 3*len(all[band].spikes)
}
