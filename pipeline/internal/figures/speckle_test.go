package figures

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/pipeline/internal/request"
)

// speckled returns the intensity of an amplitude image,
// under looks of a complex field that is blurred by so many pixels.
func speckled(amplitude measure.Image, looks int, blur float64) measure.Image {
	rng, w, n := testkit.Rand(), amplitude.Bounds.Dx(), len(amplitude.Pix)
	var taps [7]float64
	norm := 0.0
	for i := range taps {
		taps[i] = math.Exp(-float64((i-3)*(i-3)) / (2*blur*blur + 1e-9))
		norm += taps[i] * taps[i]
	}
	power := make([]float64, n)
	for range 2 * looks {
		field := make([]float64, n)
		for i := range field {
			field[i] = rng.NormFloat64()
		}
		for _, step := range []int{1, w} {
			blurred := make([]float64, n)
			for i := range n * len(taps) {
				blurred[i/7] += taps[i%7] * field[(i/7+i%7*step)%n]
			}
			field = blurred
		}
		for i, v := range field {
			power[i] += v * v / (norm * norm) / float64(2*looks)
		}
	}
	return measure.NewImage(w, n/w, func(x, y int) float64 { return math.Pow(amplitude.At(x, y), 2) * power[y*w+x] })
}

func amplitudeOf(intensity measure.Image) measure.Image {
	return testkit.Map(intensity, func(v float64) float64 { return math.Sqrt(max(v, 0)) })
}

func despeckle(m measure.Image) layers {
	r := asking("dct", "none")
	r.Noise, r.Range = request.Speckle, [2]float64{}
	return splitAs(m, r, raster.Band{Scale: 1})
}

// bestOfOrfeo is the best amplitude PSNR of Orfeo ToolBox's filters, told the looks.
func bestOfOrfeo(t *testing.T, m, truth measure.Image, looks int) (best float64) {
	dir := t.TempDir()
	testkit.Check(os.WriteFile(filepath.Join(dir, "in.raw"), pool.Bytes(m.Pix), 0o600))
	testkit.Check(os.WriteFile(filepath.Join(dir, "in.hdr"),
		fmt.Appendf(nil, "ENVI\nsamples = %d\nlines = %d\nbands = 1\ndata type = 4\nbyte order = 0\n",
			m.Bounds.Dx(), m.Bounds.Dy()), 0o600))
	for _, filter := range []string{"lee", "kuan", "gammamap"} {
		for _, radius := range []string{"2", "3"} {
			otb := exec.Command("otbcli_Despeckle", "-in", "in.raw", "-out", "out.hdr", "-filter", filter,
				"-filter."+filter+".rad", radius, "-filter."+filter+".nblooks", fmt.Sprint(looks))
			otb.Dir = dir
			if text, err := otb.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, text)
			}
			out := testkit.Flat(m.Bounds.Dx(), m.Bounds.Dy(), 0)
			copy(pool.Bytes(out.Pix), testkit.Must(os.ReadFile(filepath.Join(dir, "out"))))
			best = max(best, measure.PSNR(amplitudeOf(out), truth))
		}
	}
	return best
}

var despeckled = []string{
	"classic/barbara", "classic/boat", "classic/cameraman", "kodak/kodim01", "kodak/kodim13", "kodak/kodim23",
}

func TestSpeckleAgainstOrfeoToolBox(t *testing.T) {
	figure(t)
	if !*all {
		t.Skip("needs Orfeo ToolBox; run make figures")
	}
	for _, kind := range []struct {
		looks int
		blur  float64
	}{{1, 0}, {4, 0}, {4, 0.8}} {
		mean := 0.0
		pictures := despeckled
		for _, name := range pictures {
			truth := testkit.Picture(t, name+".png")[1]
			m := speckled(truth, kind.looks, kind.blur)
			u := despeckle(m).cartoon
			before, _ := measure.Moments(m)
			after, _ := measure.Moments(u)
			got, peer := measure.PSNR(amplitudeOf(u), truth), bestOfOrfeo(t, m, truth, kind.looks)
			t.Logf("%d looks, blur %g, %-17s %.2f dB, Orfeo %.2f (%+.2f); mean × %.3f",
				kind.looks, kind.blur, name, got, peer, got-peer, after/before)
			testkit.Near(t, "the mean's ratio", after/before, 1, 0.03)
			testkit.AtLeast(t, "the gain", got-peer, 0)
			mean += (got - peer) / float64(len(pictures))
		}
		t.Logf("mean gain %.2f dB", mean)
		testkit.AtLeast(t, "the mean gain", mean, 1)
	}
}

func TestSpeckleIsRecognisedInEveryForm(t *testing.T) {
	figure(t)
	truth := geometric().Mix(0.7, testkit.Flat(256, 256, 60), 1)
	for _, looks := range []int{1, 4} {
		for form, maps := range map[string][2]func(float64) float64{
			"intensity": {func(v float64) float64 { return v / 1e5 }, func(v float64) float64 { return v * 1e5 }},
			"amplitude": {math.Sqrt, nil},
			"dB": {
				func(v float64) float64 { return 10*math.Log10(v) - 50 },
				func(v float64) float64 { return math.Pow(10, v/10+5) },
			},
		} {
			m := testkit.Map(speckled(truth, looks, 0), maps[0])
			l, label := despeckle(m), fmt.Sprint(looks, " looks of ", form)
			if l.band.Speckle.Data != form {
				t.Errorf("%s were taken for %s", label, l.band.Speckle.Data)
			}
			testkit.Near(t, label, l.band.Speckle.Looks, float64(looks), 0.2*float64(looks))
			u := l.cartoon
			if maps[1] != nil {
				m, u = testkit.Map(m, maps[1]), testkit.Map(u, maps[1])
				testkit.AtLeast(t, label+": PSNR", measure.PSNR(amplitudeOf(u), truth),
					measure.PSNR(amplitudeOf(m), truth)+10)
			}
			before, _ := measure.Moments(m)
			after, _ := measure.Moments(u)
			testkit.Near(t, label+": the mean's ratio", after/before, 1, 0.03)
		}
	}
}
