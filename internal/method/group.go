package method

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// MostChannels bounds a Group, since a solver slows down once its planes outgrow the cache.
const MostChannels = 16

// Group is bands that are decomposed together, so that they share their edges.
type Group struct {
	Bands []int `json:"bands"` // counted from 0
	// Channels has a row for each channel that is solved: its mixture of the bands, on their working scales.
	Channels  [][]float64 `json:"channels"`
	Decompose Setting     `json:"decompose"`
}

// Unmixing returns the inverse of Channels, and whether float32 arithmetic can apply both. So it also guards
// against a group that was read from a plan or a stream.
func (g *Group) Unmixing() (inverse *mat.Dense, ok bool) {
	n := len(g.Bands)
	ragged := slices.ContainsFunc(g.Channels, func(row []float64) bool { return len(row) != n })
	if n < 2 || n > MostChannels || len(g.Channels) != n || ragged {
		return nil, false
	}
	mixing := mat.NewDense(n, n, slices.Concat(g.Channels...))
	inverse = new(mat.Dense)
	err := inverse.Inverse(mixing)
	return inverse, err == nil && max(mat.Norm(mixing, 1), mat.Norm(inverse, 1)) < 1e6
}
