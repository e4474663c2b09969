// Package decompose is the stage that splits a denoised tile into cartoon and texture.
package decompose

import (
	"context"

	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/working"
	"tilerun/tiling"
)

// Methods lists the decomposers, the default first.
var Methods = method.Table{vtv, tvl1, alm, nlhf, rof, cnc, osv, cep2H1, cep2G, cep2E, cep2UVW, method.None}

// Apply fills the texture plane of a tile that holds its input and noise.
func Apply(ctx context.Context, t *tiling.Tile, scale working.Scale, s method.Setting) {
	denoised := t.Planes[tiling.Texture]
	kernel.Mix(denoised, 1, t.Planes[tiling.Input], -1, t.Planes[tiling.Noise])
	Methods.Find(s.Method).Separate(ctx, t, tiling.Texture, denoised, scale, s)
}
