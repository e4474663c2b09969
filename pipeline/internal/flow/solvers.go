package flow

import (
	"context"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/plan"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// Solvers returns the denoise and decompose stages.
func Solvers(p *plan.Plan) []Stage {
	if p.Scan != nil {
		return tissueSolvers(p)
	}
	denoising := Stage{Name: "denoise", Neighbours: p.Neighbours(), Do: func(ctx context.Context, s Stack) error {
		denoiseStack(ctx, p, s)
		return nil
	}}
	for _, g := range p.Groups {
		denoising.Groups = append(denoising.Groups, g.Bands)
	}
	decomposing := Stage{Name: "decompose", Do: func(ctx context.Context, s Stack) error {
		decomposeStack(ctx, p, s)
		return nil
	}}
	for _, g := range p.Edges {
		decomposing.Groups = append(decomposing.Groups, g.Bands)
	}
	return []Stage{denoising, decomposing}
}

// Footprint is that of a plan's tiles on their way through Solvers.
func Footprint(p *plan.Plan) budget.Footprint {
	f := p.Solving()
	f.Stack = Depth(Solvers(p))
	return f
}

func decomposeStack(ctx context.Context, p *plan.Plan, s Stack) {
	planes := p.PlanesAfter(tiling.Texture)
	if len(s) == 1 || slices.ContainsFunc(s, (*tiling.Tile).Empty) {
		for _, t := range s {
			onData(t, planes, func(t *tiling.Tile) {
				decompose.Apply(ctx, t, p.Bands[t.Band].Range, p.Bands[t.Band].Decompose)
				settle(p, t, tiling.Texture)
			})
		}
		return
	}
	var bands []decompose.Band
	for _, t := range s {
		t.Grow(planes)
		bands = append(bands, decompose.Band{Range: p.Bands[t.Band].Range, Setting: p.Bands[t.Band].Decompose})
	}
	group := slices.IndexFunc(p.Edges, func(g method.Group) bool { return g.Bands[0] == s[0].Band })
	decompose.ApplyGroup(ctx, s, bands, &p.Edges[group])
	for _, t := range s {
		settle(p, t, tiling.Texture)
	}
}

func denoiseStack(ctx context.Context, p *plan.Plan, s Stack) {
	if p.Neighbours() > 0 {
		denoiseAmong(ctx, p, s)
		return
	}
	apply := func(s Stack, group *noise.Group) {
		var bands []noise.Treatment
		for _, t := range s {
			t.Grow(p.PlanesAfter(tiling.Noise))
			bands = append(bands, p.Bands[t.Band].Treatment())
		}
		denoise.ApplyModel(ctx, s, bands, group)
		for _, t := range s {
			settle(p, t, tiling.Noise)
		}
	}
	if group := jointGroup(p, s); group != nil {
		// A band that is all nodata here is predicted like any other gap, and stays empty.
		for _, t := range s {
			if t.Empty() {
				t.GrowBlank(1)
				defer t.Release()
			}
		}
		apply(s, group)
		return
	}
	for _, t := range s {
		onData(t, p.PlanesAfter(tiling.Noise), func(t *tiling.Tile) { apply(Stack{t}, nil) })
	}
}

// jointGroup returns the group whose tiles s holds, or nil if they are to be denoised alone.
func jointGroup(p *plan.Plan, s Stack) *noise.Group {
	if len(s) == 1 {
		return nil
	}
	group := &p.Groups[slices.IndexFunc(p.Groups, func(g noise.Group) bool { return g.Bands[0] == s[0].Band })]
	empty := len(s) - len(slices.DeleteFunc(slices.Clone(s), (*tiling.Tile).Empty))
	if !group.DoesWithout(empty) {
		return nil
	}
	return group
}

// denoiseAmong denoises one band of a frame, which is in the middle of its neighbours.
func denoiseAmong(ctx context.Context, p *plan.Plan, s Stack) {
	if t := s[len(s)/2]; !t.Empty() {
		t.Grow(p.PlanesAfter(tiling.Noise))
		denoise.ApplyAmong(ctx, s, p.Bands[t.Band].Treatment())
		settle(p, t, tiling.Noise)
	}
}

// settle rounds a plane to the band's step, as the layers will be, so that a tile stream can be compact.
func settle(p *plan.Plan, t *tiling.Tile, plane int) {
	step := p.Bands[t.Band].Step
	kernel.Quantise(t.Planes[plane], float32(step), float32(1/step))
	if p.Scene.Bands[t.Band].Classes && len(t.Planes) > tiling.Smooth {
		copy(t.Planes[tiling.Smooth], t.Planes[tiling.Input])
	}
}

// onData grows a tile to so many planes, and solves only the part that has
// data. Nodata acts as a border, so the result is that of solving it all.
func onData(t *tiling.Tile, planes int, solve func(*tiling.Tile)) {
	if t.Empty() {
		return
	}
	box := t.DataBounds()
	if box == t.Bounds {
		t.Grow(planes)
		solve(t)
		return
	}
	part := t.Cut(box)
	defer part.Release()
	part.Grow(planes)
	if !box.Empty() {
		solve(part)
	}
	t.GrowBlank(planes)
	t.Paste(part)
}
