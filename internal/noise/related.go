package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"
	"gonum.org/v1/gonum/mat"
)

// Related divides bands into groups that show the same detail, and gain from being denoised together.
// Each band's blocks are from the same windows. Bands that are in no group are left out.
func Related(bands []Blocks) (groups [][]int) {
	members := overlapping(bands)
	if len(members) < 2 {
		return nil
	}
	c := covariances(pick(bands, members))
	// A copy of other bands tells nothing new.
	own := ownShares(c.fine)
	linked := simple.NewUndirectedGraph()
	for i, band := range members {
		for j, other := range members[:i] {
			if min(own[i], own[j]) > 0.02 && c.links(i, j) {
				linked.SetEdge(simple.Edge{F: simple.Node(band), T: simple.Node(other)})
			}
		}
	}
	for _, nodes := range topo.ConnectedComponents(linked) {
		var group []int
		for _, n := range nodes {
			group = append(group, int(n.ID()))
		}
		groups = append(groups, slices.Sorted(slices.Values(group)))
	}
	slices.SortFunc(groups, slices.Compare)
	return groups
}

// links reports whether two bands share more detail than chance explains, and have noise of a like spectrum.
func (c covariance) links(i, j int) bool {
	const (
		leastCorrelation = 0.5 // of two bands' coarse detail, less their noise
		mostTilt         = 3.3 // the ratio between the falls of two bands' noise spectra
	)
	detail := func(k int) float64 { return max(c.coarse.At(k, k)-c.middle[k], c.coarse.At(k, k)/10) }
	shared, tilt := math.Abs(c.coarse.At(i, j)), c.middle[i]/c.fine.At(i, i)*c.fine.At(j, j)/c.middle[j]
	return max(tilt, 1/tilt) < mostTilt && shared > leastCorrelation*math.Sqrt(detail(i)*detail(j)) &&
		shared > 5*math.Sqrt(c.coarse.At(i, i)*c.coarse.At(j, j)/c.coarseCount)
}

func pick[T any](all []T, indices []int) (picked []T) {
	for _, i := range indices {
		picked = append(picked, all[i])
	}
	return picked
}

// overlapping chooses bands that mostly have their data in the same places: only there are they denoised together.
func overlapping(bands []Blocks) (best []int) {
	const leastBlocks = 24
	order, counts := make([]int, len(bands)), make([]int, len(bands))
	for band, blocks := range bands {
		order[band], counts[band] = band, len(blocks.where((*block).hasData))
	}
	slices.SortStableFunc(order, func(a, b int) int { return counts[b] - counts[a] })
	most, missing := 0, make([]bool, len(bands[0]))
	for n, band := range order {
		shared := 0
		for i, b := range bands[band] {
			missing[i] = missing[i] || !b.hasData()
			if !missing[i] {
				shared++
			}
		}
		if shared >= max(leastBlocks, counts[order[0]]/4) && shared*n > most {
			most, best = shared*n, order[:n+1]
		}
	}
	return slices.Sorted(slices.Values(best))
}

// covariance holds those between bands' coefficients.
type covariance struct {
	coarse, detail *mat.SymDense // of the lowest frequencies, and of all, in every block
	coarseCount    float64
	fine           *mat.SymDense // of the high frequencies in the flattest blocks: the noise's
	middle         []float64     // each band's variance at the middle frequencies there
}

func covariances(bands []Blocks) covariance {
	// A block is ranked by its coarse detail, in every band and relative to what is usual there.
	ranks := make([]float64, len(bands[0]))
	for _, blocks := range bands {
		for i, b := range blocks {
			ranks[i] += math.Log(float64(b.upTo(2)) + float64(b.around) + 1e-20)
			if !b.usable || b.clipped {
				ranks[i] += 50
			}
		}
	}
	var places []int
	for i, rank := range ranks {
		if !math.IsNaN(rank) {
			places = append(places, i)
		}
	}
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(ranks[a], ranks[b]) })
	flat := places[:min(len(places), max(48, len(places)/8))]
	c := covariance{
		coarse:      moments(bands, places, 1, 2),
		coarseCount: float64(5 * len(places)),
		detail:      moments(bands, places, 1, 14),
		fine:        moments(bands, flat, fine, 14),
	}
	for _, blocks := range bands {
		c.middle = append(c.middle, over(Blocks(pick(blocks, flat)).power(), 3, 5))
	}
	return c
}

// moments returns the mean products of the bands' coefficients, at the frequencies from one to another.
func moments(bands []Blocks, places []int, from, to int) *mat.SymDense {
	sum, count := mat.NewSymDense(len(bands), nil), 0
	var rows []float64
	for some := range slices.Chunk(places, 16) {
		rows = rows[:0]
		for _, blocks := range bands {
			for _, place := range some {
				for i, c := range blocks[place].dct {
					if f := frequency(i); f >= from && f <= to {
						rows = append(rows, float64(c))
					}
				}
			}
		}
		sum.SymRankK(sum, 1, mat.NewDense(len(bands), len(rows)/len(bands), rows))
		count += len(rows) / len(bands)
	}
	sum.ScaleSym(1/float64(count), sum)
	return sum
}

// ownShares regresses each band on the others, and returns the share of its deviation that they do not explain.
// See Bioucas-Dias and Nascimento, "Hyperspectral Subspace Identification" (2008).
func ownShares(c *mat.SymDense) []float64 {
	n := c.SymmetricDim()
	correlation, shares := mat.NewSymDense(n, nil), make([]float64, n)
	for i := range n {
		correlation.SetSym(i, i, 1+1e-6)
		for j := range i {
			correlation.SetSym(i, j, c.At(i, j)/(math.Sqrt(c.At(i, i)*c.At(j, j))+1e-300))
		}
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if factor.Factorize(correlation) && factor.InverseTo(&inverse) == nil {
		for i := range shares {
			shares[i] = 1 / math.Sqrt(inverse.At(i, i))
		}
	}
	return shares
}
