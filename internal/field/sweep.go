package field

// Step is one in-place pass of an iteration.
type Step struct {
	// Lag is how many rows the step must stay behind the one before it, so
	// that it reads only finished values and overwrites none still needed.
	Lag int
	// Lead is how many more pixels it must stay behind, because it works that far past hi.
	Lead int
	// Do updates the indices from lo to hi.
	Do func(iteration, lo, hi int)
}

const (
	// cacheBytes is how much of a core's second-level cache a wavefront may fill.
	cacheBytes = 640 << 10
	// sharedBytes is its share of the last level, for solvers with too many planes for the second.
	sharedBytes = 8 << 20
	// Piece is the most pixels that one call of a step handles.
	Piece = 2048
)

// Iterate gives the result of running the steps in turn, each over the whole
// arena, n times. It advances several iterations together down the rows, as a
// wavefront, so that the arena's planes cross memory once for all of them.
func (a *Arena) Iterate(n int, steps ...Step) {
	each := 4 * max(1, a.held/a.size) * max(a.lagOf(steps), Piece)
	depth := cacheBytes / each
	if depth < 3 {
		depth = max(1, sharedBytes/each)
	}
	for first := 0; first < n && !a.Stopped(); first += depth {
		a.wavefront(first, min(n, first+depth), Piece, steps)
	}
}

// wavefront runs some iterations. Each step takes so many pixels at its turn.
func (a *Arena) wavefront(first, last, turn int, steps []Step) {
	end := a.Hi + (last-first)*a.lagOf(steps)
	for front := a.Lo; front < end && !a.Stopped(); front += turn {
		at := front
		for iteration := first; iteration < last; iteration++ {
			for _, s := range steps {
				at -= s.Lag*a.Stride + s.Lead
				for lo, hi := max(at, a.Lo), min(at+turn, a.Hi); lo < hi; lo += Piece {
					s.Do(iteration, lo, min(lo+Piece, hi))
				}
			}
		}
	}
}

func (a *Arena) lagOf(steps []Step) (pixels int) {
	for _, s := range steps {
		pixels += s.Lag*a.Stride + s.Lead
	}
	return pixels
}
