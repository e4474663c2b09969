package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
	"tilerun/pipeline"
)

type options = pipeline.Options

// python is Debian's, which has the GDAL bindings.
const python = "/usr/bin/python3"

// lab is a test's folder.
type lab struct {
	*testing.T
	dir string
}

func newLab(t *testing.T) lab {
	t.Parallel()
	return lab{t, t.TempDir()}
}

func (l lab) path(name string) string { return filepath.Join(l.dir, name) }

func (l lab) file(name, text string) string {
	testkit.Check(os.MkdirAll(filepath.Dir(l.path(name)), 0o700))
	testkit.Check(os.WriteFile(l.path(name), []byte(text), 0o600))
	return l.path(name)
}

func (l lab) text(path string) string { return string(testkit.Must(os.ReadFile(path))) }

// tool runs a program in the folder.
func (l lab) tool(name string, args ...string) string {
	l.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir = l.dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		l.Fatalf("%s %v: %v\n%s", name, args, err, out)
	}
	return string(out)
}

func (l lab) script(name string, args ...string) {
	l.Helper()
	l.tool(python, append([]string{testkit.Must(filepath.Abs("testdata/" + name))}, args...)...)
}

// envi writes bands as Float32, with no help from GDAL.
func (l lab) envi(name string, bands ...measure.Image) string {
	var data []byte
	for _, b := range bands {
		data = append(data, pool.Bytes(b.Pix)...)
	}
	l.file(name+".hdr", fmt.Sprintf("ENVI\nsamples = %d\nlines = %d\nbands = %d\ndata type = 4\nbyte order = 0\n",
		bands[0].Bounds.Dx(), bands[0].Bounds.Dy(), len(bands)))
	return l.file(name+".raw", string(data))
}

// raster writes bands through gdal_translate, with the given flags.
func (l lab) raster(name, flags string, bands ...measure.Image) string {
	l.Helper()
	testkit.Check(os.MkdirAll(filepath.Dir(l.path(name)), 0o700))
	l.tool("gdal_translate", append(strings.Fields(flags), l.envi(".source", bands...), name)...)
	return l.path(name)
}

// scene is whole numbers within 1..255: blocks, stripes and noise.
func scene(w, h int) measure.Image {
	rng := testkit.Rand()
	return measure.NewImage(w, h, func(x, y int) float64 {
		v := 70 + 100*float64((x/47+y/61)%2) + 14*math.Sin(1.2*float64(x)+0.3*float64(y)) + 8*rng.NormFloat64()
		return min(max(math.Round(v), 1), 255)
	})
}

// punch sets a slanted collar and a hole to v.
func punch(m measure.Image, v float64) measure.Image {
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	return measure.NewImage(w, h, func(x, y int) float64 {
		if 3*x+y < w || x > w/2 && x < w/2+20 && y > h/2 && y < h/2+9 {
			return v
		}
		return m.At(x, y)
	})
}

func read(path string) (bands []measure.Image, info raster.Info) {
	d := testkit.Must(gdal.Open(path, raster.Nodata{}))
	defer func() { testkit.Check(d.Close()) }()
	for band := range d.Info().Bands {
		m := testkit.Flat(d.Info().Width, d.Info().Height, 0)
		testkit.Check(d.Read(band, m.Bounds, m.Pix))
		bands = append(bands, m)
	}
	return bands, d.Info()
}

// result is a set of outputs, by their common prefix.
type result string

func (r result) path(layer string) string { return string(r) + "_" + layer + ".tif" }

func (r result) layer(name string, band int) measure.Image {
	bands, _ := read(r.path(name))
	return bands[band]
}

func (r result) sum(band int) measure.Image {
	return r.layer("cartoon", band).Mix(1, r.layer("texture", band), 1).Mix(1, r.layer("noise", band), 1)
}

type record struct {
	Grid  struct{ Tile, Halo int }
	Bands []struct {
		NoiseSigma float64 `json:"noise_sigma"`
		Range      struct{ Lo, Hi float64 }
		Model      struct {
			Brightness map[string]float64
			Deviation  float64
			Certainty  string
			Findings   []string
		} `json:"noise_model"`
		Speckle struct {
			Data  string
			Looks float64
		}
		Denoise, Decompose struct{ Parameters map[string]float64 }
		Layers             map[string]struct{ Min, Max, Mean, Deviation float64 }
	}
	Groups   []struct{ Bands []int }
	Edges    []method.Group `json:"edge_groups"`
	Warnings []string
}

func (r result) record() (rec record) {
	testkit.Check(json.Unmarshal(testkit.Must(os.ReadFile(string(r)+"_run.json")), &rec))
	return rec
}

// run makes one input's set in a new folder.
func (l lab) run(input string, o options) result {
	l.Helper()
	report, err := pipeline.Run(l.Context(), []string{input}, l.TempDir(), o)
	if err != nil {
		l.Fatal(err)
	}
	return result(strings.TrimSuffix(report.Written[0], "_run.json"))
}

// differ returns the largest difference, which is infinite if the nodata differs.
func differ(a, b measure.Image) (worst float64) {
	for i, v := range a.Pix {
		if x, y := float64(v), float64(b.Pix[i]); math.IsNaN(x) != math.IsNaN(y) {
			return math.Inf(1)
		} else if !math.IsNaN(x) {
			worst = max(worst, math.Abs(x-y))
		}
	}
	return worst
}

func (l lab) close(what string, got, want measure.Image, tolerance float64) {
	l.Helper()
	l.equal(what+": size", got.Bounds.Size(), want.Bounds.Size())
	testkit.Near(l, what+": the largest difference", differ(got, want), 0, tolerance)
}

func (l lab) equal(what string, got, want any) {
	l.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		l.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// identical compares the files' bytes, and so their overviews too.
func (l lab) identical(what string, a, b result) {
	l.Helper()
	for _, layer := range []string{"cartoon", "texture", "noise"} {
		if !bytes.Equal(testkit.Must(os.ReadFile(a.path(layer))), testkit.Must(os.ReadFile(b.path(layer)))) {
			l.Errorf("%s: the %s files differ", what, layer)
		}
	}
}

// fails checks that an error is one line that says all these things.
func (l lab) fails(err error, parts ...string) {
	l.Helper()
	if err == nil || strings.Contains(err.Error(), "\n") ||
		slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(err.Error(), p) }) {
		l.Errorf("the error is %q, want one line with %q", err, parts)
	}
}

// refuses checks that an input fails by name, and leaves nothing.
func (l lab) refuses(input string, o options, parts ...string) {
	l.Helper()
	dir := l.TempDir()
	_, err := pipeline.Run(l.Context(), []string{input}, dir, o)
	l.fails(err, append(parts, input)...)
	l.equal("what "+input+" left", contents(dir), []string(nil))
}

// contents lists everything below a folder but the folders that hold something.
func contents(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		below := contents(filepath.Join(dir, e.Name()))
		for _, name := range below {
			names = append(names, e.Name()+"/"+name)
		}
		if below == nil {
			names = append(names, e.Name())
		}
	}
	return names
}

func setOf(stems ...string) (names []string) {
	for _, stem := range stems {
		names = append(names, stem+"_cartoon.tif", stem+"_noise.tif", stem+"_run.json", stem+"_texture.tif")
	}
	return names
}
