package decompose

import (
	"image"
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/stages/internal/solve"
)

// vtv is a few rounds of weighted vector TV. From the target t = f, each round takes some steps towards the minimum of
//
//	Σ w·|∇u| + ½‖u-t‖²,
//
// where |∇u| is the length over all channels, so that they share their edges. It then looks at the texture
// v = f-u through a blur G, to set up the next round:
//
//	t ← t + feed·G*v                     what is coarse in the texture goes back to the cartoon
//	a ← G*max(|v| - outline·|∇u|, 0)     the texture's local size, without the outlines of shapes
//	z ← a·√((1+knee)·A / (a + knee·A))   that, drawn towards the scene's amplitude A
//	w ← weight·z / (1 + |∇u|/(edge·z))   TV is strong where texture is, and eased at edges that stand out of it
//
// The last round gives the coarse texture to u itself, which is then kept within the range of f nearby. Channels
// share only w and the length. group.go has the channels of related bands, and spots.go what comes first.
//
// Bresson and Chan, "Fast Dual Minimization of the Vectorial Total Variation Norm and Applications to Color Image
// Processing" (2008), for the shared edges. The feedback is Osher, Burger, Goldfarb, Xu and Yin's, from "An Iterative
// Regularization Method for Total Variation-Based Image Restoration" (2005), kept to low frequencies. The easing is
// Candès, Wakin and Boyd's, from "Enhancing Sparsity by Reweighted ℓ1 Minimization" (2008).
var vtv = &method.Method{
	Name:    "vtv",
	Summary: "vector TV; related bands share their edges, and edges keep their contrast",
	Params: []method.Param{
		{Name: "radius", Kind: method.Positive, Default: "scale", Most: 1000,
			Doc: "of the largest spot that is texture, in pixels; faint ones may be larger"},
		{Name: "amplitude", Kind: method.Positive, Default: "from the sample",
			Doc: "mean size of the scene's fine detail"},
		{Name: "weight", Kind: method.Positive, Default: "1.9, or up to 1.75 for related bands",
			Doc: "of TV, in units of radius*amplitude; higher moves more to the texture"},
		{Name: "rounds", Kind: method.Count, Default: "4, or 3 for related bands", Most: 20,
			Doc: "times that TV is reweighted and coarse texture fed back; more keep smaller shapes"},
		{Name: "iterations", Kind: method.Count, Default: "8 up to radius 3, growing with it", Most: 1000,
			Doc: "solver iterations in each round"},
		{Name: "spots", Kind: method.NonNegative, Default: "12*amplitude, from 1/8 to 3/4 of the contrast",
			Doc: spotsDoc},
	},
	Tune:   tuneVTV,
	Halo:   haloOfVTV,
	Planes: 1 + solve.WideBlurPlanes,
	Extra:  func(v method.Values, width, height int) int64 { return rollingBytes(v, 1, width, height) },
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		channels := []field.Plane{f}
		defer flatten(findSpots(arena, f, s.Values["radius"], s.Values["spots"]), channels)()
		u := solveVTV(arena, channels, s.Values)[0]
		confine(arena, u, f, s.Values)
		return method.Result{Kept: u}
	},
}

// The scheme's constants were fitted at radius 3, on 66 generated scenes and 24 blends of photographs and textures.
const (
	firstWeight         = 1.55     // the first round's w over weight·A
	firstEdge, lastEdge = 1.1, 5.1 // edge, after the first round and before the last
	feed, lastFeed      = 1.2, 0.64
	outline, knee       = 0.58, 0.35
	leastSize           = 0.09 // is added to a, in units of A
	blurRadii           = 2    // G's deviation
	// The primal step falls through each round, in units of 1/radius.
	firstStep, lastStep = 0.66, 0.29
	// widestBlur bounds the radius that G follows, as iterationsFor does for the iterations.
	widestBlur = 30
)

func tuneVTV(_ *method.Method, s *method.Setting, scene *method.Scene) {
	s.Choose("radius", scene.Scale, "scale")
	if !s.Has("amplitude") {
		amplitude, reason := amplitudeOf(scene, s.Values["radius"])
		s.Choose("amplitude", amplitude, reason)
	}
	s.Choose("weight", 1.9, "default")
	s.Choose("rounds", 4, "default")
	s.Choose("iterations", iterationsFor(max(s.Values["radius"], 3), 8), "grows with the radius")
	// The rounds keep whatever stands far out of the texture, however small. On quiet ground that is not very high.
	s.Choose("spots", max(scene.Contrast/8, min(12*s.Values["amplitude"], 3*scene.Contrast/4)),
		"12*amplitude, from 1/8 to 3/4 of the contrast")
}

func blurOf(v method.Values) float64 { return blurRadii * min(v["radius"], widestBlur) }

// haloOfVTV covers the rounds' blurs. Past radius 3 the iterations grow too, and carry a change further.
// A seam is in proportion to the texture, which only a narrow --range makes as large as the scale itself.
func haloOfVTV(v method.Values) int {
	blur := blurOf(v)
	doublings := min(math.Log2(max(v["amplitude"]/64, 1)), 8)
	return int(2.4*blur*math.Sqrt(v["rounds"])+2*max(blur-3*blurRadii, 0)+doublings*blur) + 4
}

// confine cuts off the overshoot that the feedback leaves beside strong edges.
func confine(arena *field.Arena, u, f field.Plane, v method.Values) {
	solve.Confine(arena, u, f, int(math.Ceil(2*blurOf(v))))
}

// channel is one image of a vector.
type channel struct {
	f, target field.Plane
	u, ahead  field.Plane // the cartoon, and its extrapolation
	texture   solve.Pair  // v, which borrows ahead between rounds
	px, py    field.Plane // the flux
}

const (
	rollingEach   = 5 // a channel's planes, but for f and u
	rollingShared = 4
)

func rollingBytes(v method.Values, channels, width, height int) int64 {
	return newVector(field.New(image.Rect(0, 0, width, height)), v).RollingBytes(rollingEach*channels + rollingShared)
}

// vector is a tile on its way through vtv. One of its Iterations is a round.
type vector struct {
	field.Long
	weight, amplitude float64
	blur              *solve.WideBlur

	channels []channel
	size     solve.Pair   // a
	blurred  []solve.Pair // size, and then each channel's texture
	slope    field.Plane  // |∇u|
	bound    field.Plane  // w
	line     []float32    // passes a step's sums from channel to channel
}

// newVector lays out the steps of a round. It takes no planes yet.
func newVector(arena *field.Arena, v method.Values) *vector {
	t := &vector{
		weight: v["weight"] * v["radius"], amplitude: v["amplitude"],
		blur: solve.NewWideBlur(arena, blurOf(v)),
	}
	round := []field.Step{{Do: t.start}}
	for i := range v.Int("iterations") {
		round = append(round, t.descend(i, v.Int("iterations"), v["radius"]))
	}
	round = append(round, field.Step{Lag: 1, Do: t.survey})
	round = append(round, t.blur.Steps(t.toBlur)...)
	round = append(round, field.Step{Do: t.feedBack}, field.Step{Do: t.reweigh})
	t.Long = field.Long{Arena: arena, Iterations: v.Int("rounds"), Steps: round}
	return t
}

// solveVTV returns the cartoons of channels that have the same nodata.
func solveVTV(arena *field.Arena, channels []field.Plane, v method.Values) (cartoons []field.Plane) {
	for _, f := range channels {
		cartoons = append(cartoons, arena.Buffer(len(f)))
	}
	defer arena.Scratch()()
	t := newVector(arena, v)
	t.blur.Prepare(channels[0])
	t.line = arena.Buffer(field.Piece + kernel.Lead + arena.Stride)
	planes := t.Rolling(rollingEach*len(channels) + rollingShared)
	t.size, t.slope, t.bound = solve.Pair(planes[:2]), planes[2], planes[3]
	t.blurred = []solve.Pair{t.size}
	for k, f := range channels {
		own := planes[rollingShared+rollingEach*k:]
		c := channel{f: f, u: cartoons[k], ahead: own[0], texture: solve.Pair(own[:2]),
			target: own[2], px: own[3], py: own[4]}
		t.channels, t.blurred = append(t.channels, c), append(t.blurred, c.texture)
	}
	t.Run()
	return cartoons
}

// start sets the planes as the first round reaches them.
func (t *vector) start(round, lo, hi int) {
	if round > 0 {
		return
	}
	kernel.Fill(t.bound[lo:hi], float32(firstWeight*t.weight*t.amplitude))
	for _, p := range []field.Plane{t.size[0], t.size[1], t.slope, t.bound} {
		t.Pad(p, lo, hi, kernel.NaN)
	}
	for _, c := range t.channels {
		t.Pad(c.texture[1], lo, hi, kernel.NaN)
		for _, p := range []field.Plane{c.target, c.u, c.ahead} {
			copy(p[lo:hi], c.f[lo:])
			t.Pad(p, lo, hi, kernel.NaN)
		}
		for _, p := range []field.Plane{c.px, c.py} {
			clear(p[lo:hi])
			t.Pad(p, lo, hi, 0)
		}
	}
}

// descend is step i of a round's n. Like relax's, they are over-relaxed and shrink as they go.
func (t *vector) descend(i, n int, radius float64) field.Step {
	const relaxation = 0.85
	step := firstStep / radius * math.Pow(lastStep/firstStep, float64(i)/float64(max(n-1, 1)))
	tau, sigma, keep := float32(step), float32(stepProduct/step), float32(1/(1+float64(step)))
	rho := float32(1 + float64(relaxation*(1-math.Pow(float64(i+1)/float64(n), 6))))

	return field.Step{Lag: 1, Lead: kernel.Lead, Do: func(_, lo, hi int) {
		others, last := t.channels[:len(t.channels)-1], &t.channels[len(t.channels)-1]
		if lo == t.Lo {
			lo -= kernel.Lead // so that the dual step begins at the first pixel
		}
		if len(others) == 0 {
			kernel.RelaxAlone(lo, hi, t.Stride, t.bound,
				last.u, last.ahead, last.px, last.py, last.target, sigma, tau, keep, rho, 1-rho)
			return
		}
		// Indices count from the row above, so that they fit in line.
		s, at := t.Stride, lo-t.Stride
		lo, hi = lo-at, hi-at
		clear(t.line[lo:hi])
		for _, c := range others {
			kernel.AddFlux(lo, hi, s, t.line, c.ahead[at:], c.px[at:], c.py[at:], sigma)
		}
		kernel.RelaxLast(lo, hi, s, t.line, t.bound[at:],
			last.u[at:], last.ahead[at:], last.px[at:], last.py[at:], last.target[at:], sigma, tau, keep, rho, 1-rho)
		for _, c := range others {
			kernel.RelaxOther(lo, hi, s, t.line,
				c.u[at:], c.ahead[at:], c.px[at:], c.py[at:], c.target[at:], sigma, tau, keep, rho, 1-rho)
		}
	}}
}

// survey finds v and |∇u|, and a before its blur.
func (t *vector) survey(_, lo, hi int) {
	size, slope := t.size[0], t.slope
	if c := t.channels[0]; len(t.channels) == 1 {
		kernel.SurveyAlone(lo, hi, t.Stride, c.ahead, size, slope, c.u, c.f, outline)
		return
	}
	clear(size[lo:hi])
	clear(slope[lo:hi])
	for _, c := range t.channels {
		kernel.Survey(lo, hi, t.Stride, c.ahead, size, slope, c.u, c.f)
	}
	kernel.Lengths(size[lo:hi], slope[lo:], outline)
}

// toBlur lists the planes that a round blurs. The last needs no weights after it.
func (t *vector) toBlur(round int) []solve.Pair {
	if round == t.Iterations-1 {
		return t.blurred[1:]
	}
	return t.blurred
}

func (t *vector) feedBack(round, lo, hi int) {
	for _, c := range t.channels {
		coarse := t.blur.Result(c.texture)[lo:]
		if round == t.Iterations-1 {
			kernel.Mix(c.u[lo:hi], 1, c.u[lo:], lastFeed, coarse)
			continue
		}
		kernel.Mix(c.target[lo:hi], 1, c.target[lo:], feed, coarse)
		copy(c.ahead[lo:hi], c.u[lo:])
	}
}

func (t *vector) reweigh(round, lo, hi int) {
	if round == t.Iterations-1 {
		return
	}
	edge := firstEdge * math.Pow(lastEdge/firstEdge, float64(round)/float64(max(t.Iterations-2, 1)))
	kernel.Reweigh(lo, hi, t.Stride, t.bound, t.blur.Result(t.size), t.slope,
		float32(leastSize*t.amplitude), float32((1+knee)*t.amplitude), float32(knee*t.amplitude),
		float32(t.weight), float32(1/edge))
}
