package denoise

import (
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/pool"
	"tilerun/tiling"
)

// setFaultsAside takes stripes and bad pixels out of each tile's input.
// restore puts them back, and adds them to the noise.
func setFaultsAside(tiles []*tiling.Tile, bands []noise.Treatment) (restore func()) {
	if !slices.ContainsFunc(bands, func(b noise.Treatment) bool { return b.Faults.Mends() }) {
		return func() {}
	}
	var raw []measure.Image
	var faults []noise.Faults
	for i, t := range tiles {
		kept := measure.Image{Bounds: t.Bounds, Pix: pool.Get(len(t.Planes[tiling.Input]))}
		copy(kept.Pix, t.Planes[tiling.Input])
		raw, faults = append(raw, kept), append(faults, bands[i].Faults)
	}
	noise.Mend(inputs(tiles), raw, faults)
	return func() {
		for i, t := range tiles {
			input, found := t.Planes[tiling.Input], t.Planes[tiling.Noise]
			kernel.Difference(input, raw[i].Pix, input, 1)
			kernel.Mix(found, 1, found, 1, input)
			copy(input, raw[i].Pix)
			pool.Put(raw[i].Pix)
		}
	}
}

// withLevels returns the treatments with the map of each tile's level, where the noise model asks for one.
func withLevels(tiles []*tiling.Tile, bands []noise.Treatment, group *noise.Group) []noise.Treatment {
	bands = slices.Clone(bands)
	for i, levels := range noise.MapLevels(inputs(tiles), bands, group) {
		bands[i].Setting.Levels = levels
	}
	return bands
}

func inputs(tiles []*tiling.Tile) (all []measure.Image) {
	for _, t := range tiles {
		all = append(all, plane(t, tiling.Input))
	}
	return all
}
