package decompose

import (
	"context"
	"errors"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/pool"
	"tilerun/internal/working"
	"tilerun/stages/internal/solve"
	"tilerun/tiling"
)

// Band is how one band of a group is decomposed where it is alone.
type Band struct {
	Range   working.Range
	Setting method.Setting
}

// ApplyGroup is Apply for the tiles of a group's bands, in its order. Where one band has nodata, the others are
// decomposed alone.
func ApplyGroup(ctx context.Context, tiles []*tiling.Tile, bands []Band, g *method.Group) {
	solveTogether(ctx, tiles, bands, g)
	whole := kernel.Count(tiles[0].Planes[tiling.Texture])
	for b, t := range tiles {
		if whole == len(t.Planes[tiling.Input]) || whole == kernel.Count(t.Planes[tiling.Input]) {
			continue
		}
		together := t.Planes[tiling.Texture]
		t.Planes[tiling.Texture] = pool.Get(len(together))
		Apply(ctx, t, bands[b].Range, bands[b].Setting)
		kernel.Fallback(together, t.Planes[tiling.Texture])
		pool.Put(t.Planes[tiling.Texture])
		t.Planes[tiling.Texture] = together
	}
}

// CheckGroup verifies a group that was read from a plan or a stream.
func CheckGroup(g *method.Group) error {
	if _, ok := g.Unmixing(); !ok || g.Decompose.Method != vtv.Name {
		return errors.New("a group of bands that share their edges is invalid")
	}
	return Methods.Check(g.Decompose)
}

// GroupBytes is the memory that ApplyGroup takes for tiles of the given size.
func GroupBytes(g *method.Group, width, height int) int64 {
	n := len(g.Bands)
	planes := 2*n + solve.WideBlurPlanes + 1 // each channel and its cartoon, and some rows
	return int64(planes)*field.PlaneBytes(width, height) + rollingBytes(g.Decompose.Values, n, width, height)
}

// solveTogether fills the texture planes, with nodata where any band has it.
func solveTogether(ctx context.Context, tiles []*tiling.Tile, bands []Band, g *method.Group) {
	arena := field.New(tiles[0].Bounds)
	arena.Stop = ctx.Done()
	defer arena.Release()
	rows := make([][]float32, len(tiles)) // one of each band or channel
	for k := range rows {
		rows[k] = arena.Buffer(arena.W)
	}

	// A spot in any band is levelled in all of them, so that it leaves no colour behind.
	var spots []spot
	planes := make([]field.Plane, len(tiles))
	for b, t := range tiles {
		planes[b] = arena.Build(func(y int, row []float32) { bands[b].Range.Forward(row, denoisedRow(row, t, y)) })
		own := bands[b].Setting.Values
		spots = append(spots, findSpots(arena, planes[b], own["radius"], own["spots"])...)
	}
	for y := range arena.H {
		for b, p := range planes {
			copy(rows[b], arena.Row(p, y))
		}
		for k, p := range planes {
			combine(arena.Row(p, y), g.Channels[k], rows)
		}
	}
	undo := flatten(spots, planes)
	cartoons := solveVTV(arena, planes, g.Decompose.Values)
	undo()

	unmixing, _ := g.Unmixing()
	spare := arena.Buffer(arena.W)
	for y := range arena.H {
		for k, p := range planes {
			kernel.Difference(rows[k], arena.Row(p, y), arena.Row(cartoons[k], y), 1)
		}
		for b, t := range tiles {
			combine(t.Row(tiling.Texture, y), unmixing.RawRowView(b), rows)
			toStored(t, y, bands[b].Range, spare)
		}
	}
}

func denoisedRow(dst []float32, t *tiling.Tile, y int) []float32 {
	kernel.Difference(dst, t.Row(tiling.Input, y), t.Row(tiling.Noise, y), 1)
	return dst
}

// combine sets dst to a weighted sum of two rows or more.
func combine(dst []float32, weights []float64, rows [][]float32) {
	kernel.Mix(dst, float32(weights[0]), rows[0], float32(weights[1]), rows[1])
	for k := 2; k < len(rows); k++ {
		kernel.Mix(dst, 1, dst, float32(weights[k]), rows[k])
	}
}

// toStored takes a row of texture from the working scale to stored units.
func toStored(t *tiling.Tile, y int, r working.Range, spare []float32) {
	texture := t.Row(tiling.Texture, y)
	if !r.IsLog() {
		kernel.Affine(texture, texture, float32(r.Unit()), 0)
		return
	}
	r.Forward(spare, denoisedRow(spare, t, y))
	kernel.Difference(spare, spare, texture, 1)
	r.Backward(spare, spare)
	kernel.Difference(texture, denoisedRow(texture, t, y), spare, 1)
}
