package denoise

import (
	"image"
	"math"
	"math/bits"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
)

// bm3d stacks each reference block with the 8x8 blocks near it that are most
// like it, shrinks the stack's 3D transform, and averages all the blocks back
// into place. The first stage matches in the noisy image and applies a hard
// threshold. The second matches in that basic estimate, and applies the Wiener
// filter that it implies.
//
// After Dabov, Foi, Katkovnik and Egiazarian, "Image Denoising by Sparse 3-D
// Transform-Domain Collaborative Filtering" (2007). The defaults that are not
// the paper's were fitted on Set12, nine pictures of BSD68 and three of Kodak.
var bm3d = &method.Method{
	Name:    "bm3d",
	Summary: "block matching and 3D filtering; the cleanest, at 10 to 15 times dct's cost",
	Params: slices.Concat(
		[]method.Param{sigmaParam, amplitudeParam, floorParam, targetsParam},
		searchParams("", "first", "31, or 39 for joint bands"),
		searchParams("_wiener", "second", "23, or 39 for joint bands"),
		[]method.Param{
			{Name: "lambda_3d", Kind: method.Positive, Default: "2.7, or more for speckle",
				Doc: "the first stage's threshold, in sigmas"},
			{Name: "mu2", Kind: method.Positive, Default: "0.7, or 0.6 for joint bands' strongest component",
				Doc: "the share of the noise's variance that the Wiener filter assumes"},
			{Name: "beta", Kind: method.NonNegative, Default: "2", Most: 8,
				Doc: "shape of the Kaiser window that blocks are averaged with"},
			{Name: "blend", Kind: method.Fraction, Default: "0.25",
				Doc: "the noisy image's share in what the second stage matches"},
			{Name: "boost", Kind: method.Positive, Default: "1.25", Most: 8,
				Doc: "for joint bands: the factor on sigma in every component but the strongest"},
			{Name: "gamma", Kind: method.NonNegative, Default: "3",
				Doc: "for correlated noise: how firmly matching avoids blocks that share it"},
		}),
	Tune: func(m *method.Method, s *method.Setting, scene *method.Scene) {
		defaults, reason := method.Values{"ns": 31, "ns_wiener": 23, "n2": 16, "n2_wiener": 16, "mu2": 0.7}, "default"
		if scene.Noise.Pooled > 1 {
			// One search serves all the bands, so it can be wider. Fitted on six pictures of Kodak.
			defaults = method.Values{"ns": 39, "ns_wiener": 39, "n2": 32, "n2_wiener": 32, "mu2": 0.6}
			reason = "default for joint bands"
		}
		for name, v := range defaults {
			s.Choose(name, v, reason)
		}
		tuneShrinkage(m, s, scene, "lambda_3d")
	},
	// Any change can swap a match, however faint it is, so the halo is the whole reach and the blend between tiles.
	Halo: func(v method.Values) int {
		hard, wiener := searches(v)
		return hard.reach() + wiener.reach() + targetsHalo(v) + 8
	},
	GapHalo:      mirrorReach,
	Planes:       4,
	FollowsLevel: true,
	Extra: func(v method.Values, width, height int) int64 {
		hard, wiener := searches(v)
		return hard.keptBytes(width, height) + wiener.keptBytes(width, height) +
			max(hard.scratchBytes(width, height), wiener.scratchBytes(width, height))
	},
	Solve: solveBM3D,
	Lead:  leadBM3D,
}

func searchParams(suffix, stage, window string) []method.Param {
	stage += " stage: "
	return []method.Param{
		{Name: "n2" + suffix, Kind: method.Count, Default: "16, or 32 for joint bands", Most: kernel.MostBlocks,
			Doc: stage + "most blocks in a group, which holds a power of two"},
		{Name: "nstep" + suffix, Kind: method.Count, Default: "4", Most: side,
			Doc: stage + "step between reference blocks; 4 is far quicker than 3"},
		{Name: "ns" + suffix, Kind: method.Count, Default: window, Most: 63,
			Doc: stage + "width of the search window, an odd number"},
		{Name: "tau_match" + suffix, Kind: method.Positive, Default: "1e6",
			Doc: stage + "largest mean squared difference of blocks that match"},
	}
}

// searches reads those parameters. The second stage's references fall between the first's.
func searches(v method.Values) (hard, wiener search) {
	read := func(suffix string) search {
		return search{step: v.Int("nstep" + suffix), radius: (v.Int("ns"+suffix) - 1) / 2,
			most: 1 << (bits.Len(uint(v.Int("n2"+suffix))) - 1), limit: v["tau_match"+suffix]}
	}
	hard, wiener = read(""), read("_wiener")
	wiener.phase = wiener.step / 2
	return hard, wiener
}

func solveBM3D(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
	first, _ := leadBM3D(arena, f, s)
	return first
}

// follower solves another plane with the matches that were found in the first.
type follower = func(field.Plane, method.Setting) method.Result

func leadBM3D(arena *field.Arena, f field.Plane, s method.Setting) (method.Result, follower) {
	if s.Values["sigma"] == 0 {
		return method.Result{Kept: f}, func(f field.Plane, s method.Setting) method.Result {
			return solveBM3D(arena, f, s)
		}
	}
	hard, wiener := searches(s.Values)
	g := &grouping{Arena: arena, hard: hard.reserve(arena), wiener: wiener.reserve(arena)}
	return g.solve(f, s), g.solve
}

// grouping holds both stages' matches. It finds them in the first plane that it solves.
type grouping struct {
	*field.Arena
	hard, wiener *matches
	found        bool
}

func (g *grouping) solve(f field.Plane, s method.Setting) method.Result {
	v := s.Values
	if v["sigma"] == 0 {
		return method.Result{Kept: f}
	}
	u := g.Buffer(len(f))
	defer g.Scratch()()
	noisy, basic := g.Clone(f), g.Buffer(len(f))
	noise, window := colouredNoise{v["sigma"], s.Spectrum, v["floor"]}, kaiser(v["beta"])
	// The weaker components are mostly noise, so shrinking them harder loses little. Fitted on six crops of Kodak.
	boost := 1.0
	if g.found {
		boost = v["boost"]
	}

	g.Reflect(noisy)
	if !g.found {
		g.hard.find(g.Arena, noisy, sharedNoise(noise, v["gamma"]))
	}
	g.hard.collaborate(g.Arena, basic, hardThreshold, noise.times(boost*v["lambda_3d"]), s.Levels, window, noisy)
	kernel.MaskLike(basic, basic, f)

	if v["amplitude"] > 0 {
		noise.sigma = linearise(noisy, f, basic, v["amplitude"], noise.sigma)
		g.Reflect(noisy)
	}
	g.Reflect(basic)
	if !g.found {
		kernel.Mix(u, float32(1-v["blend"]), basic, float32(v["blend"]), noisy)
		g.wiener.find(g.Arena, u, sharedBlots(noise, v["gamma"]))
	}
	g.wiener.collaborate(g.Arena, u, wienerFilter, noise.times(boost*math.Sqrt(v["mu2"])), s.Levels, window,
		noisy, basic)
	kernel.MaskLike(u, u, f)

	g.found = true
	return method.Result{Kept: u}
}

// sharedNoise makes up, gamma times over, for how much nearer correlated noise brings two blocks.
func sharedNoise(n colouredNoise, gamma float64) penalty {
	correlation := n.correlation()
	return func(offset image.Point) float64 { return 2 * gamma * n.sigma * n.sigma * max(0, correlation(offset)) }
}

// sharedBlots does the same for the blots that it leaves in the basic estimate, which are as wide as a block.
func sharedBlots(n colouredNoise, gamma float64) penalty {
	const blots = 0.02 // their variance, over the noise's, for each pixel that shares it
	strength, block := gamma*blots*(n.area()-1)*n.sigma*n.sigma, image.Rect(0, 0, side, side)
	return func(offset image.Point) float64 {
		overlap := block.Intersect(block.Add(offset))
		return strength * float64(overlap.Dx()*overlap.Dy()) / (side * side)
	}
}
