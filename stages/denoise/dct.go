package denoise

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/version"
)

// dct shrinks the DCT of every second 8x8 patch and averages the patches, each
// weighted by its sparsity. A first pass applies a hard threshold; a second
// applies the Wiener filter that the first result implies. It keeps fine
// repeating detail, which total variation would take for noise.
//
// After Yu and Sapiro, "DCT Image Denoising: a Simple and Effective Image
// Denoising Algorithm" (2011).
var dct = &method.Method{
	Name:    "dct",
	Summary: "sliding DCT shrinkage; keeps texture out of the noise layer",
	Params: []method.Param{
		sigmaParam,
		{Name: "threshold", Kind: method.Positive, Default: "2.7, or more for speckle",
			Doc: "the first pass's threshold, in sigmas"},
		amplitudeParam,
		floorParam,
		targetsParam,
		{Name: "stagger", Kind: method.Switch, Default: "true for radar, or if no other parameter is given",
			Since: version.Second,
			Doc:   "the second pass's patches lie between the first's, and fade at their edges, so that no grid shows"},
	},
	Tune: func(m *method.Method, s *method.Setting, scene *method.Scene) {
		// Parameters that someone has tuned were tuned for square patches, but on radar those leave a chequer.
		if len(s.Values) > 0 && !scene.Noise.Radar {
			s.Choose("stagger", 0, "other parameters are given")
		}
		s.Choose("stagger", 1, "default")
		tuneShrinkage(m, s, scene, "threshold")
	},
	Halo:         func(v method.Values) int { return 16 + targetsHalo(v) },
	GapHalo:      mirrorReach,
	Planes:       4,
	FollowsLevel: true,
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		if s.Values["sigma"] == 0 {
			return method.Result{Kept: f}
		}
		sigma, u := s.Values["sigma"], arena.Clone(f)
		defer arena.Scratch()()
		d := newSlider(arena)
		d.local = s.Levels
		noisy := d.unzip(u, arena.Buffer(len(f)))
		d.filter(u, square, levels(s, s.Values["threshold"]*sigma, 1), noisy)
		kernel.MaskLike(u, u, f)
		spare := arena.Buffer(len(f))
		if s.Values["amplitude"] > 0 {
			sigma = linearise(spare, f, u, s.Values["amplitude"], sigma)
			d.unzip(spare, noisy[0][:len(f)])
		}
		second := square
		if s.On("stagger") {
			second = staggered
		}
		d.filter(u, second, levels(s, sigma, 2), noisy, d.unzip(u, spare))
		kernel.MaskLike(u, u, f)
		return method.Result{Kept: u}
	},
}

// mirrorReach is what mirroring adds to the reach of two passes: a patch over nodata draws on pixels beyond it.
const mirrorReach = 3 * field.Margin

// levels gives each frequency a power of its noise level. The mean of a patch is never shrunk.
func levels(s method.Setting, sigma, power float64) *table {
	var t table
	for i := 1; i < 64; i++ {
		relative := max(measure.Relative(s.Spectrum, i), s.Values["floor"])
		t[i/8][i%8] = float32(math.Pow(sigma*relative, power))
	}
	return &t
}

// table holds a value for each vertical and horizontal frequency.
type table = [8][8]float32

// layout places the patches, and weights their rows and columns.
type layout struct {
	parity int // of the scene's rows and columns on which they start
	window [8]float32
}

var (
	square = layout{0, [8]float32{1, 1, 1, 1, 1, 1, 1, 1}}
	// Square patches turn a ramp into stairs two pixels wide. This window interpolates between them.
	staggered = layout{1, [8]float32{0.25, 0.75, 1, 1, 1, 1, 0.75, 0.25}}
)

// unzipped is a plane's even and odd columns.
type unzipped [2][]float32

const (
	run     = kernel.Run
	patches = run - kernel.Lanes // in one run; the rest is for their overhang
	lead    = kernel.Lanes       // zero weights ahead of a run's first patch
	// reelRows gives the sums room to slide for a while before they are copied back, yet keeps them in the cache.
	reelRows = 20
)

// slider holds the scratch of the sliding transform.
type slider struct {
	*field.Arena
	sum, cover    unzipped     // weighted pixels and their weights, in the 8 rows under the current patches
	reels         [4][]float32 // in which those four slide along
	runs          [2][]float32 // 8 rows of the signal and of the guide, transformed down the columns
	gains, weight []float32
	local         *measure.LevelMap // may be nil
	level         []float32         // from it, for each patch of the current run
}

func newSlider(arena *field.Arena) *slider {
	d := &slider{Arena: arena}
	for i := range d.reels {
		d.reels[i] = arena.Buffer(reelRows*arena.Stride/2 + run)
	}
	for i := range d.runs {
		d.runs[i] = arena.Buffer(17 * run)
	}
	d.gains, d.weight = arena.Buffer(66*run), arena.Buffer(2*run)
	d.level = arena.Buffer(run)
	clear(d.gains)
	return d
}

// unzip mirrors p across its borders and deals out its columns to the halves of both.
func (d *slider) unzip(p, both field.Plane) unzipped {
	d.Mirror(p)
	z := unzipped{both[:len(p)/2], both[len(p)/2:]}
	kernel.Unzip(z[0], z[1], p)
	return z
}

// filter sets dst to planes[0], shrunk against levels: by the Wiener filter
// that planes[1] implies if there is one, else by a hard threshold.
func (d *slider) filter(dst field.Plane, l layout, levels *table, planes ...unzipped) {
	// The first patches start before the arena does, by 6 pixels or, with a shift, 7.
	shift, top, s := (d.Bounds.Min.X+l.parity)&1, -6-(d.Bounds.Min.Y+l.parity)&1, d.Stride/2
	first, across := d.Lo/2-3-shift, (d.W+shift+1)/2+3
	for i, p := range planes {
		if shift == 1 {
			planes[i] = unzipped{p[1], p[0][1:]}
		}
	}
	d.scroll(8)
	for y := top; y < d.H; y += 2 {
		for x := 0; x < across; x += patches {
			if d.local != nil {
				d.local.Along(d.level, d.Bounds.Min.X+2*x-2-shift, d.Bounds.Min.Y+y+4)
			}
			d.filterRun(first+y*s, x, min(patches, across-x), &l.window, levels, planes)
		}
		// No later patch covers the top two rows.
		for row := max(0, -y); row < min(2, d.H-y); row++ {
			even, odd := d.sum[0][row*s:][:s], d.sum[1][row*s:][:s]
			kernel.Divide(even, even, d.cover[0][row*s:])
			kernel.Divide(odd, odd, d.cover[1][row*s:])
			kernel.Zip(dst[2*(first+(y+row)*s)+shift:], even[:across], odd)
		}
		d.scroll(2)
	}
}

// scroll drops the top rows of the sums, and starts as many new ones.
func (d *slider) scroll(rows int) {
	s := d.Stride / 2
	size, kept := 8*s+run, (8-rows)*s
	for i, sum := range [...]*[]float32{&d.sum[0], &d.sum[1], &d.cover[0], &d.cover[1]} {
		if len(*sum) >= rows*s+size {
			*sum = (*sum)[rows*s:]
		} else {
			copy(d.reels[i][:kept], (*sum)[min(rows*s, len(*sum)):])
			*sum = d.reels[i]
		}
		clear((*sum)[kept:size])
	}
}

// filterRun handles n patches side by side, from the x'th of the row that starts at the given index.
func (d *slider) filterRun(start, x, n int, window *[8]float32, levels *table, planes []unzipped) {
	s, lanes, columns := d.Stride/2, field.RoundUp(n, kernel.Lanes), field.RoundUp(n, kernel.Lanes)+kernel.Lanes
	for i, plane := range planes {
		for parity, half := range plane {
			kernel.ColumnDCT(0, columns, s, d.runs[i][parity*run:], half[start+x:])
		}
	}

	signal, guide := d.runs[0], d.runs[1]
	clear(d.weight)
	for k := range 8 {
		rows, kept := d.gains[lead+8*k*run:], d.weight[lead:]
		switch {
		case len(planes) == 1 && d.local == nil:
			kernel.ThresholdPatches(0, lanes, rows, kept, signal[2*k*run:], &levels[k])
		case len(planes) == 1:
			kernel.ThresholdPatchesAt(0, lanes, rows, kept, signal[2*k*run:], d.level, &levels[k])
		case d.local == nil:
			kernel.WienerGains(0, lanes, rows, kept, guide[2*k*run:], &levels[k])
		default:
			kernel.WienerGainsAt(0, lanes, rows, kept, guide[2*k*run:], d.level, &levels[k])
		}
		if len(planes) > 1 {
			kernel.ApplyGains(0, lanes, rows, signal[2*k*run:])
		}
	}
	kernel.Reciprocal(d.weight[lead:][:lanes])
	clear(d.weight[lead+n : lead+lanes])

	weight := d.weight[lead-3:]
	for k := range 8 {
		kernel.Overlap(0, columns, signal[2*k*run:], d.gains[lead-3+8*k*run:], weight, window[0], window[1])
	}
	for parity := range 2 {
		kernel.AddColumnIDCT(0, columns, s, d.sum[parity][x:], signal[parity*run:], window)
		kernel.AddCover(0, columns, s, d.cover[parity][x:], weight, window[6+parity], window[parity], window)
	}
}
