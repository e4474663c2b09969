package calibrate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/pipeline/internal/request"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// peers are bands that can be mixed, with their crops at the same places and on their stabilised scales.
type peers struct {
	bands   []*band
	windows [][]measure.Image
	*noise.Company
	jpeg bool // they are the colours of a JPEG, and have its brightness's noise in common
}

func relateAlike(ctx context.Context, bands []*band) (groups []noise.Group) {
	p, blocks := peers{bands: bands, windows: alignedCrops(bands)}, make([]noise.Blocks, len(bands))
	p.checkJPEG(ctx)
	p.agreeOnKind(ctx)
	for i, b := range bands {
		blocks[i] = b.cut(stabilised(p.windows[i], b.Noise.Root))
	}
	r := bands[0].request
	if r.Defaults < version.Third {
		p.Company = noise.CompanyAsSecondRelease(blocks)
	} else {
		p.Company = noise.NewCompany(blocks)
	}
	if !p.mayShareNoise() && !p.jpeg {
		for i, own := range p.Own() {
			if e, changed := bands[i].estimate.Less(own, bands[i].prior); changed {
				p.revise(ctx, i, e)
			}
		}
	}
	if r.Joint == request.Off {
		return nil
	}
	for _, members := range p.Related() {
		if g, ok := p.group(ctx, p.withoutUnderrated(members)); ok {
			groups = append(groups, g)
		}
	}
	// Amplitudes that are denoised together keep their mean intensity, as in Quegan and Yu, "Filtering of multichannel
	// SAR images" (2001). So must any date that is left out, or it would seem to have changed.
	for _, b := range bands {
		if len(groups) > 0 && b.intensityBias > 0 {
			b.lift(b.intensityBias)
		}
	}
	return groups
}

// withoutUnderrated leaves out the members that were given far less noise than they show, if the others were not.
// A group trusts such a band, and would copy its noise into them.
func (p peers) withoutUnderrated(members []int) []int {
	share := func(member int) float64 { return p.toldOverMeasured([]int{member}) }
	usual := share(slices.MaxFunc(members, func(a, b int) int { return cmp.Compare(share(a), share(b)) }))
	return slices.DeleteFunc(members, func(member int) bool { return share(member) < min(usual, 1.5)/3 })
}

// mayShareNoise reports whether what the bands have in common may be noise too, as a picture's grain is.
func (p peers) mayShareNoise() bool {
	return p.bands[0].request.Defaults < version.Third || p.bands[0].prior > noise.Speckle
}

// checkJPEG gives three colours the noise of their brightness, if that shows JPEG's blocks. JPEG keeps colour apart
// and coarse, so no one band's noise is white.
func (p *peers) checkJPEG(ctx context.Context) {
	if len(p.bands) != 3 || !p.bands[0].mayBeJPEG() {
		return
	}
	var luma []measure.Image
	for i, red := range p.windows[0] {
		luma = append(luma, red.Mix(0.299, p.windows[1][i], 0.587).Mix(1, p.windows[2][i], 0.114))
	}
	var e noise.Estimate
	e, p.jpeg = noise.BeforeJPEG(luma)
	for i := 0; p.jpeg && i < 3; i++ {
		p.revise(ctx, i, e)
	}
}

// agreeOnKind gives the dates of a radar the kind of data that most were taken for, amplitude or intensity.
// A band whose speckle is twice or half as strong as theirs may truly be of the other kind.
func (p peers) agreeOnKind(ctx context.Context) {
	if first := p.bands[0]; first.prior != noise.Speckle || first.request.Defaults < version.Third {
		return
	}
	strength := func(b *band) float64 { return b.nepers() * b.estimate.Sigma }
	for i, b := range p.bands {
		votes := map[string]int{}
		for _, other := range p.bands {
			if ratio := strength(other) / strength(b); ratio > 0.7 && ratio < 1.4 {
				votes[other.Speckle.Data]++
			}
		}
		other := map[string]string{amplitude: intensity, intensity: amplitude}[b.Speckle.Data]
		if votes[other] > votes[b.Speckle.Data] {
			b.Speckle.Data, b.intensityBias = other, 0
			p.revise(ctx, i, b.estimate)
		}
	}
}

// revise replaces one band's estimate, and chooses again what follows from it.
func (p peers) revise(ctx context.Context, i int, e noise.Estimate) {
	b := p.bands[i]
	b.estimate = e
	b.settleNoise(ctx, p.windows[i])
	b.chooseStep()
	if b.Speckle != nil {
		p.keepMeans(ctx, nil, []int{i})
	}
}

// group rotates the members, and chooses each component's denoiser.
func (p peers) group(ctx context.Context, members []int) (g noise.Group, ok bool) {
	first := p.bands[0]
	if len(members) < 2 || tooFewLooks(p.bands[members[0]], len(members)) {
		return g, false
	}
	gain := 1.0
	choose := func(mixed []measure.Image, level measure.Noise) method.Setting {
		scene := first.sceneOf(ctx, contrastOf(measure.Sorted(mixed)))
		scene.Noise = level
		scene.Noise.Sigma, scene.Noise.Radar = gain*level.Sigma, first.level.Radar
		return first.resolve(scene, mixed)
	}
	if p.jpeg {
		gain = math.Sqrt(float64(len(members))) // noise that they share adds up in their mean
	}
	if p.mayShareNoise() && !p.jpeg {
		gain = p.toldOverMeasured(members)
		g, ok = p.Among(members).GroupOfGrain(p.windows, first.cut, first.prior, choose)
	} else {
		var levels []measure.Noise
		for _, b := range p.bands {
			levels = append(levels, b.level)
		}
		g, ok = p.Among(members).Group(p.windows, levels, choose)
	}
	if !ok {
		return g, false
	}
	g.Speckled = first.Speckle != nil
	for k, member := range members {
		g.Bands[k] = p.bands[member].index
		if first.request.Defaults >= version.Third {
			mean, _ := measure.Moments(p.windows[member]...)
			g.Means = append(g.Means, method.Tidy(mean))
		}
	}
	if g.Speckled && first.nepers() != 0 {
		p.keepMeans(ctx, &g, members)
	}
	return g, true
}

// toldOverMeasured is the members' mean ratio of the level that was given to their estimate, or 1 if none was.
func (p peers) toldOverMeasured(members []int) float64 {
	sum := 0.0
	for _, member := range members {
		sum += p.bands[member].level.Sigma / max(p.bands[member].estimate.Sigma, 1e-30)
	}
	return min(sum/float64(len(members)), 100)
}

// keepMeans measures the bias of each member's logarithm anew, in a group or, if g is nil, alone. A group keeps lasting
// texture that one band takes for speckle, and so lowers the mean less.
func (p peers) keepMeans(ctx context.Context, g *noise.Group, members []int) {
	if p.bands[0].request.Defaults < version.Third {
		for _, member := range members {
			p.bands[member].liftAsReleased()
		}
		return
	}
	denoised := make([][]measure.Image, len(members))
	for i := range p.windows[0] {
		var tiles []*tiling.Tile
		var treatments []noise.Treatment
		for _, member := range members {
			w := p.windows[member][i]
			t := noise.Treatment{Range: working.Range{Hi: 255}, Setting: p.bands[member].Denoise}
			denoise.HideTargets(w, t.Range, t.Setting)
			planes := [][]float32{w.Pix, make([]float32, len(w.Pix))}
			tiles = append(tiles, &tiling.Tile{Bounds: w.Bounds, Planes: planes})
			treatments = append(treatments, t)
		}
		denoise.ApplyModel(ctx, tiles, treatments, g)
		for k, t := range tiles {
			removed := measure.Image{Bounds: t.Bounds, Pix: t.Planes[tiling.Noise]}
			denoised[k] = append(denoised[k], p.windows[members[k]][i].Minus(removed))
		}
	}
	for k, member := range members {
		if b := p.bands[member]; !b.Range.Thermal {
			b.measureBias(p.windows[member], denoised[k])
		}
	}
}

// tooFewLooks reports whether so many bands like b are better denoised alone. A group is solved
// on logarithms throughout, which at one look have half as much variance again as amplitudes.
func tooFewLooks(b *band, count int) bool {
	return b.Speckle != nil && b.Speckle.Looks > 0 && b.Speckle.Looks*float64(count) < 5
}
