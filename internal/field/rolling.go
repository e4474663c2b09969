package field

import "tilerun/internal/kernel"

// Long is a few iterations of so many steps that their wavefront cannot stay in the second-level cache.
// All the iterations go down the rows at once, so the planes that only they use need hold only the rows under way.
type Long struct {
	*Arena
	Iterations int
	Steps      []Step
}

// longTurn is how many pixels a step handles before the next. Shorter turns are slower, and longer ones no faster.
const longTurn = 1 << 15

// Run is Iterate.
func (l Long) Run() { l.wavefront(0, l.Iterations, longTurn, l.Steps) }

// window is how much of a plane is in use at one time, with the rows that steps read above and below their own.
func (l Long) window() int { return min(l.Iterations*l.lagOf(l.Steps)+longTurn+2*l.Lo, l.size) }

// RollingBytes is the memory that Rolling takes.
func (l Long) RollingBytes(n int) int64 {
	return 4 * int64((n-1)*(l.window()+stagger)+l.size+phases*stagger)
}

// Rolling returns n planes that hold nothing before the first step reaches a pixel, or after the last has left it.
// They overlap in memory, a window apart, so each rolls on into what the next has left. That saves most of their
// memory and its traffic. The first step must call Pad on each.
func (l Long) Rolling(n int) (planes []Plane) {
	apart := l.window() + stagger
	shared := l.Buffer((n-1)*apart + l.size)
	for k := range n {
		planes = append(planes, shared[k*apart:][:l.size])
	}
	return planes
}

// Pad fills the padding above or below a plane with v, if the span from lo to hi touches it.
func (a *Arena) Pad(p Plane, lo, hi int, v float32) {
	if lo == a.Lo {
		kernel.Fill(p[:lo], v)
	}
	if hi == a.Hi {
		kernel.Fill(p[hi:], v)
	}
}
