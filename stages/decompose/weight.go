package decompose

import (
	"context"
	"image"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/working"
	"tilerun/tiling"
)

// A group's usual weight counts on edges that stand out of the texture in colour. In a mosaic of small fields or
// roofs, the detail has every colour that the edges have, and that weight would blur them. So it is tried first.

// mostColour is the share of the coarse colour that bands lose to the texture alone, which they may lose together.
// It was set on 16 generated scenes and 8 photographs and satellite scenes. Where edges stand out, it is about 0.7.
const mostColour = 0.9

// easeWeight lowers a group's weight, by half at most, until its texture holds little enough coarse colour.
// The scenes and settings are those of its bands.
func easeWeight(ctx context.Context, g *method.Group, scenes []*method.Scene, settings []*method.Setting) {
	if g.Decompose.Reasons["weight"] == method.Given {
		return
	}
	t := newTrial(g, scenes, settings)
	allowed := mostColour * t.coarseColour(func(tiles []*tiling.Tile) {
		for b, tile := range tiles {
			Apply(ctx, tile, t.bands[b].Range, t.bands[b].Setting)
		}
	})
	togetherAt := func(weight float64) float64 {
		tried := *g
		tried.Decompose = g.Decompose.Clone()
		tried.Decompose.Values["weight"] = weight
		return t.coarseColour(func(tiles []*tiling.Tile) { ApplyGroup(ctx, tiles, t.bands, &tried) })
	}
	usual := g.Decompose.Values["weight"]
	atUsual := togetherAt(usual)
	if !(atUsual > allowed) {
		return
	}
	// Between the two weights, the coarse colour grows about in a straight line.
	atHalf := min(togetherAt(usual/2), allowed)
	share := (allowed - atHalf) / (atUsual - atHalf)
	g.Decompose.Values["weight"] = method.Tidy(usual / 2 * (1 + share))
	g.Decompose.Reasons["weight"] = "lowered, since the usual one blurs the colours of the sample"
}

// trial is a sample on which a group's bands can be decomposed.
type trial struct {
	bands      []Band
	patches    [][]measure.Image // by place, and then by band
	amplitudes []float64         // of each band
	brightness []float64         // the unit vector of the first channel, in units of those
}

// newTrial takes the places at which every band has a patch.
func newTrial(g *method.Group, scenes []*method.Scene, settings []*method.Setting) (t trial) {
	byPlace := map[image.Rectangle][]measure.Image{}
	for b, scene := range scenes {
		// Patches are on the working scale already.
		t.bands = append(t.bands, Band{Range: working.Range{Hi: 255}, Setting: *settings[b]})
		amplitude, _ := amplitudeOf(scene, g.Decompose.Values["radius"])
		t.amplitudes, t.brightness = append(t.amplitudes, amplitude), append(t.brightness, amplitude*g.Channels[0][b])
		for _, patch := range scene.Patches {
			byPlace[patch.Bounds] = append(byPlace[patch.Bounds], patch)
		}
	}
	floats.Scale(1/floats.Norm(t.brightness, 2), t.brightness)
	for _, patch := range scenes[0].Patches {
		if all := byPlace[patch.Bounds]; len(all) == len(scenes) {
			t.patches = append(t.patches, all)
		}
	}
	return t
}

// coarseColour sums the colour of what is coarse in the textures that solve makes.
func (t trial) coarseColour(solve func([]*tiling.Tile)) (sum float64) {
	for _, place := range t.patches {
		var tiles []*tiling.Tile
		for _, patch := range place {
			n := len(patch.Pix)
			planes := [][]float32{slices.Clone(patch.Pix), make([]float32, n), make([]float32, n)}
			tiles = append(tiles, &tiling.Tile{Bounds: patch.Bounds, Planes: planes})
		}
		solve(tiles)
		var coarse []measure.Image
		for b, tile := range tiles {
			texture := measure.Image{Bounds: tile.Bounds, Pix: tile.Planes[tiling.Texture]}
			coarse = append(coarse, coarseOf(texture, t.bands[b].Setting.Values["radius"]))
		}
		sum += t.colourOf(coarse)
	}
	return sum
}

// colourOf sums the length of what is not brightness, over the pixels at which all bands have data.
func (t trial) colourOf(bands []measure.Image) (sum float64) {
	pixel := make([]float64, len(bands))
	for i := range bands[0].Pix {
		for b, m := range bands {
			pixel[b] = float64(m.Pix[i]) / t.amplitudes[b]
		}
		along := floats.Dot(pixel, t.brightness)
		if square := floats.Dot(pixel, pixel) - float64(along*along); square > 0 {
			sum += math.Sqrt(square)
		}
	}
	return sum
}
