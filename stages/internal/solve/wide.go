package solve

import (
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// WideBlur is a blur that runs as steps among a solver's others, and costs far less than Blur. It is the à trous
// cascade: the filter [1 2 1]/4, down and across, with its taps 8, 4, 2 and then 1 pixel apart.
// A wide pass leaves a comb of ripples where a border or a hole takes its taps, so the narrow ones come last.
type WideBlur struct {
	*field.Arena
	passes []pass
	// plain is half of a pass, and within is the same for taps that keep to their runs.
	plain  func(lo, hi, s int, dst, u []float32, share float32)
	within func(lo, hi, s int, dst, u, run []float32, share float32)
	line   []float32 // between the two halves of a pass

	// A tap could reach over a gap that is narrower than the margin. In the rows near one, it is kept to its own run
	// of data, which goes on past a hole if there is a way round. All three are nil if there is no such gap.
	nearGap      []bool
	across, down field.Plane // number the runs
}

// pass gives each of its outer taps a share. They lie apart pixels from the middle one.
type pass struct {
	apart int
	share float32
}

// WideBlurPlanes is the most planes that Prepare takes.
const WideBlurPlanes = 2

// overhang is how far the first half of a pass works beyond each end of its span, for the second's taps.
const overhang = kernel.Lanes

// NewWideBlur returns a blur of deviation sigma. It takes no memory until it is prepared.
func NewWideBlur(arena *field.Arena, sigma float64) *WideBlur {
	b := &WideBlur{Arena: arena, plain: kernel.Spread, within: kernel.SpreadWithin}
	for left, apart := sigma*sigma, 1; left > 0; apart = min(2*apart, field.Margin) {
		variance := min(left, float64(apart*apart)/2)
		b.passes = append(b.passes, pass{apart, float32(variance / float64(2*apart*apart))})
		left -= variance
	}
	slices.Reverse(b.passes)
	return b
}

// Prepare readies the blur for planes that have nodata where like has it.
func (b *WideBlur) Prepare(like field.Plane) {
	b.line = b.Buffer(field.Piece + overhang*2 + field.Margin*b.Stride)
	if kernel.Count(like) == b.W*b.H {
		return
	}
	for y := range b.H {
		if b.startsGap(like, y, 1) {
			b.markGap(y, y)
			b.numberAcross(like, y)
		}
		if b.startsGap(like, y, b.Stride) {
			b.markGap(y, min(y+field.Margin, b.H-1))
		}
	}
	for y := 1; y < b.H && b.nearGap != nil; y++ {
		at := b.Lo + y*b.Stride
		kernel.Wall(at, at+b.W, b.Stride, 1, b.down, like)
		kernel.Mix(b.Row(b.down, y), 1, b.Row(b.down, y), 1, b.Row(b.down, y-1))
	}
}

// startsGap reports whether a narrow gap begins after any pixel of a row, in the direction of step.
func (b *WideBlur) startsGap(like field.Plane, y, step int) bool {
	for x := 0; x < b.W; x += field.Piece {
		n := min(b.W-x, field.Piece)
		kernel.NarrowGap(0, n, step, b.line, like[b.Lo+y*b.Stride+x:])
		if kernel.HasData(b.line[:n]) {
			return true
		}
	}
	return false
}

// markGap notes a gap between two rows, and all the rows from which a tap could cross it.
func (b *WideBlur) markGap(first, last int) {
	if b.nearGap == nil {
		b.nearGap, b.across, b.down = make([]bool, b.H), b.Zeros(), b.Zeros()
	}
	for y := max(first-field.Margin, 0); y <= min(last+field.Margin, b.H-1); y++ {
		b.nearGap[y] = true
	}
}

func (b *WideBlur) numberAcross(like field.Plane, y int) {
	at := b.Lo + y*b.Stride
	kernel.Wall(at, at+b.W, 1, b.Stride, b.across, like)
	for i := at + 1; i < at+b.W; i++ {
		b.across[i] += b.across[i-1]
	}
}

// Pair is a plane to blur, and a spare one. Passes go back and forth between them. Both have nodata for padding.
type Pair [2]field.Plane

// Steps blur the first plane of each pair that pairs lists for an iteration.
func (b *WideBlur) Steps(pairs func(iteration int) []Pair) (steps []field.Step) {
	before := 0
	for n, p := range b.passes {
		// A pass overwrites what the one before it reads, and so may the step after the last.
		steps = append(steps, field.Step{Lag: max(before, p.apart), Lead: overhang, Do: func(iteration, lo, hi int) {
			for _, pair := range pairs(iteration) {
				b.apply(p, lo, hi, pair[1-n%2], pair[n%2])
			}
		}})
		before = p.apart
	}
	return append(steps, field.Step{Lag: before, Lead: overhang, Do: func(_, _, _ int) {}})
}

// Result is the plane of a pair in which Steps leave its blur.
func (b *WideBlur) Result(p Pair) field.Plane { return p[len(b.passes)%2] }

func (b *WideBlur) apply(p pass, lo, hi int, dst, src field.Plane) {
	careful := b.nearGap != nil && slices.Contains(b.nearGap[(lo-b.Lo)/b.Stride:(hi-1-b.Lo)/b.Stride+1], true)
	// Indices count from the farthest pixel that is read, so that they fit in line.
	origin := lo - overhang - p.apart*b.Stride
	lo, hi = lo-origin, hi-origin
	if !careful {
		b.plain(lo-overhang, hi+overhang, p.apart*b.Stride, b.line, src[origin:], p.share)
		b.plain(lo, hi, p.apart, dst[origin:], b.line, p.share)
		return
	}
	b.within(lo-overhang, hi+overhang, p.apart*b.Stride, b.line, src[origin:], b.down[origin:], p.share)
	b.within(lo, hi, p.apart, dst[origin:], b.line, b.across[origin:], p.share)
}

// Confine keeps each pixel of u between the least and the greatest of f that lie within reach of it, or a little
// more. It finds them as the blur finds a mean, so it too looks across no nodata.
func Confine(arena *field.Arena, u, f field.Plane, reach int) {
	defer arena.Scratch()()
	b := &WideBlur{Arena: arena}
	b.plain = func(lo, hi, s int, dst, u []float32, _ float32) { kernel.Greatest(lo, hi, s, dst, u) }
	b.within = func(lo, hi, s int, dst, u, run []float32, _ float32) { kernel.GreatestWithin(lo, hi, s, dst, u, run) }
	for covered, apart := 0, 1; covered < reach; apart = min(3*apart, field.Margin) {
		b.passes = slices.Insert(b.passes, 0, pass{apart: apart})
		covered += apart
	}
	b.Prepare(f)
	var most, negated Pair
	var planes []field.Plane
	var pairs []Pair
	long := field.Long{Arena: arena, Iterations: 1, Steps: b.Steps(func(int) []Pair { return pairs })}
	long.Steps = slices.Insert(long.Steps, 0, field.Step{Do: func(_, lo, hi int) {
		copy(most[0][lo:hi], f[lo:])
		kernel.Affine(negated[0][lo:hi], f[lo:], -1, 0)
		for _, p := range planes {
			arena.Pad(p, lo, hi, kernel.NaN)
		}
	}})
	long.Steps = append(long.Steps, field.Step{Do: func(_, lo, hi int) {
		kernel.Confine(u[lo:hi], b.Result(negated)[lo:], b.Result(most)[lo:])
	}})
	planes = long.Rolling(4)
	most, negated = Pair(planes[:2]), Pair(planes[2:])
	pairs = []Pair{most, negated}
	long.Run()
}
