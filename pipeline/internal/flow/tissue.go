package flow

import (
	"context"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/scan"
	"tilerun/pipeline/internal/plan"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// tissueSolvers are the stages for a plan with a scan region. They solve one grey tile for a stack's colours.
// All but tissue is nodata in it, so that neither changes nor leaks.
func tissueSolvers(p *plan.Plan) []Stage {
	var groups [][]int
	if together := p.Together(0); len(together) > 1 {
		groups = [][]int{together}
	}
	stage := func(name string, neighbours int, do func(context.Context, *plan.Plan, Stack)) Stage {
		return Stage{Name: name, Groups: groups, Neighbours: neighbours, Do: func(ctx context.Context, s Stack) error {
			do(ctx, p, s)
			return nil
		}}
	}
	return []Stage{stage("denoise", p.Neighbours(), denoiseTissue), stage("decompose", 0, decomposeTissue)}
}

func denoiseTissue(ctx context.Context, p *plan.Plan, s Stack) {
	frames := slices.Collect(slices.Chunk(s, scan.Colours(len(p.Bands))))
	own := frames[len(frames)/2]
	grey := greyTile(own, p.Scan.Tissue)
	defer grey.Release()
	onData(grey, p.PlanesAfter(tiling.Noise), func(part *tiling.Tile) {
		greys := make(Stack, len(frames))
		for i, colours := range frames {
			if colours[0].Frame == 0 {
				greys[i] = part
				continue
			}
			// A label is where it is in this frame, or else so unlike the tissue that it is not used.
			whole := greyTile(colours, p.Scan.Uncoloured)
			greys[i] = whole.Cut(part.Bounds)
			whole.Release()
			defer greys[i].Release()
			for _, pixels := range greys[i].Planes {
				kernel.MaskLike(pixels, pixels, part.Planes[tiling.Input])
			}
		}
		denoise.ApplyAmong(ctx, greys, p.Bands[grey.Band].Treatment())
	})
	share(p, own, grey, tiling.Noise)
}

func decomposeTissue(ctx context.Context, p *plan.Plan, s Stack) {
	grey := greyTile(s, p.Scan.Tissue)
	defer grey.Release()
	if !grey.Empty() {
		grey.Grow(len(s[0].Planes))
	}
	for plane := tiling.Noise; plane < len(grey.Planes); plane++ {
		scan.Grey(grey.Planes[plane], planesOf(s, plane))
		kernel.MaskLike(grey.Planes[plane], grey.Planes[plane], grey.Planes[tiling.Input])
	}
	onData(grey, p.PlanesAfter(tiling.Texture), func(part *tiling.Tile) {
		decompose.Apply(ctx, part, p.Bands[grey.Band].Range, p.Bands[grey.Band].Decompose)
	})
	share(p, s, grey, tiling.Texture)
}

func planesOf(s Stack, plane int) (planes [][]float32) {
	for _, t := range s {
		planes = append(planes, t.Planes[plane])
	}
	return planes
}

// greyTile returns what find makes of a tile's colours. It is empty if any of them is.
func greyTile(colours Stack, find func(measure.Image, [][]float32)) *tiling.Tile {
	grey := &tiling.Tile{Band: colours[0].Band, Frame: colours[0].Frame, Bounds: colours[0].Bounds}
	if !slices.ContainsFunc(colours, (*tiling.Tile).Empty) {
		grey.Grow(1)
		find(measure.Image{Bounds: grey.Bounds, Pix: grey.Planes[0]}, planesOf(colours, tiling.Input))
	}
	return grey
}

// share gives the colours their parts of what was taken from the grey tile, up to the given plane.
func share(p *plan.Plan, colours Stack, grey *tiling.Tile, last int) {
	grey.GrowBlank(p.PlanesAfter(last))
	for band, t := range colours {
		if t.Empty() {
			continue
		}
		t.Grow(len(grey.Planes))
		input := t.Planes[tiling.Input]
		for plane := tiling.Noise; plane < len(t.Planes); plane++ {
			own := t.Planes[plane]
			switch plane {
			case tiling.Noise:
				p.Scan.Share(own, band, grey.Planes[tiling.Input], grey.Planes[plane])
			case tiling.Texture:
				kernel.Mix(own, 1, grey.Planes[tiling.Input], -1, grey.Planes[tiling.Noise])
				p.Scan.Share(own, band, own, grey.Planes[plane])
			case tiling.Smooth:
				kernel.Mix(own, 1, grey.Planes[tiling.Input], -1, grey.Planes[plane])
				p.Scan.Share(own, band, grey.Planes[tiling.Input], own)
				kernel.Mix(own, 1, input, -1, own)
			}
			kernel.MaskLike(own, own, input)
		}
		settle(p, t, last)
	}
}
