package calibrate

import (
	"cmp"
	"context"
	"image"
	"math"
	"slices"
	"sync"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/version"
	"tilerun/internal/working"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/source"
	"tilerun/stages/denoise"
)

// band is a plan.Band in the making.
type band struct {
	plan.Band
	request request.Request
	side    int // the scene's shorter one
	index   int
	info    raster.Band
	prior   noise.Prior
	// median and contrast describe the working values.
	median, contrast float64
	// estimate is what was measured of the noise. level is that, or what was given, with all that a denoiser is told.
	estimate noise.Estimate
	level    measure.Noise
	grain    method.Grain
	// intensityBias is the factor that would give denoised amplitudes their mean intensity.
	intensityBias float64
	radarLike     bool
	signs         signs
	// crops are parts of the windows as the denoiser sees them, by their places, for relating the band to others.
	crops map[image.Point]measure.Image
	// scene is what the decomposer was told, for relating the band to others.
	scene method.Scene
}

// Band calibrates a band, as if it were a scene's only one, from windows in stored units, which it overwrites.
func Band(ctx context.Context, r request.Request, info raster.Band, windows []measure.Image) plan.Band {
	var all image.Rectangle
	for _, w := range windows {
		all = all.Union(w.Bounds)
	}
	b := band{request: r, side: min(all.Dx(), all.Dy()), info: info}
	b.calibrate(ctx, windows, 0)
	return b.Band
}

// calibrate fills in the band from its windows. It keeps crops of the given side, for relating it to other bands.
func (b *band) calibrate(ctx context.Context, windows []measure.Image, crop int) {
	if b.info.Classes {
		b.request.Denoise, b.request.Decompose, b.request.Noise = method.None.Name, method.None.Name, request.Gaussian
	}
	if b.denoises() && b.request.Noise != request.Gaussian && b.request.Defaults > version.First {
		b.Noise.Repeat = noise.FindRepeat(windows)
	}
	// The patches go through the whole chain later, so they keep their faults.
	patches := b.cutPatches(windows)
	b.mend(windows)
	sorted := measure.Sorted(windows)
	b.chooseRange(sorted)
	b.radarLike = mayBeRadar(b.info, sorted)
	var skewness float64
	switch b.request.Noise {
	case request.Speckle:
		skewness = b.recogniseSpeckle(windows, sorted)
	case request.Gaussian:
		b.prior = noise.White
	case request.Grain:
		b.prior = noise.Flattest
	}
	for _, w := range windows {
		b.Range.Forward(w.Pix, w.Pix)
	}
	b.Range.Forward(sorted, sorted)
	b.median, b.contrast = measure.Quantile(sorted, 0.5), contrastOf(sorted)
	b.keepCrops(windows, crop)
	byDetail(windows)
	for _, w := range windows[:b.probes(len(windows))] {
		b.Probes = append(b.Probes, [2]int{w.Bounds.Min.X, w.Bounds.Min.Y})
	}

	steady := b.measureNoise(windows)
	b.surveyLevels(steady)
	if b.Speckle != nil {
		b.recogniseIntensity(skewness)
		b.recogniseSwathsOfAmplitude(steady)
	}
	scene := b.settleNoise(ctx, steady)
	if local := b.Noise.Local; local != nil {
		local.Intensity = method.Tidy(2 * b.level.Amplitude)
	}

	denoised := sync.OnceValue(func() (kept []measure.Image) {
		for _, w := range steady[:min(len(steady), mostTried)] {
			// A point target that the denoiser smeared would count as bias,
			// so it is hidden here as it will be in a tile.
			denoise.HideTargets(w, working.Range{Hi: 255}, b.Denoise)
			u, _ := scene.Try(denoise.Methods.Find(b.Denoise.Method), b.Denoise, w)
			kept = append(kept, u)
		}
		return kept
	})
	if b.Speckle != nil && !b.Range.Thermal {
		b.measureBias(steady, denoised())
	}
	scene.Windows = sync.OnceValue(func() []measure.Image { return b.restored(denoised(), windows) })
	_, decomposing := b.request.Methods()
	b.chooseDecomposer(ctx, decomposing, scene, patches)
	b.chooseStep()
}

func (b *band) denoises() bool { return b.request.Denoise != method.None.Name }

// contrastOf is the robust spread of working values, which are in ascending order.
func contrastOf(sorted []float32) float64 {
	lo, hi := measure.Range(sorted)
	if hi-lo < 1e-3 {
		return 255
	}
	return hi - lo
}

// sceneOf describes the band, or a component like it, to a method.
func (b *band) sceneOf(ctx context.Context, contrast float64) method.Scene {
	return method.Scene{Contrast: contrast, Scale: b.request.Scale, AutoScale: b.request.AutoScale,
		Grain: b.grain, Defaults: b.request.Defaults, Stop: ctx.Done()}
}

// resolve chooses the denoiser's parameters for the scene's noise.
func (b *band) resolve(scene method.Scene, windows []measure.Image) method.Setting {
	given, _ := b.request.Methods()
	given.Spectrum, scene.Windows = scene.Noise.Spectrum, func() []measure.Image { return windows }
	scene.Noise.Sigma *= cmp.Or(b.request.Strength, 1)
	return denoise.Methods.Find(given.Method).Resolve(given, &scene)
}

// mostTried is the most windows that are denoised on trial.
const mostTried = 4

// probes is how many of its windows a band's finished layers are measured on. On a small scene, two would cost much.
func (b *band) probes(windows int) int {
	if windows < source.MostWindows && b.request.Defaults >= version.Third {
		return min(windows, 1)
	}
	return min(windows, 2)
}

func (b *band) chooseRange(sorted []float32) {
	switch r, info := b.request, b.info; {
	case r.Range != [2]float64{}:
		b.Range, b.RangeChosen = working.Range{Lo: r.Range[0], Hi: r.Range[1]}, method.Given
	case info.Bits == 8 && info.Signed:
		b.Range, b.RangeChosen = working.Range{Lo: -128, Hi: 127}, "signed 8-bit data"
	case info.Bits == 8:
		b.Range, b.RangeChosen = working.Range{Lo: 0, Hi: 255}, "8-bit data"
	default:
		b.Range.Lo, b.Range.Hi = measure.Range(sorted)
		b.RangeChosen = "1st and 99th percentiles"
		if !b.Range.Valid() {
			b.Range.Hi = b.Range.Lo + max(255, math.Abs(b.Range.Lo))
			b.RangeChosen = "the sample is constant"
		}
	}
}

// byDetail puts the windows with the most variation first.
func byDetail(windows []measure.Image) {
	detail := map[*float32]float64{}
	for _, w := range windows {
		// Text on black, or one wild pixel, must not outrank a full window.
		changes, _ := measure.Changes(w)
		_, deviation := measure.Moments(w)
		detail[&w.Pix[0]] = float64(changes) * min(deviation, 48)
	}
	slices.SortStableFunc(windows, func(a, b measure.Image) int {
		return cmp.Compare(detail[&b.Pix[0]], detail[&a.Pix[0]])
	})
}

// chooseStep keeps rounding far below both the noise and a grey level.
func (b *band) chooseStep() {
	step := min(max(b.NoiseSigma/8, 1.0/4096), 1.0/16) * b.Range.Unit()
	// Each halving costs a bit a pixel in every layer, and neither heavy noise nor whole counts have use for it.
	// The other decomposers keep the bits that they were released with.
	if b.Decompose.Method == "vtv" && !b.Range.IsLog() {
		step = max(step, min(b.NoiseSigma/64, 1.0/8)*b.Range.Unit())
		if b.info.Bits > 0 {
			step = max(step, min(0.5, b.Range.Unit()/16))
		}
	}
	if b.Range.IsLog() {
		step *= math.Exp(b.Range.Lo)
	}
	if info := b.info; info.Bits > 0 {
		// Float32's 24 bits then hold every cartoon value exactly, with one to spare for overshoot.
		step = min(max(step, math.Ldexp(1, min(info.Bits, 16)-23)), 1)
	}
	b.Step = math.Ldexp(1, min(max(math.Ilogb(step), -120), 120))
}
