package measure_test

import (
	"cmp"
	"image"
	"math"
	"slices"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

func stripes(amplitude float64) measure.Image {
	return measure.NewImage(256, 200, func(x, y int) float64 {
		return 100 + amplitude*math.Sin(0.9*float64(x)+0.4*float64(y))
	})
}

func TestWhitenessAndCorrelationOfNoise(t *testing.T) {
	noise := testkit.Noisy(testkit.Flat(256, 400, 7), 3)
	a, b := noise.Crop(image.Rect(0, 0, 256, 200)), noise.Crop(image.Rect(0, 200, 256, 400))
	testkit.Near(t, "whiteness", measure.Whiteness(a), 2, 0.05)
	testkit.Near(t, "correlation", measure.Correlation(a, b), 1, 0.05)
	testkit.AtLeast(t, "whiteness of stripes", measure.Whiteness(stripes(1)), 1000)
}

func TestLooksInvertsTheTrigammaFunction(t *testing.T) {
	testkit.Near(t, "looks", measure.Looks(math.Pi/math.Sqrt(6)), 1, 1e-9)
	testkit.Near(t, "looks", measure.Looks(math.Sqrt(math.Pi*math.Pi/6-1-0.25-1.0/9)), 4, 1e-9)
}

func TestStatsSkipNodataAndSurviveHugeValues(t *testing.T) {
	for _, unit := range []float32{1, 1e30} {
		var s measure.Stats
		s.Add([]float32{float32(math.NaN()), 2 * unit, 4 * unit, 4 * unit})
		s.Add([]float32{4 * unit, 5 * unit, 5 * unit, 7 * unit, 9 * unit})
		for what, pair := range map[string][2]float64{
			"mean": {s.Mean, 5}, "deviation": {s.Deviation(), 2}, "min": {s.Min, 2}, "max": {s.Max, 9},
		} {
			testkit.Near(t, what, pair[0]/float64(unit), pair[1], 1e-6)
		}
	}
}

func TestSortedByAgreesWithAStableComparisonSort(t *testing.T) {
	rng := testkit.Rand()
	for _, n := range []int{0, 1, 2, 300, 5000} {
		ranks, items := make([]float32, n), make([]int, n)
		for i := range ranks {
			odd := []float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, math.Copysign(0, -1), 1e-42, -7, 7}
			ranks[i], items[i] = float32(append(odd, rng.NormFloat64(), 1e9*rng.NormFloat64())[rng.IntN(10)]), i
		}
		got := measure.SortedBy(items, func(i int) float32 { return ranks[i] })
		slices.SortStableFunc(items, func(a, b int) int { return cmp.Compare(ranks[a], ranks[b]) })
		if !slices.Equal(got, items) {
			t.Errorf("%d items are out of order", n)
		}
	}
}
