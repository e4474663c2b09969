package figures

import (
	"context"
	"flag"
	"image"
	"math"
	"slices"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

var all = flag.Bool("all", false, "also reproduce the figures that take minutes")

// figure starts a test that runs beside the others.
func figure(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
}

type layers struct {
	cartoon, texture, noise, smooth measure.Image
	band                            plan.Band
}

func asking(denoiser, decomposer string) request.Request {
	return testkit.Must(request.Request{Denoise: denoiser, Decompose: decomposer, Range: [2]float64{0, 255}}.Settled())
}

// split calibrates and solves an image as one tile.
func split(m measure.Image, denoiser, decomposer string) layers {
	return splitAs(m, asking(denoiser, decomposer), raster.Band{Scale: 1})
}

func splitAs(m measure.Image, r request.Request, info raster.Band) layers {
	var windows []measure.Image
	cells := tiling.Grid{Width: m.Bounds.Dx(), Height: m.Bounds.Dy(), Tile: tiling.BlockSize}
	for i := range cells.Len() {
		windows = append(windows, m.Crop(cells.Core(i)))
	}
	ctx := context.Background()
	b := calibrate.Band(ctx, r, info, windows)
	t := &tiling.Tile{Bounds: m.Bounds, Planes: [][]float32{slices.Clone(m.Pix)}}
	t.Grow(tiling.Smooth + 1)
	denoise.ApplyModel(ctx, []*tiling.Tile{t}, []noise.Treatment{b.Treatment()}, nil)
	decompose.Apply(ctx, t, b.Range, b.Decompose)
	plane := func(p int) measure.Image { return measure.Image{Bounds: m.Bounds, Pix: t.Planes[p]} }
	return layers{m.Minus(plane(tiling.Noise)).Minus(plane(tiling.Texture)),
		plane(tiling.Texture), plane(tiling.Noise), plane(tiling.Smooth), b}
}

func draw(size int, at func(x, y float64) float64) measure.Image {
	return measure.NewImage(size, size, func(x, y int) float64 { return at(float64(x), float64(y)) })
}

// geometric is a disc, a square, a triangle and a diamond, on 0..255.
func geometric() measure.Image {
	return draw(256, func(x, y float64) float64 {
		switch {
		case math.Hypot(x-75, y-75) < 48:
			return 255
		case x > 145 && x < 230 && y > 30 && y < 115:
			return 0.6 * 255
		case y > 150 && y < 230 && math.Abs(x-75) < (y-150)*0.7:
			return 0.4 * 255
		case math.Abs(x-185)+math.Abs(y-190) < 50:
			return 0.8 * 255
		}
		return 0
	})
}

// pattern is a texture of the given period that spans 255.
func pattern(kind string, size int, period float64) measure.Image {
	return draw(size, func(x, y float64) float64 {
		wave := func(s float64) float64 { return math.Sin(2 * math.Pi * s / period) }
		switch kind {
		case "linear":
			return 127.5 * wave(0.8*x+0.6*y)
		case "chess":
			return math.Copysign(127.5, wave(x+0.5)*wave(y+0.5))
		}
		return 127.5 * wave(math.Hypot(x-float64(size)/2, y-float64(size)/2))
	})
}

// blend is the ternary paper's equation (57).
func blend(cartoon, texture measure.Image, f float64) (scene, c, t measure.Image) {
	c, t = cartoon.Mix(float32(f), cartoon, 0), texture.Mix(float32(1-f), texture, 0)
	return c.Mix(1, t, 1), c, t
}

// ssim is the mean structural similarity, over Gaussian windows of deviation 1.5, on a range of 255.
func ssim(a, b measure.Image) (mean float64) {
	const c1, c2 = 2.55 * 2.55, 7.65 * 7.65
	var weights [11]float64
	for i := range weights {
		weights[i] = math.Exp(-float64((i-5)*(i-5)) / 4.5)
	}
	inner := image.Rectangle{Max: a.Bounds.Size()}.Inset(5)
	for i := range inner.Dx() * inner.Dy() {
		var n, x, y, xx, yy, xy float64
		for k := range 121 {
			w, column, row := weights[k%11]*weights[k/11], i%inner.Dx()+k%11, i/inner.Dx()+k/11
			p, q := a.At(column, row), b.At(column, row)
			n, x, y, xx, yy, xy = n+w, x+w*p, y+w*q, xx+w*p*p, yy+w*q*q, xy+w*p*q
		}
		x, y = x/n, y/n
		mean += (2*x*y + c1) * (2*(xy/n-x*y) + c2) / ((x*x + y*y + c1) * ((xx+yy)/n - x*x - y*y + c2))
	}
	return mean / float64(inner.Dx()*inner.Dy())
}
