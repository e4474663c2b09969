package figures

import (
	"fmt"
	"path/filepath"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/internal/testkit/sensor"
	"tilerun/pipeline"
)

// papersBM3D is the paper's normal profile.
const papersBM3D = "bm3d:nstep=3,ns=39,tau_match=2500," +
	"n2_wiener=32,nstep_wiener=3,ns_wiener=39,tau_match_wiener=400,mu2=1,blend=0,boost=1"

// meanPSNR is that of a folder of the corpus, with unclipped Gaussian noise and the result clipped to 0..255.
func meanPSNR(t *testing.T, folder string, bands int, sigma float64, o pipeline.Options) (mean float64) {
	paths, rng := testkit.Must(filepath.Glob(testkit.Corpus(t, folder+"/*.png"))), testkit.Rand()
	for _, path := range paths {
		rgb := testkit.Picture(t, folder+"/"+filepath.Base(path))
		noisy := mapBands(rgb[:bands], func(m measure.Image) measure.Image { return sensor.White(rng, m, sigma) })
		mean += psnrOfAll(mapBands(cleaned(t, noisy, o), clipped), rgb[:bands]) / float64(len(paths))
	}
	return mean
}

func clipped(m measure.Image) measure.Image {
	return testkit.Map(m, func(v float64) float64 { return min(max(v, 0), 255) })
}

// The published figures are those that cszn/DPIR tabulates for BM3D and CBM3D, which are told the noise.
func TestBlockMatchingToldNothing(t *testing.T) {
	for _, row := range []struct {
		folder                  string
		bands                   int
		sigma, published, slack float64
	}{
		{"set12", 1, 15, 32.37, 0.25}, {"set12", 1, 25, 29.97, 0.17}, {"set12", 1, 50, 26.72, 0.25},
		{"bsd68", 1, 15, 31.08, 0.25}, {"bsd68", 1, 25, 28.57, 0.12}, {"bsd68", 1, 50, 25.60, 0.25},
		{"kodak", 3, 25, 32.15, 0.25},
	} {
		t.Run(fmt.Sprint(row.folder, " ", row.sigma), func(t *testing.T) {
			figure(t)
			if !*all && row.published != 29.97 {
				t.Skip("run make figures")
			}
			got := meanPSNR(t, row.folder, row.bands, row.sigma, pipeline.Options{Denoise: "bm3d"})
			t.Logf("bm3d %.2f dB, published %.2f; dct %.2f",
				got, row.published, meanPSNR(t, row.folder, row.bands, row.sigma, pipeline.Options{}))
			testkit.AtLeast(t, "bm3d", got, row.published-row.slack)
		})
	}
}

func TestBlockMatchingWithThePapersParameters(t *testing.T) {
	figure(t)
	got := meanPSNR(t, "set12", 1, 25,
		pipeline.Options{Denoise: papersBM3D + ",sigma=25", Noise: "gaussian", Range: [2]float64{0, 255}})
	t.Logf("Set12 at 25: %.2f dB", got)
	testkit.Near(t, "Set12 at 25", got, 29.97, 0.1)
}
