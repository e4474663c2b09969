package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"
	"gonum.org/v1/gonum/mat"
)

const (
	// leastShared blocks are needed to compare bands.
	leastShared = 24
	// A band is a copy of others if they explain all but copyShare of its deviation.
	copyShare = 0.02
)

// Company is bands whose blocks are from the same windows, and the places at which they can be compared.
type Company struct {
	bands   []Blocks
	members []int // the bands that have data at enough of the places
	places  []int // as indices of blocks, flattest first
	flat    []int // the first of those
	whole   bool  // no member is missing at any of the places
}

// NewCompany compares bands wherever most of them have data.
func NewCompany(bands []Blocks) *Company {
	var members []int
	for band, blocks := range bands {
		if len(blocks.where((*block).hasData)) >= leastShared {
			members = append(members, band)
		}
	}
	c := newCompany(bands, members, max(2, (len(members)+1)/2))
	apart := func(band int) bool {
		return len(Blocks(pick(bands[band], c.places)).where((*block).hasData)) < max(leastShared, len(c.places)/4)
	}
	if slices.ContainsFunc(members, apart) {
		members = slices.DeleteFunc(members, apart)
		return newCompany(bands, members, max(2, (len(members)+1)/2))
	}
	return c
}

// newCompany takes the places at which at least so many of the members have data.
func newCompany(bands []Blocks, members []int, least int) *Company {
	c := &Company{bands: bands, members: members, whole: least == len(members)}
	ranks, counts := make([]float64, len(bands[0])), make([]int, len(bands[0]))
	for _, blocks := range pick(bands, members) {
		// A place is ranked by its coarse detail in every band. A band that is missing there counts as usual.
		detail := func(b *block) float64 { return math.Log(float64(b.upTo(2)) + float64(b.around) + 1e-20) }
		present := blocks.where((*block).hasData).sorted(func(b *block) float32 { return b.upTo(2) + b.around })
		for i, b := range blocks {
			if b.hasData() {
				counts[i]++
			} else {
				b = present[len(present)/2]
			}
			ranks[i] += detail(b)
			if !b.usable || b.clipped {
				ranks[i] += 50
			}
		}
	}
	for i, count := range counts {
		if count >= max(least, 1) {
			c.places = append(c.places, i)
		}
	}
	slices.SortStableFunc(c.places, func(a, b int) int { return cmp.Compare(ranks[a], ranks[b]) })
	c.flat = c.places[:min(len(c.places), max(48, len(c.places)/8))]
	return c
}

// Among returns the company of some of its members.
func (c *Company) Among(members []int) *Company {
	least := max(2, (len(members)+1)/2)
	if c.whole {
		least = len(members)
	}
	return newCompany(c.bands, members, least)
}

// Related divides the bands into groups that show the same detail, and gain from being denoised together.
// Bands that are in no group are left out.
func (c *Company) Related() (groups [][]int) {
	members := c.members
	if len(members) < 2 {
		return nil
	}
	cov := c.covariances()
	// A copy of other bands tells nothing new.
	own := ownShares(cov.fine)
	linked := simple.NewUndirectedGraph()
	for i, band := range members {
		for j, other := range members[:i] {
			if min(own[i], own[j]) > copyShare && cov.links(i, j) {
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

// covariance holds those between bands' coefficients.
type covariance struct {
	coarse, detail *mat.SymDense // of the lowest frequencies, and of all, in every block
	coarseCount    float64
	fine           *mat.SymDense // of the high frequencies in the flattest blocks: the noise's
	middle         []float64     // each band's variance at the middle frequencies there
}

func (c *Company) covariances() covariance {
	bands, places, flat := pick(c.bands, c.members), c.places, c.flat
	cov := covariance{
		coarse:      moments(bands, places, 1, 2),
		coarseCount: float64(5 * len(places)),
		detail:      moments(bands, places, 1, 14),
		fine:        moments(bands, flat, fine, 14),
	}
	for _, blocks := range bands {
		cov.middle = append(cov.middle, over(Blocks(pick(blocks, flat)).where((*block).hasData).power(), 3, 5))
	}
	return cov
}

// moments returns the mean products of the bands' coefficients, at the frequencies from one to another.
func moments(bands []Blocks, places []int, from, to int) *mat.SymDense {
	indices := frequencies(from, to)
	// gather has a row for each band.
	gather := func(places []int) *mat.Dense {
		rows := make([]float64, 0, len(bands)*len(places)*len(indices))
		for _, blocks := range bands {
			for _, place := range places {
				for _, i := range indices {
					rows = append(rows, float64(blocks[place].dct[i]))
				}
			}
		}
		return mat.NewDense(len(bands), len(rows)/len(bands), rows)
	}
	lacksBand := func(place int) bool {
		return slices.ContainsFunc(bands, func(blocks Blocks) bool { return !blocks[place].hasData() })
	}
	if slices.ContainsFunc(places, lacksBand) {
		const mostValues = 1 << 18
		var some []int
		for i := 0; i < len(places); i += len(bands)*len(places)*len(indices)/mostValues + 1 {
			some = append(some, places[i])
		}
		return momentsRoundGaps(mat.DenseCopyOf(gather(some).T()))
	}
	sum := mat.NewSymDense(len(bands), nil)
	for some := range slices.Chunk(places, 16) {
		sum.SymRankK(sum, 1, gather(some))
	}
	sum.ScaleSym(1/float64(len(places)*len(indices)), sum)
	return sum
}

// ownShares regresses each band on the others, and returns the share of its deviation that they do not explain.
// See Bioucas-Dias and Nascimento, "Hyperspectral Subspace Identification" (2008).
func ownShares(c *mat.SymDense) []float64 {
	precision, shares := invertCorrelation(c), make([]float64, c.SymmetricDim())
	for i := 0; precision != nil && i < len(shares); i++ {
		shares[i] = 1 / math.Sqrt(precision.At(i, i))
	}
	return shares
}

// invertCorrelation returns the inverse of a covariance's correlation matrix, or nil if it has none.
func invertCorrelation(c *mat.SymDense) *mat.SymDense {
	n := c.SymmetricDim()
	correlation := mat.NewSymDense(n, nil)
	for i := range n {
		correlation.SetSym(i, i, 1+1e-6)
		for j := range i {
			correlation.SetSym(i, j, c.At(i, j)/(math.Sqrt(c.At(i, i)*c.At(j, j))+1e-300))
		}
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(correlation) || factor.InverseTo(&inverse) != nil {
		return nil
	}
	return &inverse
}
