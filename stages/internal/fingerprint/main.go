// Command fingerprint prints a hash of what each method makes of one tile, so
// that scripts/test-arm64.sh can compare two kinds of CPU.
package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"image"
	"log"
	"math/rand/v2"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/pool"
	"tilerun/internal/working"
	"tilerun/stages/decompose"
	"tilerun/stages/demosaic"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

func main() {
	if err := kernel.Check(); err != nil {
		log.Fatal(err)
	}
	ctx, white := context.Background(), measure.Noise{Sigma: 10}
	radar := measure.Noise{Sigma: 10, Amplitude: 0.02, Radar: true}
	for i := range 64 {
		radar.Spectrum = append(radar.Spectrum, float64(15-i/8-i%8)/9)
	}
	for _, scale := range []working.Scale{{Lo: 3, Hi: 290}, {Lo: 2, Hi: 6, Floor: 0.5, Lift: 3}} {
		each(denoise.Methods, white, tiling.Smooth+1,
			func(t *tiling.Tile, s method.Setting) { denoise.Apply(ctx, t, scale, s) })
		each(denoise.Methods[:2], radar, tiling.Noise+1,
			func(t *tiling.Tile, s method.Setting) { denoise.Apply(ctx, t, scale, s) })
		each(decompose.Methods, white, tiling.Smooth+1,
			func(t *tiling.Tile, s method.Setting) { decompose.Apply(ctx, t, scale, s) })
		each(demosaic.Methods, white, 1,
			func(t *tiling.Tile, s method.Setting) { demosaic.Apply(ctx, t, "RGGB", scale, s) })
	}
}

func each(table method.Table, noise measure.Noise, planes int, apply func(*tiling.Tile, method.Setting)) {
	scene := &method.Scene{Windows: func() []measure.Image { return nil }, Noise: noise, Contrast: 200, Scale: 3}
	for _, m := range table {
		given, err := table.Parse(m.Name)
		if err != nil {
			log.Fatal(err)
		}
		t, s, hash := picture(planes), m.Resolve(given, scene), sha256.New()
		apply(t, s)
		for _, plane := range t.Planes {
			// As the stitcher does, since CPUs differ in the NaN that they make.
			kernel.Blank(plane, kernel.NaN, kernel.NaN)
			hash.Write(pool.Bytes(plane))
		}
		fmt.Printf("%.8x %s\n", hash.Sum(nil), s)
	}
}

// picture has squares, stripes, noise, a bright point and a hole.
// It is made with whole numbers, on which all CPUs agree.
func picture(planes int) *tiling.Tile {
	t, rng := &tiling.Tile{Bounds: image.Rect(0, 0, 83, 61)}, rand.New(rand.NewPCG(1, 2))
	t.Grow(planes)
	for _, plane := range t.Planes {
		clear(plane)
	}
	for y := range t.Bounds.Dy() {
		for x := range t.Bounds.Dx() {
			t.Row(tiling.Input, y)[x] = float32(20 + (x/23+y/19)%2*150 + (x+y)%5*9 + rng.IntN(35))
		}
	}
	t.Row(tiling.Input, 9)[11] = 900
	for row := range t.Spans(tiling.Input, image.Rect(40, 30, 47, 35)) {
		kernel.Fill(row, kernel.NaN)
	}
	return t
}
