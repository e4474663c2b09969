package calibrate

import (
	"context"
	"image"
	"math"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// patchPixels is about how many pixels of a band tell a decomposer of its texture. They are at most twice as many.
const patchPixels = 1 << 15

// patchBytes covers the patches of the bands that are calibrated at a time, and what is drawn from them.
func patchBytes(scene raster.Info) int64 {
	return 6 * min(scene.Samples(), 2*patchPixels*int64(min(len(scene.Bands), noise.MostBands)))
}

// cutPatches copies the middles of the windows, which are in stored units. All bands get the same places.
func (b *band) cutPatches(windows []measure.Image) (patches []measure.Image) {
	across := min(math.Ceil(float64(b.side)/tiling.BlockSize), math.Sqrt(source.MostWindows))
	side, pixels := int(math.Sqrt(patchPixels)/max(across, 1)), 0
	for _, w := range windows {
		corner := w.Bounds.Min.Add(w.Bounds.Size().Sub(image.Pt(side, side)).Div(2))
		patch := w.Crop(image.Rect(0, 0, side, side).Add(corner))
		pixels += kernel.Count(patch.Pix)
		if pixels <= 2*patchPixels && kernel.HasData(patch.Pix) {
			patches = append(patches, patch)
		}
	}
	return patches
}

// chooseDecomposer resolves the band's decomposer, once its denoiser is known. It overwrites the patches.
func (b *band) chooseDecomposer(ctx context.Context, given method.Setting, scene method.Scene,
	patches []measure.Image) {
	if decompose.NeedsPatches(given, &scene) {
		for _, patch := range patches {
			left := make([]float32, len(patch.Pix))
			tile := &tiling.Tile{Bounds: patch.Bounds, Planes: [][]float32{patch.Pix, left}}
			denoise.ApplyModel(ctx, []*tiling.Tile{tile}, []noise.Treatment{b.Treatment()}, nil)
			kernel.Difference(patch.Pix, patch.Pix, left, 1)
			b.Range.Forward(patch.Pix, patch.Pix)
		}
		scene.Patches = patches
	}
	b.Decompose = decompose.Resolve(given, &scene)
	// The windows are too large to keep for every band.
	b.scene = scene
	b.scene.Windows = func() []measure.Image { return b.scene.Patches }
}

// shareEdges finds the bands that are decomposed together, and gives related bands one automatic scale.
func shareEdges(ctx context.Context, bands []band) []method.Group {
	var scenes []*method.Scene
	var settings []*method.Setting
	var indices []int
	for i := range bands {
		if b := &bands[i]; len(b.scene.Patches) > 0 && b.request.Joint == request.Auto {
			scenes, settings, indices = append(scenes, &b.scene), append(settings, &b.Decompose), append(indices, i)
		}
	}
	if len(indices) < 2 {
		return nil
	}
	_, given := bands[indices[0]].request.Methods()
	groups := decompose.Relate(ctx, given, scenes, settings)
	for _, g := range groups {
		for k, member := range g.Bands {
			g.Bands[k] = bands[indices[member]].index
		}
	}
	return groups
}
