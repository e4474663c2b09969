package decompose

import (
	"context"
	"image"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
	"tilerun/stages/internal/solve"
)

// NeedsPatches reports whether Resolve and Relate look at a scene's Patches.
func NeedsPatches(given method.Setting, scene *method.Scene) bool {
	return given.Method == vtv.Name ||
		scene.Defaults >= version.Third && choosesScale(Methods.Find(given.Method), scene)
}

// Relate finds which bands show the same ground, from their scenes and the settings that Resolve gave them. It
// gives related bands one automatic scale, by changing their settings, and returns the groups that share their edges.
func Relate(ctx context.Context, given method.Setting, scenes []*method.Scene,
	settings []*method.Setting) (groups []method.Group) {
	samples := aligned(scenes, scenes[0].Scale)
	for _, members := range related(samples) {
		if scenes[0].AutoScale {
			shareScale(given, pick(scenes, members), pick(settings, members))
		}
		if given.Method != vtv.Name {
			continue
		}
		if radius := settings[members[0]].Values["radius"]; radius != scenes[0].Scale {
			for k, sample := range aligned(pick(scenes, members), radius) {
				samples[members[k]] = sample
			}
		}
		// Many bands are taken in runs of equal length. Neighbours are the most alike.
		runs := (len(members) + method.MostChannels - 1) / method.MostChannels
		for run := range slices.Chunk(members, (len(members)+runs-1)/runs) {
			if g, ok := newGroup(run, pick(samples, run), *settings[run[0]]); ok {
				easeWeight(ctx, &g, pick(scenes, run), pick(settings, run))
				groups = append(groups, g)
			}
		}
	}
	return groups
}

func pick[T any](all []T, indices []int) (some []T) {
	for _, i := range indices {
		some = append(some, all[i])
	}
	return some
}

// detailOf returns what is finer than a radius in each of a scene's patches.
func detailOf(scene *method.Scene, radius float64) (details []measure.Image) {
	for _, patch := range scene.Patches {
		details = append(details, patch.Minus(coarseOf(patch, radius)))
	}
	return details
}

// coarseOf returns m without what is finer than a radius.
func coarseOf(m measure.Image, radius float64) measure.Image {
	arena := field.New(m.Bounds)
	defer arena.Release()
	coarse := arena.Load(m.Pix)
	solve.Blur(arena, coarse, min(radius, widestBlur)/2)
	return measure.Image{Bounds: m.Bounds, Pix: arena.Pixels(coarse)}
}

// faintest is the least detail that counts, on the working scale. A blank surround says nothing of the texture.
const faintest = 1e-3

// meanSize is the mean magnitude of the values that are not blank or nodata, or 0 if there are none.
func meanSize[T float32 | float64](values []T) float64 {
	var sum, n float64
	for _, v := range values {
		if size := math.Abs(float64(v)); size > faintest {
			sum, n = sum+size, n+1
		}
	}
	return sum / max(n, 1)
}

func amplitudeOf(scene *method.Scene, radius float64) (amplitude float64, reason string) {
	var all []float32
	for _, detail := range detailOf(scene, radius) {
		all = append(all, detail.Pix...)
	}
	if size := meanSize(all); size > 0 {
		return size, "the mean size of the sample's detail"
	}
	return scene.Contrast / 32, "contrast/32, since the sample has no detail"
}

// aligned returns the detail of each band at the same few thousand pixels, with NaN where it has none.
func aligned(scenes []*method.Scene, radius float64) [][]float64 {
	const every = 7
	starts, length := map[image.Rectangle]int{}, 0
	for _, scene := range scenes {
		for _, patch := range scene.Patches {
			if _, placed := starts[patch.Bounds]; !placed {
				starts[patch.Bounds] = length
				length += (len(patch.Pix) + every - 1) / every
			}
		}
	}
	samples := make([][]float64, len(scenes))
	for b, scene := range scenes {
		samples[b] = slices.Repeat([]float64{float64(kernel.NaN)}, length)
		for _, detail := range detailOf(scene, radius) {
			for i := 0; i < len(detail.Pix); i += every {
				samples[b][starts[detail.Bounds]+i/every] = float64(detail.Pix[i])
			}
		}
	}
	return samples
}

// related lists the sets of two bands or more that a chain of alike bands joins.
func related(samples [][]float64) (sets [][]int) {
	placed := make([]bool, len(samples))
	for first := range samples {
		set := []int{first}
		for k := 0; k < len(set) && !placed[first]; k++ {
			for b := first + 1; b < len(samples); b++ {
				if !placed[b] && alike(samples[set[k]], samples[b]) {
					set, placed[b] = append(set, b), true
				}
			}
		}
		if len(set) > 1 {
			sets = append(sets, slices.Sorted(slices.Values(set)))
		}
	}
	return sets
}

// fewestPixels is the least sample that a relation between bands is drawn from.
const fewestPixels = 100

// alike reports whether two bands have data mostly in the same places, and their detail or its size is correlated.
// No two of the 24 Kodak photographs pass.
func alike(a, b []float64) bool {
	const leastCorrelation = 0.35
	// A few bright points must not decide it.
	limitA, limitB := 3*meanSize(a), 3*meanSize(b)
	var x, y, sizeX, sizeY []float64
	either := 0
	for i := range a {
		if !math.IsNaN(a[i]) || !math.IsNaN(b[i]) {
			either++
		}
		if !math.IsNaN(a[i] + b[i]) {
			p, q := max(-limitA, min(a[i], limitA)), max(-limitB, min(b[i], limitB))
			x, y, sizeX, sizeY = append(x, p), append(y, q), append(sizeX, math.Abs(p)), append(sizeY, math.Abs(q))
		}
	}
	if len(x) < max(fewestPixels, either/2) {
		return false
	}
	return math.Abs(stat.Correlation(x, y, nil)) > leastCorrelation ||
		stat.Correlation(sizeX, sizeY, nil) > leastCorrelation
}

// newGroup takes the principal axes of the bands' detail for channels, and amplifies the weak ones until texture is
// as strong in all. Texture mostly varies in brightness and an edge in colour too, so edges then stand out of it.
func newGroup(bands []int, samples [][]float64, s method.Setting) (g method.Group, ok bool) {
	const mostGain = 8
	detail, sizes := normalised(samples)
	if detail == nil {
		return g, false
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(robustCovariance(detail), true) {
		return g, false
	}
	var axes, channels mat.Dense
	eigen.VectorsTo(&axes)
	n, powers := len(bands), eigen.Values(nil)
	if powers[n-2] < 1e-9*powers[n-1] {
		return g, false // Copies of one band come out exactly alike only if each is solved alone.
	}
	// The first channel is then about the bands' mean.
	unit := stat.Mean(sizes, nil) / math.Sqrt(float64(n))
	g = method.Group{Bands: bands, Decompose: s.Clone()}
	for k, power := range slices.Backward(powers) {
		gain := unit * min(math.Sqrt(powers[n-1]/max(power, 0)), mostGain)
		row := make([]float64, n)
		for b := range row {
			axes.Set(b, k, gain*axes.At(b, k))
			row[b] = method.Tidy(axes.At(b, k) / sizes[b])
		}
		g.Channels = append(g.Channels, row)
	}
	channels.Mul(detail, &axes)
	amplitude := max(meanSize(lengths(&channels)), faintest)
	// Edges show sooner in several bands. A fourth round would gain 0.4 dB, and take a third as long again.
	for name, v := range map[string]float64{"amplitude": amplitude, "rounds": 3, "weight": 1.75} {
		if s.Reasons[name] != method.Given {
			g.Decompose.Values[name] = method.Tidy(v)
		}
	}
	_, ok = g.Unmixing()
	return g, ok
}

// normalised has a row for each pixel at which all bands have data, and a column for each band, which is divided
// by its mean size. It is nil if there are too few such pixels.
func normalised(samples [][]float64) (detail *mat.Dense, sizes []float64) {
	var rows []float64
	for _, sample := range samples {
		sizes = append(sizes, meanSize(sample))
	}
	n := len(samples)
	pixel := make([]float64, n)
	for i := range samples[0] {
		for b, sample := range samples {
			pixel[b] = sample[i] / sizes[b]
		}
		if floats.Norm(pixel, 1) > faintest {
			rows = append(rows, pixel...)
		}
	}
	if n < 2 || len(rows) < fewestPixels*n {
		return nil, nil
	}
	return mat.NewDense(len(rows)/n, n, rows), sizes
}

func lengths(rows *mat.Dense) []float64 {
	all := make([]float64, rows.RawMatrix().Rows)
	for i := range all {
		all[i] = math.Sqrt(floats.Dot(rows.RawRowView(i), rows.RawRowView(i)))
	}
	return all
}

// robustCovariance is that of the texture: it gives less weight to rows that lie far out, as edges do.
func robustCovariance(detail *mat.Dense) *mat.SymDense {
	const passes = 4
	rows, n := detail.Dims()
	weighted := mat.DenseCopyOf(detail)
	covariance := mat.NewSymDense(n, nil)
	for range passes {
		covariance.SymOuterK(1/float64(rows), weighted.T())
		padded := mat.DenseCopyOf(covariance)
		for b := range n {
			padded.Set(b, b, padded.At(b, b)+1e-4*covariance.Trace())
		}
		var inverse mat.Dense
		_ = inverse.Inverse(padded) // it is positive definite
		weighted.Mul(detail, &inverse)
		for i := range rows {
			far := floats.Dot(weighted.RawRowView(i), detail.RawRowView(i)) / float64(n)
			floats.ScaleTo(weighted.RawRowView(i), 1/math.Sqrt(1+far), detail.RawRowView(i))
		}
	}
	return covariance
}
