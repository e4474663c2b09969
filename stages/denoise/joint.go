package denoise

import (
	"context"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/tiling"
)

// solveTogether denoises a group's principal components. It leaves in each tile's noise plane what is to be
// removed from that band on its working scale, and any smooth part likewise, with nodata where too many bands have it.
func solveTogether(ctx context.Context, tiles []*tiling.Tile, bands []noise.Treatment, g *noise.Group) {
	arena := field.New(tiles[0].Bounds)
	arena.Stop = ctx.Done()
	defer arena.Release()
	planes := func(n int) (all [][]float32) {
		for _, t := range tiles {
			all = append(all, t.Planes[n])
		}
		return all
	}
	work := planes(tiling.Noise)
	load := func() {
		for b, t := range tiles {
			bands[b].Range.Forward(work[b], t.Planes[tiling.Input])
		}
		predictMissing(work, tiles, g)
	}
	load()
	lone := findLone(arena, work, g)
	load()
	for _, spot := range lone {
		work[spot.band][spot.at] -= spot.amount
	}

	mix(work, func(k, b int) float64 { return g.Components[k].Axis[b] * g.Weights[b] })
	smooth := solveComponents(arena, tiles, bands, g)
	back := func(b, k int) float64 { return g.Components[k].Axis[b] / g.Weights[b] }
	mix(work, back)
	if smooth {
		mix(planes(tiling.Smooth), back)
	}
}

// solveComponents turns the component in each noise plane into its noise. It reports whether it stored smooth parts.
func solveComponents(arena *field.Arena, tiles []*tiling.Tile, bands []noise.Treatment, g *noise.Group) (smooth bool) {
	var levels []*measure.LevelMap
	for _, b := range bands {
		levels = append(levels, b.Setting.Levels)
	}
	m := Methods.Find(g.Components[0].Denoise.Method)
	var follow follower
	for k, t := range tiles {
		free, s := arena.Scratch(), g.Components[k].Denoise
		s.Levels = g.Components[k].Mixed(levels)
		f := arena.Load(t.Planes[tiling.Noise])
		var result method.Result
		switch {
		case follow != nil:
			result = follow(f, s)
		case m.Lead != nil:
			result, follow = m.Lead(arena, f, s)
			free = func() {} // the others need what it found
		default:
			result = m.Solve(arena, f, s)
		}
		smooth = result.Smooth != nil && len(t.Planes) > tiling.Smooth
		if smooth {
			store(arena, t.Planes[tiling.Smooth], result.Smooth())
		}
		for y := range arena.H {
			kernel.Difference(t.Row(tiling.Noise, y), arena.Row(f, y), arena.Row(result.Kept, y), 1)
		}
		free()
	}
	return smooth
}

// completing returns a method whose result is what solveTogether left in t.
// Where the group lacks too many bands and t has data, m solves t's band alone.
func completing(m *method.Method, t *tiling.Tile) *method.Method {
	return &method.Method{Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		kept := arena.Load(t.Planes[tiling.Noise])
		kernel.Difference(kept, f, kept, 1)
		var alone method.Result
		if kernel.Count(kept) < kernel.Count(f) {
			alone = m.Solve(arena, f, s)
			kernel.Fallback(kept, alone.Kept)
		}
		if !m.HasSmooth {
			return method.Result{Kept: kept}
		}
		return method.Result{Kept: kept, Smooth: func() field.Plane {
			smooth := arena.Load(t.Planes[tiling.Smooth])
			kernel.MaskLike(smooth, smooth, f)
			if alone.Smooth != nil {
				kernel.Fallback(smooth, alone.Smooth())
			}
			return smooth
		}}
	}}
}

// mix multiplies each pixel's values, in place, by a square matrix.
func mix(planes [][]float32, matrix func(row, column int) float64) {
	const run = kernel.MixRun
	n, padded := len(planes), field.RoundUp(len(planes), 8)
	weights, rows := make([]float32, n*padded), make([]float32, padded*run)
	for i := range n * n {
		weights[i/n*padded+i%n] = float32(matrix(i/n, i%n))
	}
	for at := 0; at < len(planes[0]); at += run {
		length := min(run, len(planes[0])-at)
		for column, p := range planes {
			copy(rows[column*run:][:length], p[at:])
		}
		for row, p := range planes {
			clear(p[at:][:length])
			for column := 0; column < n; column += 8 {
				kernel.AddEight(0, length, p[at:], rows[column*run:], (*[8]float32)(weights[row*padded+column:]))
			}
		}
	}
}

// store undoes Arena.Load.
func store(arena *field.Arena, dst []float32, p field.Plane) {
	for y := range arena.H {
		copy(dst[y*arena.W:], arena.Row(p, y))
	}
}
