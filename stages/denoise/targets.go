package denoise

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/tiling"
)

// A radar's point target, such as a ship or a wall's corner, has no speckle.
// Shrinking it would dim it and ring, so it is left out of the denoising.
var targetsParam = method.Param{Name: "targets", Kind: method.NonNegative, Default: "0, or from a radar's speckle",
	Since: version.Second,
	Doc:   "a point this many sigmas brighter than all round it is kept as it is; 0 keeps none"}

// chooseTargets sets the contrast that speckle alone seldom reaches.
func chooseTargets(s *method.Setting, level measure.Noise) {
	const chance, most = 1e-5, 1000
	if !level.Radar || s.Values["sigma"] == 0 {
		s.Choose("targets", 0, "default")
		return
	}
	contrast, reason := 3.0, "for a radar of unknown looks"
	if deviation := 2 * level.Amplitude * level.Sigma; deviation > 0 {
		looks := measure.Looks(deviation)
		contrast = (math.Log(mathext.GammaIncRegCompInv(looks, chance)) - mathext.Digamma(looks)) / deviation
		reason = "from the looks"
	}
	// Asking for a weaker filter must not turn speckle into targets.
	s.Choose("targets", min(contrast*max(1, level.Sigma/s.Values["sigma"]), most), reason)
}

// targetsHalo is what the search for targets adds to a denoiser's halo.
func targetsHalo(v method.Values) int {
	if v["targets"] == 0 {
		return 0
	}
	return 8
}

// setTargetsAside hides the point targets in each tile's input. restore puts them back, free of noise.
func setTargetsAside(tiles []*tiling.Tile, bands []noise.Treatment) (restore func()) {
	hidden := make([]map[int]float32, len(tiles))
	for i, t := range tiles {
		hidden[i] = HideTargets(plane(t, tiling.Input), bands[i].Range, bands[i].Setting)
	}
	return func() {
		for i, t := range tiles {
			for at, value := range hidden[i] {
				t.Planes[tiling.Input][at], t.Planes[tiling.Noise][at] = value, 0
			}
		}
	}
}

// HideTargets replaces the point targets of m, if s keeps any, by the clutter
// round them. It returns the values that they had, by their indices.
//
// A pixel is measured against the brightest of the patches that ring it, so
// that the edge of a bright field, or a bright line, is not taken for a target.
func HideTargets(m measure.Image, r working.Scale, s method.Setting) map[int]float32 {
	point := float32(s.Values["targets"] * s.Values["sigma"])
	if point == 0 {
		return nil
	}
	// A radar that correlates its speckle spreads its targets too, and a blob needs less contrast to stand out.
	// How much less was fitted on simulated speckle and a Sentinel-1 town.
	spread, blob := len(s.Spectrum) > 0, float32(math.Inf(1))
	if spread {
		blob = max(point/2, float32(1.6*s.Values["sigma"]))
	}

	arena := field.New(m.Bounds)
	defer arena.Release()
	f, patches := r.Load(arena, m.Pix), arena.Blank()
	most, mean := arena.Buffer(len(f)), arena.Buffer(len(f))
	kernel.BoxMean(arena.Lo, arena.Hi, arena.Stride, patches, f)
	kernel.Surroundings(arena.Lo, arena.Hi, arena.Stride, most, mean, patches)

	hidden := map[int]float32{}
	hide := func(i int, clutter []float32) {
		at := (i-arena.Lo)/arena.Stride*arena.W + (i-arena.Lo)%arena.Stride
		if _, again := hidden[at]; !again {
			hidden[at] = m.Pix[at]
		}
		r.Backward(m.Pix[at:at+1], clutter)
	}
	for i := arena.Lo; i < arena.Hi; i++ {
		// Most pixels are darker than something round them, and need no look at the level.
		if !(max(f[i], patches[i]) > most[i]) {
			continue
		}
		level := s.Levels.At(m.Bounds.Min.X+(i-arena.Lo)%arena.Stride, m.Bounds.Min.Y+(i-arena.Lo)/arena.Stride)
		if f[i] > most[i]+float32(level*point) {
			hide(i, mean[i:i+1])
		} else if !(patches[i] > most[i]+float32(level*blob)) {
			continue
		}
		// The rest of a spread target would come out as a glow round it.
		for k := 0; spread && k < 9; k++ {
			if j := i + (k/3-1)*arena.Stride + k%3 - 1; f[j] > most[i] {
				hide(j, mean[i:i+1])
			}
		}
	}
	return hidden
}
