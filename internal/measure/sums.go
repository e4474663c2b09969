package measure

import (
	"math"
	"math/big"
)

// Sums are the totals of some values and of their squares. They are exact, so they do not depend on the order in
// which their parts arrive, as the last digits of merged Stats do. The zero value is of no values.
type Sums struct{ Values, Squares big.Rat }

// SumsOf returns the totals that a summary stands for.
func SumsOf(s Stats) *Sums {
	sums, count, scatter := &Sums{}, big.NewRat(s.Count, 1), new(big.Rat)
	sums.Values.SetFloat64(s.Mean)
	sums.Squares.Mul(&sums.Values, &sums.Values)
	scatter.SetFloat64(s.Scatter)
	sums.Values.Mul(&sums.Values, count)
	sums.Squares.Mul(&sums.Squares, count)
	sums.Squares.Add(&sums.Squares, scatter)
	return sums
}

// Merge takes in other totals.
func (s *Sums) Merge(t *Sums) {
	s.Values.Add(&s.Values, &t.Values)
	s.Squares.Add(&s.Squares, &t.Squares)
}

// Moments returns the mean and the standard deviation, if the totals are of so many values.
func (s *Sums) Moments(count int64) (mean, deviation float64) {
	share := big.NewRat(1, max(count, 1))
	average := new(big.Rat).Mul(&s.Values, share)
	spread := new(big.Rat).Mul(&s.Squares, share)
	spread.Sub(spread, new(big.Rat).Mul(average, average))
	mean, _ = average.Float64()
	variance, _ := spread.Float64()
	return mean, math.Sqrt(max(variance, 0))
}
