package noise_test

import (
	"fmt"
	"image"
	"math"
	"reflect"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/noise"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
)

func cut(m measure.Image) noise.Blocks { return noise.Cut([]measure.Image{m}) }

// terraces rise from 10 to 230 in steps that are flat.
func terraces() measure.Image {
	return measure.NewImage(384, 384, func(x, _ int) float64 { return 10 + 20*float64(x/32) })
}

func TestWhiteNoiseIgnoresTextureFillAndWildPixels(t *testing.T) {
	m := testkit.Noisy(measure.NewImage(256, 200, func(x, y int) float64 {
		return 100 + 30*math.Sin(0.9*float64(x)+0.4*float64(y))
	}), 5)
	clear(m.Pix[:256*60])
	m.Pix[30_000] = 1e5
	testkit.Near(t, "sigma", cut(m).White().Sigma, 5, 0.25)
}

func TestTheSpectrumOfAMovingSum(t *testing.T) {
	white := testkit.Noisy(testkit.Flat(1025, 1024, 0), 3)
	sum := cut(measure.NewImage(1024, 1024, func(x, y int) float64 { return white.At(x, y) + white.At(x+1, y) }))
	for _, prior := range []noise.Prior{noise.Unknown, noise.Speckle} {
		n, _ := sum.Measure(prior)
		testkit.Near(t, "sigma", n.Sigma, 3*math.Sqrt2, 0.15)
		for k := 1; k < 8; k++ {
			// The variance of the DCT's coefficient k when neighbours have the correlation 1/2.
			angle := math.Pi * float64(k) / 8
			want := math.Sqrt(1 + math.Cos(angle) - math.Pow(math.Cos(angle/2), 2)/4)
			testkit.Near(t, "a level across", n.Spectrum[k], want, 0.06*want)
		}
	}
}

func TestWhiteNoiseOfOneLevelGetsNoOtherLink(t *testing.T) {
	m := testkit.Noisy(terraces(), 6)
	blocks := cut(m)
	n, sure := blocks.Measure(noise.Unknown)
	testkit.Near(t, "sigma", n.Sigma, 6, 0.2)
	root, repeat := blocks.FindRoot(blocks.Levels()), noise.FindRepeat([]measure.Image{m})
	if !sure || n.Spectrum != nil || root != nil || repeat != nil {
		t.Errorf("sure %v, spectrum %v, root %v, repeat %v", sure, n.Spectrum, root, repeat)
	}
}

func TestRowsThatFillTheSceneAreNotTakenForCorrelatedNoise(t *testing.T) {
	for period := 3.0; period < 14; period++ {
		for _, angle := range []float64{0, 0.3, 0.8} {
			sin, cos := math.Sincos(angle)
			rows := measure.NewImage(200, 200, func(x, y int) float64 {
				return 100 + 14*math.Sin((cos*float64(x)+sin*float64(y))*2*math.Pi/period)
			})
			// An estimate that is unsure may be low, but none may be high.
			n, sure := cut(testkit.Noisy(rows, 8)).Measure(noise.Unknown)
			if n.Spectrum != nil || n.Sigma > 9.5 || sure && n.Sigma < 6.5 {
				t.Errorf("period %g, angle %g: the noise of 8 is %v, and sure is %v", period, angle, n, sure)
			}
		}
	}
}

func TestTheRootGivesShotNoiseOneLevel(t *testing.T) {
	const gain, floor = 0.8, 3
	m := sensor.Shot(testkit.Rand(), terraces(), gain, floor)
	blocks := cut(m)
	for _, l := range blocks.Levels() {
		want := math.Sqrt(gain*l.Brightness + floor*floor)
		testkit.Near(t, "a level", l.Deviation, want, 0.08*want)
	}
	root := blocks.FindRoot(blocks.Levels())
	testkit.Near(t, "the origin", root.Origin, -floor*floor/gain, 5)

	steady := m.Crop(m.Bounds)
	root.Forward(steady.Pix)
	_, dark := measure.Moments(steady.Crop(image.Rect(0, 0, 32, 384)))
	_, bright := measure.Moments(steady.Crop(image.Rect(352, 0, 384, 384)))
	testkit.Near(t, "the brightest terrace's noise over the darkest's", bright/dark, 1, 0.1)
	root.Backward(steady.Pix)
	testkit.Near(t, "there and back", measure.RMS(steady, m), 0, 1e-3)
}

func TestRepetitionIsFoundAtAnyPhase(t *testing.T) {
	small := testkit.Noisy(testkit.Flat(200, 200, 0), 9)
	for _, want := range []noise.Repeat{
		{Size: [2]int{2, 2}},
		{Size: [2]int{3, 3}, Phase: [2]int{1, 2}},
		{Size: [2]int{6, 1}, Phase: [2]int{5, 0}},
	} {
		m := measure.NewImage(150, 150, func(x, y int) float64 {
			return small.At((x+want.Size[0]-want.Phase[0])/want.Size[0], (y+want.Size[1]-want.Phase[1])/want.Size[1])
		})
		window := m.Crop(image.Rect(7, 11, 140, 150))
		got := noise.FindRepeat([]measure.Image{window})
		if got == nil || *got != want {
			t.Fatalf("found %v, want %v", got, want)
		}
		grown := window.Minus(window)
		got.Grow(grown, got.Shrink(window))
		testkit.Near(t, fmt.Sprint(want, " shrunk and grown"), measure.RMS(grown, window), 0, 0)
	}
	if r := noise.FindRepeat([]measure.Image{terraces()}); r != nil {
		t.Errorf("flat steps were taken for the cells %v", r)
	}
}

func TestOnlyBandsThatShowTheSameDetailAreRelated(t *testing.T) {
	rng := testkit.Rand()
	ground := func() measure.Image {
		return sensor.Warp{Kernel: sensor.Cubic, Zoom: 4}.Apply(sensor.White(rng, testkit.Flat(192, 192, 100), 40))
	}
	a, b := ground(), ground()
	seen := func(m measure.Image, gain float32) noise.Blocks {
		return cut(sensor.White(rng, m.Mix(gain, m, 0), 4*math.Abs(float64(gain))))
	}
	got := noise.NewCompany([]noise.Blocks{seen(a, 1), seen(b, 1), seen(a, -30), seen(ground(), 1), seen(b, 0.1),
		seen(testkit.Flat(192, 192, 5), 1), seen(a, 1)}).Related()
	if want := [][]int{{0, 2, 6}, {1, 4}}; !reflect.DeepEqual(got, want) {
		t.Errorf("the groups are %v, want %v", got, want)
	}
}
