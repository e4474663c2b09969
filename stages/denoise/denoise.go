// Package denoise is the stage that separates a tile's noise.
package denoise

import (
	"context"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/working"
	"tilerun/tiling"
)

// Methods lists the denoisers, the default first.
var Methods = method.Table{dct, bm3d, bmode, tv, sltv, cep2, whiteness, method.None}

// Apply fills the noise plane of a tile that holds its input. Any later
// planes are zero afterwards, unless the method finds a smooth part.
func Apply(ctx context.Context, t *tiling.Tile, scale working.Scale, s method.Setting) {
	ApplyModel(ctx, []*tiling.Tile{t}, []noise.Treatment{{Range: scale, Setting: s}}, nil)
}

// ApplyModel is Apply through the whole chain of a noise model. It takes
// one band of a tile, or all those of a group, in the group's order.
func ApplyModel(ctx context.Context, tiles []*tiling.Tile, bands []noise.Treatment, group *noise.Group) {
	applyWith(ctx, tiles, bands, group, Methods)
}

func applyWith(ctx context.Context, tiles []*tiling.Tile, bands []noise.Treatment, group *noise.Group,
	methods method.Table) {
	defer setFaultsAside(tiles, bands)()
	if repeat := bands[0].Repeat; repeat != nil {
		small := shrunk(tiles, repeat)
		defer grow(tiles, small, repeat)
		tiles = small
	}
	for _, t := range tiles {
		for _, plane := range t.Planes[tiling.Noise+1:] {
			clear(plane)
		}
	}
	bands = withLevels(tiles, bands, group)
	defer setTargetsAside(tiles, bands)()
	if group != nil {
		solveTogether(ctx, tiles, bands, group)
	}
	for i, t := range tiles {
		r, m := bands[i].Range, methods.Find(bands[i].Setting.Method)
		if group != nil {
			m = completing(m, t)
		}
		m.Separate(ctx, t, tiling.Noise, t.Planes[tiling.Input], r, bands[i].Setting)
		if r.Thermal && m.Solve != nil {
			keepMean(t, r)
		} else if local := bands[i].Local; local != nil && local.Intensity > 0 {
			keepIntensity(t, r, local.Intensity)
		} else if r.Lift != 0 {
			r.Unbias(t.Planes[tiling.Noise], t.Planes[tiling.Input])
		}
	}
}

func plane(t *tiling.Tile, n int) measure.Image {
	return measure.Image{Bounds: t.Bounds, Pix: t.Planes[n]}
}

// shrunk returns the tiles in the sensor's own pixels.
func shrunk(tiles []*tiling.Tile, repeat *noise.Repeat) (small []*tiling.Tile) {
	for i, t := range tiles {
		m := repeat.Shrink(plane(t, tiling.Input))
		small = append(small, &tiling.Tile{Bounds: m.Bounds, Planes: [][]float32{m.Pix}})
		small[i].Grow(len(t.Planes))
	}
	return small
}

// grow gives the tiles what was found in the small ones, and releases those.
func grow(tiles, small []*tiling.Tile, repeat *noise.Repeat) {
	for i, t := range tiles {
		for n := tiling.Noise; n < len(t.Planes); n++ {
			repeat.Grow(plane(t, n), plane(small[i], n))
			kernel.MaskLike(t.Planes[n], t.Planes[n], t.Planes[tiling.Input])
		}
		small[i].Release()
	}
}
