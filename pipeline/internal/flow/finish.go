package flow

import (
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/scan"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/stages/stitch"
	"tilerun/tiling"
)

// Finisher returns the function that turns a blended block into layers, and measures them.
func Finisher(p *plan.Plan, t *Tally) func(*tiling.Tile) {
	rounds := p.Request.Rounds(p.Scene)
	wantsDenoised := slices.Contains(p.Request.Layers, request.LayerNames[request.Denoised])
	// Where a large cartoon and texture cancel, their sum has lost the input's last digits.
	// It still serves for rounded layers, whose noise takes up the difference, and for the plans of old releases.
	subtracts := wantsDenoised && !rounds && p.Request.Defaults >= version.Third
	return func(block *tiling.Tile) {
		band, planes := &p.Bands[block.Band], block.Planes
		if p.Area != nil && !confine(block, p.Area) {
			return
		}
		var b BandTally
		if p.Format().OnlyIntegers() {
			kernel.Blank(planes[tiling.Input], kernel.NaN, kernel.NaN)
			// Digests are summed, so each is scrambled with its place: bands that swap blocks must differ.
			sum := crc32.ChecksumIEEE(pool.Bytes(planes[tiling.Input]))
			b.Digest = rand.NewPCG(uint64(sum), uint64(block.Index)).Uint64()
		}
		separate(block, band.Step, subtracts)
		if p.Levels != nil {
			stitch.Snap(planes[tiling.Input], planes[tiling.Texture], p.Levels[block.Band])
		}
		if p.Request.Overlays == request.Blank {
			blank(block, p.Scan)
		}
		if rounds {
			round(planes, p.Scene.Bands[block.Band].Integers())
		}
		for plane, pixels := range planes {
			b.Planes[plane].Add(pixels)
		}
		if wantsDenoised {
			_ = Lend(block, request.Denoised, func(pixels []float32) error {
				b.Planes[request.Denoised].Add(pixels)
				return nil
			})
		}
		if slices.Contains(band.Probes, [2]int{block.Bounds.Min.X, block.Bounds.Min.Y}) {
			layer := func(plane int) measure.Image { return measure.Image{Bounds: block.Bounds, Pix: planes[plane]} }
			b.Whiteness = []float64{measure.Whiteness(Relative(band.Range, block, tiling.Noise))}
			b.Correlation = []float64{measure.Correlation(layer(tiling.Input), layer(tiling.Texture))}
		}
		t.Merge(&Tally{Bands: map[int]*BandTally{block.Band: &b}})
	}
}

// separate rounds a block's noise and texture to a step, and turns its input into the cartoon.
// It also gives the block its Denoised, if that is asked for.
func separate(block *tiling.Tile, step float64, denoised bool) {
	input, noise := block.Planes[tiling.Input], block.Planes[tiling.Noise]
	if denoised {
		block.Denoised = pool.Get(len(input))
		copy(block.Denoised, input)
	}
	kernel.Settle(input, noise, block.Planes[tiling.Texture], float32(step), float32(1/step))
	if denoised {
		kernel.Mix(block.Denoised, 1, block.Denoised, -1, noise)
	}
}

// blank zeroes every layer outside a scan region.
func blank(block *tiling.Tile, region *scan.Region) {
	for _, pixels := range block.Planes {
		region.FillOutside(measure.Image{Bounds: block.Bounds, Pix: pixels}, 0)
	}
	if block.Denoised != nil {
		region.FillOutside(measure.Image{Bounds: block.Bounds, Pix: block.Denoised}, 0)
	}
}

// confine makes a block nodata outside an area, and reports whether any data is left.
func confine(block *tiling.Tile, area *raster.Area) bool {
	for _, pixels := range block.Planes {
		area.Outside(block.Bounds, pixels, func(stretch []float32) { kernel.Fill(stretch, kernel.NaN) })
	}
	return block.HasData(block.Bounds)
}

// round makes the cartoon and the denoised layer valid values of the input's type.
// Texture and noise take up the differences.
func round(planes [][]float32, valid raster.Integers) {
	for _, smooth := range planes[tiling.Smooth:] {
		for i, v := range smooth {
			smooth[i] = float32(valid.Nearest(float64(v)))
		}
	}
	cartoon, texture, noise := planes[tiling.Input], planes[tiling.Texture], planes[tiling.Noise]
	// Up to 16 bits, a band's step keeps every sum exact in Float32.
	if valid.Hi-valid.Lo < 1<<16 {
		under, over := valid.Nearest(valid.Nodata-0.25), valid.Nearest(valid.Nodata)
		kernel.RoundLayers(cartoon, texture, noise,
			float32(valid.Lo), float32(valid.Hi), float32(valid.Nodata), float32(under), float32(over))
		return
	}
	for i := range cartoon {
		c := float64(cartoon[i])
		d := c + float64(texture[i])
		input := math.RoundToEven(d + float64(noise[i]))
		cartoon[i] = float32(valid.Nearest(c))
		d = float64(float32(valid.Nearest(d)))
		texture[i], noise[i] = float32(d-float64(cartoon[i])), float32(input-d)
	}
}

// Relative returns the noise or texture of finished layers. On a logarithmic
// scale it is a ratio to the layers beneath, since it grows with them.
func Relative(scale working.Range, layers *tiling.Tile, plane int) measure.Image {
	m := measure.Image{Bounds: layers.Bounds, Pix: layers.Planes[plane]}
	if !scale.IsLog() {
		return m
	}
	beneath := slices.Clone(layers.Planes[tiling.Input])
	if plane == tiling.Noise {
		kernel.Mix(beneath, 1, beneath, 1, layers.Planes[tiling.Texture])
	}
	for i, v := range beneath {
		beneath[i] = m.Pix[i] / (max(v, 0) + float32(scale.Floor))
	}
	return measure.Image{Bounds: m.Bounds, Pix: beneath}
}
