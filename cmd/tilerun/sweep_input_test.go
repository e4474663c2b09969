package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// sweepInput is a generated scene, and the way it is stored.
type sweepInput struct {
	width, height, bands int
	kind                 sampleKind
	gaps                 string // their shape
	marking              string // of the gaps: by a "tag", by the "flag" --nodata, by a "mask", or as "nan"
	container            string
	pixels               []float32 // band by band, with NaN in the gaps
}

func (in sweepInput) String() string {
	return fmt.Sprintf("%d x %d x %d of %s, gaps: %s by %s, in %s",
		in.width, in.height, in.bands, in.kind.name, in.gaps, in.marking, in.container)
}

// sampleKind is one of GDAL's types, with the values that a scene of 1..254 gets in it.
type sampleKind struct {
	name                 string
	gain, offset, nodata float64
}

var sampleKinds = []sampleKind{
	{"Byte", 1, 0, 0}, {"Byte", 1, 0, 255}, {"UInt16", 40, 500, 0}, {"UInt16", 257, 0, 65535},
	{"Int16", 9, -900, -9999}, {"Int32", 1000, 0, -1}, {"Float32", 1e-3, 0, -9999}, {"Float32", 1e9, -1e11, 0},
	{"Float64", 0.37, 250, -9999},
}

func (in sweepInput) isFloat() bool { return strings.HasPrefix(in.kind.name, "Float") }

// isExact reports whether promise 1 leaves no room for rounding.
func (in sweepInput) isExact() bool { return !in.isFloat() && in.kind.name != "Int32" }

// containers are flags for gdal_translate.
var containers = []string{
	"-of GTiff", "-of GTiff -co TILED=YES -co BLOCKXSIZE=48 -co BLOCKYSIZE=32 -co COMPRESS=LZW",
	"-of GTiff -co INTERLEAVE=BAND -co COMPRESS=DEFLATE", "-of COG", "-of ENVI", "-of HFA",
}

// gapShapes say whether a pixel of a band is missing.
var gapShapes = map[string]func(in *sweepInput, x, y, band int, rng *rand.Rand) bool{
	"none":   func(*sweepInput, int, int, int, *rand.Rand) bool { return false },
	"all":    func(*sweepInput, int, int, int, *rand.Rand) bool { return true },
	"collar": func(in *sweepInput, x, y, _ int, _ *rand.Rand) bool { return 3*x+y < in.width || 4*y < x },
	"island": func(in *sweepInput, x, y, _ int, _ *rand.Rand) bool {
		return math.Hypot(float64(x-in.width/2), float64(y-in.height/2)) > 40
	},
	"rows":   func(_ *sweepInput, _, y, _ int, _ *rand.Rand) bool { return y%17 == 3 },
	"strewn": func(_ *sweepInput, _, _, _ int, rng *rand.Rand) bool { return rng.IntN(30) == 0 },
	"clouds": func(_ *sweepInput, x, y, band int, _ *rand.Rand) bool {
		return math.Sin(float64(x)/19+float64(2*band))+math.Sin(float64(y)/13+float64(band)) > 1.2
	},
}

func drawInput(rng *rand.Rand) sweepInput {
	size := pick(rng, image.Pt(1, 1), image.Pt(1, 300), image.Pt(600, 2), image.Pt(400, 9), image.Pt(257, 65),
		image.Pt(20+rng.IntN(260), 20+rng.IntN(160)), image.Pt(20+rng.IntN(160), 20+rng.IntN(260)),
		image.Pt(120+rng.IntN(100), 120+rng.IntN(100)), image.Pt(120+rng.IntN(100), 120+rng.IntN(100)))
	in := sweepInput{width: size.X, height: size.Y, bands: pick(rng, 1, 1, 1, 2, 3, 3, 5),
		kind: pick(rng, sampleKinds...), container: pick(rng, containers...),
		gaps:    pick(rng, "none", "none", "none", "collar", "collar", "island", "rows", "strewn", "clouds", "all"),
		marking: pick(rng, "tag", "tag", "flag", "mask", "nan")}
	// A mask serves all the bands, and only floats have NaN.
	if in.marking == "mask" && (in.gaps == "clouds" || in.gaps == "strewn") || in.marking == "nan" && !in.isFloat() {
		in.marking = "tag"
	}
	noise, speckled := pick(rng, 0, 2, 8, 8, 20.0), rng.IntN(4) == 0
	faulty := rng.IntN(3) == 0
	for i := range in.bands * in.width * in.height {
		x, y, band := i%in.width, i/in.width%in.height, i/in.width/in.height
		v := 60 + 90*float64((x/47+y/61)%2) + 12*math.Sin(1.2*float64(x)+0.3*float64(y)) + 9*float64(band)
		if speckled {
			v *= math.Exp(noise / 50 * rng.NormFloat64())
		} else {
			v += noise * rng.NormFloat64()
		}
		if faulty {
			v = spoil(v, x, y, rng)
		}
		v = min(max(v, 1), 254)*in.kind.gain + in.kind.offset
		if !in.isFloat() {
			v = math.Round(v)
		}
		if gapShapes[in.gaps](&in, x, y, band, rng) || float64(float32(v)) == in.kind.nodata {
			v = math.NaN()
		}
		in.pixels = append(in.pixels, float32(v))
	}
	return in
}

// spoil adds stripes, a noisier part, hot pixels and dead lines.
func spoil(v float64, x, y int, rng *rand.Rand) float64 {
	switch {
	case x%83 == 30 || y%71 == 50:
		return 1
	case rng.IntN(200) == 0:
		return 254
	case x+y > 150:
		v += 20 * rng.NormFloat64()
	}
	return v + 9*math.Sin(float64(x*x))
}

// write stores the scene in a new folder, with the given value under any mask. It returns the flags that it needs.
func (in sweepInput) write(dir string, masked float32) (path string, flags []string) {
	args := strings.Fields("-q -ot " + in.kind.name + " " + in.container)
	args = append(args, "-a_srs", "EPSG:4326", "-mo", "datetime=2024-01-02", "-a_ullr", "0", "0",
		fmt.Sprint(in.width, "e-2"), fmt.Sprint(-in.height, "e-2"))
	for band := range in.bands {
		args = append(args, "-b", fmt.Sprint(band+1))
	}
	fill := float32(in.kind.nodata)
	switch in.marking {
	case "tag":
		args = append(args, "-a_nodata", fmt.Sprint(fill))
	case "flag":
		flags = []string{fmt.Sprint("--nodata=", fill)}
	case "mask":
		args, fill = append(args, "-mask", fmt.Sprint(in.bands+1)), 100*masked
	case "nan":
		fill = kernel.NaN
	}
	stored, mask := make([]float32, len(in.pixels)), make([]float32, in.width*in.height)
	for i, v := range in.pixels {
		stored[i], mask[i%len(mask)] = v, 255
		if kernel.IsNaN(v) {
			stored[i], mask[i%len(mask)] = fill, 0
		}
	}
	header := fmt.Sprintf("ENVI\nsamples = %d\nlines = %d\nbands = %d\ndata type = 4\nbyte order = 0\n",
		in.width, in.height, in.bands+1)
	testkit.Check(os.Mkdir(dir, 0o700))
	testkit.Check(os.WriteFile(dir+"/source.hdr", []byte(header), 0o600))
	testkit.Check(os.WriteFile(dir+"/source.raw", pool.Bytes(append(stored, mask...)), 0o600))
	path = filepath.Join(dir, "in.img")
	testkit.Check(exec.Command("gdal_translate", append(args, dir+"/source.raw", path)...).Run())
	return path, flags
}

func isUnderMask(x, y int) bool { return (x/9+y/7)%5 == 3 }

// writeMask stores a picture for --mask in a folder.
func (in sweepInput) writeMask(dir string) (path string) {
	picture := fmt.Appendf(nil, "P5 %d %d 255\n", in.width, in.height)
	for i := range in.width * in.height {
		picture = append(picture, map[bool]byte{true: 1}[isUnderMask(i%in.width, i/in.width)])
	}
	testkit.Check(os.WriteFile(dir+"/mask.pgm", picture, 0o600))
	return dir + "/mask.pgm"
}

// kept is the part of the scene that the options choose.
func (in sweepInput) kept(o pipeline.Options) image.Rectangle {
	r := image.Rect(0, 0, in.width, in.height)
	if box, ok := numbers[float64](o.Area, ",", 4); ok {
		r.Min = image.Pt(int(math.Round(100*box[0])), int(math.Round(-100*box[3])))
	}
	return cmp.Or(o.Window, r)
}

// expectedAt is the i'th sample of what the options read of the scene.
func (in sweepInput) expectedAt(o pipeline.Options, i int) float32 {
	r := in.kept(o)
	x, y, band := r.Min.X+i%r.Dx(), r.Min.Y+i/r.Dx()%r.Dy(), i/r.Dx()/r.Dy()
	if o.Bands != nil {
		band = o.Bands[band] - 1
	}
	if o.Mask != nil && isUnderMask(x, y) {
		return kernel.NaN
	}
	return in.pixels[(band*in.height+y)*in.width+x]
}

// expected is all that the options read of the scene.
func (in sweepInput) expected(o pipeline.Options) (samples []float32) {
	r := in.kept(o)
	for i := range cmp.Or(len(o.Bands), in.bands) * r.Dx() * r.Dy() {
		samples = append(samples, in.expectedAt(o, i))
	}
	return samples
}

// workingRange is a band's entry in a run record.
type workingRange struct {
	Lo, Hi float64
	Floor  float64 `json:"log_floor"`
}

func workingRanges(dir string) (ranges []workingRange) {
	var record struct {
		Bands []struct{ Range workingRange }
	}
	testkit.Check(json.Unmarshal(testkit.Must(os.ReadFile(dir+"/in_run.json")), &record))
	for _, b := range record.Bands {
		ranges = append(ranges, b.Range)
	}
	return ranges
}

// unit is one step of the scale of 0..255, in stored units, at a value. Bright speckle lies beyond the range's end.
func (r workingRange) unit(value float32) float64 {
	if r.Floor == 0 {
		return (r.Hi - r.Lo) / 255
	}
	return max(math.Exp(r.Hi)-math.Exp(r.Lo), (r.Hi-r.Lo)*(float64(value)+r.Floor)) / 255
}
