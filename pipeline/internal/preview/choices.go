package preview

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/preview/sheet"
)

// describe gives a band's choices as lines of text.
func describe(p *plan.Plan, band int) []string {
	b := &p.Bands[band]
	scale := cmp.Or(b.Decompose.Reasons["scale"], fmt.Sprint(p.Request.Scale))
	if b.Decompose.Curve != nil && b.Decompose.Curve.Parameter != "scale" {
		scale = b.Decompose.Curve.Parameter + " " + b.Decompose.Reasons[b.Decompose.Curve.Parameter]
	}
	noise := describeNoise(b)
	if together := p.Together(band); len(together) > 4 {
		noise += fmt.Sprintf("; %d bands are denoised together", len(together))
	} else if len(together) > 1 {
		noise += fmt.Sprintf("; bands %s are denoised together", numbers(p, together))
	}
	lines := []string{fmt.Sprintf("scale: %s;  %s", scale, noise)}
	lines = append(lines, describeFaults(b.Noise)...)
	for _, finding := range b.Noise.Findings {
		lines = append(lines, "the check found that "+string(finding))
	}
	return append(lines, fmt.Sprintf("--denoise %s  --decompose %s", b.Denoise, b.Decompose))
}

// listNoise gives the noise of each band, a few to a line, if there are several. The run record has any beyond those.
func listNoise(p *plan.Plan) (lines []string) {
	const perLine, most = 8, 64
	var all []string
	for band, b := range p.Bands {
		if b.Noise.Certainty != "" && len(p.Bands) > 1 {
			number := p.Request.BandNumber(band)
			all = append(all, fmt.Sprintf("%d: %.3g (%s)", number, b.Noise.Deviation, b.Noise.Certainty))
		}
	}
	for some := range slices.Chunk(all[:min(len(all), most)], perLine) {
		lines = append(lines, "noise of band "+strings.Join(some, ", "))
	}
	return lines
}

func describeNoise(b *plan.Band) string {
	text := fmt.Sprintf("noise deviation %.3g (%s)", b.Noise.Deviation, cmp.Or(b.Noise.Certainty, "classes"))
	if b.Speckle != nil {
		text += ", speckle in " + b.Speckle.Data + " data"
		if b.Speckle.Looks > 0 {
			text += fmt.Sprintf(", %.1f looks", b.Speckle.Looks)
		}
	}
	if b.Noise.Root != nil {
		text += ", growing with brightness"
	}
	if b.Denoise.Spectrum != nil {
		text += ", correlated"
	}
	if r := b.Noise.Repeat; r != nil {
		text += fmt.Sprintf(", in cells of %d x %d", r.Size[0], r.Size[1])
	}
	return text
}

// numbers lists bands as the input counts them.
func numbers(p *plan.Plan, bands []int) string {
	var list []string
	for _, band := range bands {
		list = append(list, fmt.Sprint(p.Request.BandNumber(band)))
	}
	return strings.Join(list, " ")
}

// curves plots the evidence for a band's choices.
func curves(b *plan.Band) (all []sheet.Curve) {
	if len(b.Noise.Levels) > 1 {
		all = append(all, byBrightness(b))
	}
	if b.Denoise.Method != method.None.Name {
		all = append(all, byFrequency(b.Denoise.Spectrum))
	}
	for _, c := range []*method.Curve{b.Denoise.Curve, b.Decompose.Curve} {
		if c != nil && len(c.X) > 1 {
			all = append(all, sheet.Curve{Across: c.Parameter, Up: c.Criterion, X: c.X, Y: c.Y,
				LogX: true, LogY: true, Chosen: c.Chosen})
		}
	}
	return all
}

func byBrightness(b *plan.Band) sheet.Curve {
	c := sheet.Curve{Across: "brightness", Up: "deviation of the fine noise", LogX: b.Range.IsLog() && !b.Range.Thermal}
	if b.Range.IsLog() {
		c.Up = "relative " + c.Up
	}
	for _, level := range b.Noise.Levels {
		stored := []float32{float32(level.Brightness)}
		b.Range.Backward(stored, stored)
		c.X, c.Y = append(c.X, float64(stored[0])), append(c.Y, level.Deviation*b.Range.Unit())
	}
	return c
}

// byFrequency averages an 8x8 spectrum, which is nil for white noise, over rings.
func byFrequency(spectrum []float64) sheet.Curve {
	var power, count [11]float64
	for i := range 64 {
		ring, level := int(math.Round(math.Hypot(float64(i%8), float64(i/8)))), measure.Relative(spectrum, i)
		power[ring], count[ring] = power[ring]+level*level, count[ring]+1
	}
	c := sheet.Curve{Across: "cycles a pixel", Up: "spectrum of the noise; white is 1"}
	for ring := range power {
		c.X, c.Y = append(c.X, float64(ring)/16), append(c.Y, math.Sqrt(power[ring]/count[ring]))
	}
	return c
}
