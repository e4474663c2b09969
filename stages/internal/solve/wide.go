package solve

import (
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// WideBlur is a blur that runs as steps among a solver's others, and costs far less than Blur. It is the à trous
// cascade: the filter [1 2 1]/4, down and across, with its taps 1, 2, 4 and then 8 pixels apart.
type WideBlur struct {
	*field.Arena
	passes []pass
	line   []float32 // between the two halves of a pass

	// A tap could reach over a gap that is narrower than the margin. In the rows near one, it is kept to its own run
	// of data. All three are nil if there is no such gap.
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
	b := &WideBlur{Arena: arena}
	for left, apart := sigma*sigma, 1; left > 0; apart = min(2*apart, field.Margin) {
		variance := min(left, float64(apart*apart)/2)
		b.passes = append(b.passes, pass{apart, float32(variance / float64(2*apart*apart))})
		left -= variance
	}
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
		// This stays the same from one pixel of data to the next.
		kernel.Affine(b.Row(b.down, y), b.Row(b.down, y-1), 1, -1)
		kernel.AddPresent(b.Row(like, y), b.Row(b.down, y))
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
	numbers, run := b.Row(b.across, y), float32(0)
	for x, v := range b.Row(like, y) {
		if kernel.IsNaN(v) {
			run++
		}
		numbers[x] = run
	}
}

// Pair is a plane to blur, and a spare one. Passes go back and forth between them. Both have nodata for padding.
type Pair [2]field.Plane

// Steps blur the first plane of each pair that pairs lists for an iteration.
func (b *WideBlur) Steps(pairs func(iteration int) []Pair) (steps []field.Step) {
	for n, p := range b.passes {
		steps = append(steps, field.Step{Lag: p.apart, Lead: overhang, Do: func(iteration, lo, hi int) {
			for _, pair := range pairs(iteration) {
				b.apply(p, lo, hi, pair[1-n%2], pair[n%2])
			}
		}})
	}
	// The next step may overwrite what the last pass reads.
	return append(steps, field.Step{Lag: b.passes[len(b.passes)-1].apart, Lead: overhang, Do: func(_, _, _ int) {}})
}

// Result is the plane of a pair in which Steps leave its blur.
func (b *WideBlur) Result(p Pair) field.Plane { return p[len(b.passes)%2] }

func (b *WideBlur) apply(p pass, lo, hi int, dst, src field.Plane) {
	careful := b.nearGap != nil && slices.Contains(b.nearGap[(lo-b.Lo)/b.Stride:(hi-1-b.Lo)/b.Stride+1], true)
	// Indices count from the farthest pixel that is read, so that they fit in line.
	origin := lo - overhang - p.apart*b.Stride
	lo, hi = lo-origin, hi-origin
	if !careful {
		kernel.Spread(lo-overhang, hi+overhang, p.apart*b.Stride, b.line, src[origin:], p.share)
		kernel.Spread(lo, hi, p.apart, dst[origin:], b.line, p.share)
		return
	}
	kernel.SpreadWithin(lo-overhang, hi+overhang, p.apart*b.Stride, b.line, src[origin:], b.down[origin:], p.share)
	kernel.SpreadWithin(lo, hi, p.apart, dst[origin:], b.line, b.across[origin:], p.share)
}
