package denoise

import (
	"cmp"
	"fmt"
	"image"
	"math"
	"math/bits"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"tilerun/internal/field"
	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/testkit"
)

// wavelet is the matrix of a full periodic decomposition of n samples, with rows of unit length.
func wavelet(n int, lowPass ...float64) *mat.Dense {
	w := mat.NewDense(n, n, nil)
	for column := range n {
		x := make([]float64, n)
		x[column] = 1
		for m := n; m > 1; m /= 2 {
			next := slices.Clone(x)
			for k := range m / 2 {
				next[k], next[m/2+k] = 0, x[2*k]-x[2*k+1]
				for j, tap := range lowPass {
					next[k] += tap * x[(2*k+j+1-len(lowPass)/2+4*m)%m]
				}
			}
			x = next
		}
		w.SetCol(column, x)
	}
	for row := range n {
		v := mat.NewVecDense(n, w.RawRowView(row))
		v.ScaleVec(1/v.Norm(2), v)
	}
	return w
}

// plainStage is one stage of BM3D, as the paper defines it.
type plainStage struct {
	search
	blocks *mat.Dense // the 2D transform
	gain   func(coefficient float64) float64
}

// similar returns the corners of a reference's group.
// Distances count to 12 significant bits, and ties go to the nearer block.
func (s plainStage) similar(guide measure.Image, reference image.Point) (group []image.Point) {
	own, distances := blockAt(guide, reference), map[image.Point]float64{}
	for _, offset := range s.offsets() {
		corner, d := reference.Add(offset), 0.0
		if !image.Rect(0, 0, 8, 8).Add(corner).In(guide.Bounds.Inset(-8)) {
			continue
		}
		for i, v := range blockAt(guide, corner) {
			d += (v - own[i]) * (v - own[i])
		}
		if d/64 <= s.limit {
			fraction, exponent := math.Frexp(d)
			group, distances[corner] = append(group, corner), math.Ldexp(math.RoundToEven(fraction*4096), exponent)
		}
	}
	slices.SortStableFunc(group, func(a, b image.Point) int { return cmp.Compare(distances[a], distances[b]) })
	return group[:min(s.most, 1<<(bits.Len(uint(len(group)))-1))]
}

func (s plainStage) filter(f, guide measure.Image) measure.Image {
	// numpy.kaiser(8, 2)
	window := [8]float64{0.438676, 0.681324, 0.876840, 0.985823, 0.985823, 0.876840, 0.681324, 0.438676}
	size, mean := f.Bounds.Size(), average{}
	var back mat.Dense
	testkit.Check(back.Inverse(s.blocks))
	for i := range (size.X + 9) * (size.Y + 9) {
		reference := image.Pt(i%(size.X+9)-8, i/(size.X+9)-8)
		if (reference.X+s.phase)%s.step != 0 || (reference.Y+s.phase)%s.step != 0 {
			continue
		}
		group := s.similar(guide, reference)
		haar := wavelet(len(group), 1, 1)
		spectrum := func(m measure.Image) (coefficients mat.Dense) {
			stack := mat.NewDense(len(group), 64, nil)
			for row, corner := range group {
				block := blockAt(m, corner)
				stack.SetRow(row, block[:])
			}
			coefficients.Product(haar, stack, s.blocks.T())
			return coefficients
		}
		signal, pilot, kept := spectrum(f), spectrum(guide), 1.0
		for k := 1; k < 64*len(group); k++ {
			g := s.gain(pilot.At(k/64, k%64))
			signal.Set(k/64, k%64, g*signal.At(k/64, k%64))
			kept += g * g
		}
		var stack mat.Dense
		stack.Product(haar.T(), &signal, back.T())
		for row, corner := range group {
			mean.add(corner, [64]float64(stack.RawRowView(row)), 1/kept, window)
		}
	}
	return mean.image(size)
}

func stripes(w, h int) measure.Image {
	return testkit.Noisy(measure.NewImage(w, h, func(x, y int) float64 {
		return float64(60 + (x/9+y/7)%2*90 + (x+2*y)%5*8)
	}), 10)
}

func TestBM3DMatchesItsDefinition(t *testing.T) {
	var bior mat.Dense
	line := wavelet(8, 3, -3, -22, 22, 128, 128, 22, -22, -3, 3)
	bior.Kronecker(line, line)
	cosines := mat.NewDense(64, 64, nil)
	for i := range 64 {
		var impulse [64]float64
		impulse[i] = 1
		column := patchDCT(impulse, false)
		cosines.SetCol(i, column[:])
	}
	for _, c := range []struct {
		f            measure.Image
		hard, wiener search
	}{
		{stripes(27, 22), search{4, 0, 5, 16, 1e6}, search{4, 2, 4, 16, 1e6}},
		{stripes(21, 18), search{3, 0, 6, 16, 900}, search{3, 1, 5, 32, 400}},
		{stripes(270, 9), search{4, 0, 2, 4, 1e6}, search{5, 2, 1, 2, 1e6}}, // wider than one strip of references
	} {
		spec := "bm3d:sigma=10,mu2=1,blend=0"
		for suffix, s := range map[string]search{"": c.hard, "_wiener": c.wiener} {
			spec += fmt.Sprintf(",nstep%[1]s=%[2]d,ns%[1]s=%[3]d,n2%[1]s=%[4]d,tau_match%[1]s=%[5]g",
				suffix, s.step, 2*s.radius+1, s.most, s.limit)
		}
		basic := plainStage{c.hard, &bior, hardGain}.filter(c.f, c.f)
		want := plainStage{c.wiener, cosines, wienerGain}.filter(c.f, basic)
		testkit.Near(t, spec+": difference", measure.RMS(testkit.Solve(Methods, spec, c.f), want), 0, 5e-3)
	}
}

func TestBM3DFiltersEveryComponentInTheFirstOnesGroups(t *testing.T) {
	first, s := stripes(64, 64), bm3d.Resolve(testkit.Must(Methods.Parse("bm3d:sigma=10,boost=1")), &method.Scene{})
	second := testkit.Noisy(testkit.Flat(64, 64, 0), 10)
	arena := field.New(first.Bounds)
	defer arena.Release()
	led, follow := bm3d.Lead(arena, arena.Load(first.Pix), s)
	followed := arena.Pixels(follow(arena.Load(second.Pix), s).Kept)
	if slices.Equal(followed, arena.Pixels(bm3d.Solve(arena, arena.Load(second.Pix), s).Kept)) {
		t.Error("the second component was matched again")
	}
	if !slices.Equal(arena.Pixels(follow(arena.Load(first.Pix), s).Kept), arena.Pixels(led.Kept)) {
		t.Error("the first component's groups were not kept")
	}
}
