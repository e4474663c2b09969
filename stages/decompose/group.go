package decompose

import (
	"context"
	"errors"
	"slices"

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
// decomposed alone, and round that place one result fades into the other.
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
		handOver(t, together, haloOfVTV(g.Decompose.Values))
		pool.Put(t.Planes[tiling.Texture])
		t.Planes[tiling.Texture] = together
	}
}

// handOver draws together towards the tile's own texture, within reach of the pixels that only the latter has.
// Those were a border to the group's solve, so its result is also at its worst beside them.
func handOver(t *tiling.Tile, together []float32, reach int) {
	const straight, slant = 5, 7 // the lengths of steps, whose ratio is nearly √2
	alone, width, far := t.Planes[tiling.Texture], t.Bounds.Dx(), float32(straight*reach)
	distance := pool.Get(len(alone))
	defer pool.Put(distance)
	for i := range distance {
		distance[i] = far
		if kernel.IsNaN(together[i]) && !kernel.IsNaN(alone[i]) {
			distance[i], together[i] = 0, alone[i]
		}
	}
	// Distances spread down and to the right. The picture is then turned round, for the other two ways.
	for range 2 {
		for at := 0; at < len(distance); at += width {
			row := distance[at:][:width]
			if at > 0 {
				above := distance[at-width:]
				kernel.Nearer(row, above, straight)
				kernel.Nearer(row[1:], above, slant)
				kernel.Nearer(row[:width-1], above[1:], slant)
			}
			for x := 1; x < width; x++ {
				if row[x-1]+straight < row[x] {
					row[x] = row[x-1] + straight
				}
			}
		}
		slices.Reverse(distance)
	}
	kernel.Fade(together, alone, distance, 1/far)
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

	var spots []spot
	planes := make([]field.Plane, len(tiles))
	for b, t := range tiles {
		planes[b] = arena.Build(func(y int, row []float32) { bands[b].Range.Forward(row, denoisedRow(row, t, y)) })
		own := bands[b].Setting.Values
		spots = append(spots, findSpots(arena, planes[b], own["radius"], own["spots"])...)
	}
	flatten(spots, planes)
	mix := func(planes []field.Plane, weights func(k int) []float64) {
		for y := range arena.H {
			for b, p := range planes {
				copy(rows[b], arena.Row(p, y))
			}
			for k, p := range planes {
				combine(arena.Row(p, y), weights(k), rows)
			}
		}
	}
	mix(planes, func(k int) []float64 { return g.Channels[k] })
	cartoons := solveVTV(arena, planes, g.Decompose.Values)
	unmixing, _ := g.Unmixing()
	mix(cartoons, unmixing.RawRowView)

	for b, t := range tiles {
		f, u := planes[b], cartoons[b]
		for y := range arena.H {
			bands[b].Range.Forward(arena.Row(f, y), denoisedRow(arena.Row(f, y), t, y))
		}
		confine(arena, u, f, g.Decompose.Values)
		for y := range arena.H {
			kernel.Difference(t.Row(tiling.Texture, y), arena.Row(f, y), arena.Row(u, y), 1)
			toStored(t, y, bands[b].Range, rows[0])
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
