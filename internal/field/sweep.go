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
	// stretch is how many pixels a step handles before the next takes over.
	stretch = 2048
)

// Iterate gives the result of running the steps in turn, each over the whole
// arena, n times. It advances several iterations together down the rows, as a
// wavefront, so that the arena's planes cross memory once for all of them.
func (a *Arena) Iterate(n int, steps ...Step) {
	lag := 0
	for _, s := range steps {
		lag += s.Lag*a.Stride + s.Lead
	}
	each := 4 * max(1, a.held/a.size) * max(lag, stretch)
	depth := cacheBytes / each
	if depth < 3 {
		depth = max(1, sharedBytes/each)
	}
	for first := 0; first < n && !a.Stopped(); first += depth {
		last := min(n, first+depth)
		for front := a.Lo; front < a.Hi+(last-first)*lag; front += stretch {
			at := front
			for iteration := first; iteration < last; iteration++ {
				for _, s := range steps {
					at -= s.Lag*a.Stride + s.Lead
					if lo, hi := max(at, a.Lo), min(at+stretch, a.Hi); lo < hi {
						s.Do(iteration, lo, hi)
					}
				}
			}
		}
	}
}
