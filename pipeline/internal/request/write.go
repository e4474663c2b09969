package request

import (
	"cmp"
	"slices"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/cog"
	"tilerun/io/output"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// The choices of --type.
const (
	floatType = "float32"
	inputType = "input"
)

func (r *Request) settleWriting() {
	r.Type = cmp.Or(word(r.Type), floatType)
	r.Format = cmp.Or(word(r.Format), output.Formats()[0].Name)
	r.Compress = cmp.Or(cog.Compression(word(string(r.Compress))), cog.Deflate)
	layers := []string{"cartoon", "noise", "texture"}
	if len(r.Layers) > 0 {
		layers = slices.Clone(r.Layers)
		for i := range layers {
			layers[i] = word(layers[i])
		}
	}
	r.Layers = slices.Compact(slices.Sorted(slices.Values(layers)))
}

// onlyDenoises reports whether the layers are the denoised one, with or without the noise. They need no decomposer.
func (r Request) onlyDenoises() bool {
	return slices.Equal(r.Layers, []string{"denoised"}) || slices.Equal(r.Layers, []string{"denoised", "noise"})
}

func (r Request) checkWriting() error {
	switch {
	case !r.Compress.Valid():
		return Usage("--compress: unknown compression %q; use deflate, zstd or none", r.Compress)
	case r.Type != floatType && r.Type != inputType:
		return Usage("--type: unknown type %q; use float32 or input", r.Type)
	case output.Find(r.Format) == nil:
		return Usage("--format: unknown format %q; use one of %s", r.Format, output.Names())
	}
	return r.checkLayers()
}

// Denoised numbers the input less its noise. It is not among a tile's planes: flow.Lend gives it.
const Denoised = tiling.Smooth + 1

// LayerNames are by plane. Stitching turns the input's plane into the cartoon.
var LayerNames = []string{
	tiling.Input:   "cartoon",
	tiling.Noise:   "noise",
	tiling.Texture: "texture",
	tiling.Smooth:  "smooth",
	Denoised:       "denoised",
}

// PlaneOf returns the plane that holds a layer, or -1.
func PlaneOf(layer string) int { return slices.Index(LayerNames, layer) }

// IsDifference reports whether a layer varies about zero, and so is no picture of the scene.
func IsDifference(layer string) bool {
	return PlaneOf(layer) == tiling.Noise || PlaneOf(layer) == tiling.Texture
}

func (r Request) checkLayers() error {
	if len(r.Layers) == 0 || slices.ContainsFunc(r.Layers, func(layer string) bool { return PlaneOf(layer) < 0 }) {
		return Usage("--layers: %q is not a list of layers; choose from cartoon, texture, noise, denoised and smooth",
			strings.Join(r.Layers, ","))
	}
	denoiser, decomposer := r.Methods()
	found := denoise.Methods.Find(denoiser.Method).HasSmooth || decompose.Methods.Find(decomposer.Method).HasSmooth
	if r.Planes() > tiling.Smooth && !found {
		return Usage("--layers: these methods find no smooth layer; use --denoise cep2 or a --decompose cep2-* method")
	}
	return nil
}

// Planes counts the planes of a solved tile.
func (r Request) Planes() int {
	if slices.Contains(r.Layers, LayerNames[tiling.Smooth]) {
		return tiling.Smooth + 1
	}
	return tiling.Texture + 1
}

// Rounds reports whether a scene's layers are to be whole numbers.
func (r Request) Rounds(scene raster.Info) bool {
	return (r.Type == inputType || output.Find(r.Format).OnlyIntegers()) && scene.IsInteger()
}
