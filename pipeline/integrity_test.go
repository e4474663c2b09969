package pipeline_test

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"tilerun/internal/kernel"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func TestAFlippedBitInAnArchiveFailsByName(t *testing.T) {
	l := newLab(t)
	l.raster("a.tif", "-ot Byte", scene(100, 100))
	l.tool(python, "-c", `
import gzip, nibabel, numpy as np, zipfile
from osgeo import gdal_array
nibabel.Nifti1Image(gdal_array.LoadFile("a.tif").T, np.eye(4)).to_filename("b.nii")
open("a.tif.gz", "wb").write(gzip.compress(open("a.tif", "rb").read(), 0))
for member in "a.tif", "b.nii":
    for how in zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED:
        with zipfile.ZipFile(f"{member[0]}{how}.zip", "w", how, compresslevel=0) as z:
            z.write(member)`)
	for name, member := range map[string]string{
		"a0.zip": "a.tif", "a8.zip": "a.tif", "b0.zip": "b.nii", "b8.zip": "b.nii", "a.tif.gz": "a.tif.gz",
	} {
		input := l.path(name)
		if name == member {
			l.refuses(input, options{}, "give /vsigzip/"+input)
			input = "/vsigzip/" + input
		}
		l.run(input, options{})
		data := []byte(l.text(l.path(name)))
		data[len(data)/2] ^= 16
		dir := l.TempDir()
		_, err := pipeline.Run(l.Context(),
			[]string{strings.Replace(input, l.path(name), l.file("bad/"+name, string(data)), 1)},
			dir, options{})
		l.fails(err, member, "damaged", "fresh copy")
		l.equal("what "+name+" left", contents(dir), []string(nil))
	}
}

func TestAnInputThatIsRewrittenUnderARunFailsIt(t *testing.T) {
	l := newLab(t)
	member := l.raster("member.tif", "-ot Byte", scene(300, 2000))
	l.tool("gdal_translate", member, "mosaic.vrt")
	l.raster("store.zarr", "-of Zarr", scene(300, 2000))
	for input, written := range map[string]string{
		"member.tif": "member.tif", "mosaic.vrt": "member.tif", "store.zarr": "store.zarr/store/7.0",
	} {
		rewrite := sync.OnceFunc(func() {
			l.file(written, l.text(l.path(written)))
			testkit.Check(os.Chtimes(l.path(written), time.Time{}, time.Now().Add(time.Hour)))
		})
		l.refuses(l.path(input), options{Tile: 64, Workers: 1, Progress: func(float64) { rewrite() }}, "changed")
	}
}

func TestAUsersSidecarIsNotLost(t *testing.T) {
	l := newLab(t)
	input := l.raster("a.tif", "-ot Byte -a_srs EPSG:4326 -a_ullr 0 1 1 0", scene(40, 40))
	for format, ending := range map[string]string{"cog": ".tif", "png": ".png"} {
		sidecar, o := l.file(format+"/a_noise"+ending+".aux.xml", "mine"), options{Format: format}
		run := func() error {
			_, err := pipeline.Run(l.Context(), []string{input}, l.path(format), o)
			return err
		}
		l.fails(run(), sidecar, "--overwrite")
		l.equal("the sidecar", l.text(sidecar), "mine")
		o.Overwrite = true
		testkit.Check(run())

		// A job that is killed may leave a sidecar of its own without the layer.
		testkit.Check(cmp.Or(os.Remove(l.path(format+"/a_run.json")), os.Remove(l.path(format+"/a_noise"+ending))))
		o.Overwrite = false
		testkit.Check(run())
	}
	_, info := read(l.path("png/a_noise.png"))
	l.equal("the picture's place", info.Georef.Transform, []float64{0, 1.0 / 40, 0, 1, 0, -1.0 / 40})
	l.fails(pipeline.Sample(l.Context(), strings.TrimSuffix(l.file("s.tif.aux.xml", "mine"), ".aux.xml"), 9, 9, "",
		options{}),
		"s.tif.aux.xml", "--overwrite")
}

func TestOverwritingLeavesNoSetOfAnInputsEarlierVersion(t *testing.T) {
	l := newLab(t)
	o := options{Denoise: "none", Decompose: "none", Overwrite: true}
	ways := map[string]func(dir string) error{
		"run": func(dir string) error {
			_, err := pipeline.Run(l.Context(), []string{l.path("c.mkv")}, dir, o)
			return err
		},
		"pipe": func(dir string) error {
			var stream bytes.Buffer
			testkit.Check(pipeline.Split(l.Context(), l.path("c.mkv"), &stream, o))
			return pipeline.Stitch(l.Context(), &stream, dir, o)
		},
	}
	other := l.raster("c_0009.tif", "-ot Byte", scene(9, 9))
	for name := range ways {
		testkit.Must(pipeline.Run(l.Context(), []string{other}, l.path(name), o))
	}
	for _, stems := range [][]string{{"c_0001", "c_0002", "c_0003"}, {"c_0001", "c_0002"}, {"c"},
		{"c_0001", "c_0002"}} {
		l.tool("ffmpeg", "-y", "-f", "lavfi", "-i", "testsrc=s=32x32", "-frames:v", fmt.Sprint(len(stems)), "-c:v",
			"ffv1", "c.mkv")
		want := slices.Sorted(slices.Values(setOf(append(stems, "c_0009")...)))
		for name, way := range ways {
			testkit.Check(way(l.path(name)))
			l.equal("the files of "+name, contents(l.path(name)), want)
		}
	}
}

// Each must be refused at a budget that a plain picture of its size fits in.
func TestDecodersThatHoldTheWholeImageAreCounted(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	l.tool(python, "-c", `
import cv2, numpy as np
a = np.zeros((4000, 4000, 3), "u1")
cv2.imwrite("plain.jpg", a)
cv2.imwrite("progressive.jpg", a, [cv2.IMWRITE_JPEG_PROGRESSIVE, 1])
cv2.imwrite("photo.webp", a, [cv2.IMWRITE_WEBP_QUALITY, 1])`)
	o := options{Memory: 200 << 20, Denoise: "none", Decompose: "none", Window: image.Rect(0, 0, 64, 64)}
	l.run(l.path("plain.jpg"), o)
	for _, name := range []string{"progressive.jpg", "photo.webp"} {
		l.refuses(l.path(name), o, "decoder", "--memory", "gdal_translate")
	}
}

func TestAClipThatCannotBeEncodedIsRefusedBeforeItIsSolved(t *testing.T) {
	l := newLab(t)
	l.tool("ffmpeg", "-f", "lavfi", "-i", "testsrc=s=640x480", "-frames:v", "3", "-c:v", "ffv1", "c.mkv")
	o := options{Format: "mp4", Memory: 225 << 20, Progress: func(done float64) {
		if done < 1 {
			t.Error("a tile was solved")
		}
	}}
	l.refuses(l.path("c.mkv"), o, "to encode", "needs 240 MiB")
	l.fails(pipeline.DryRun(l.Context(), []string{l.path("c.mkv")}, l.path("out"), io.Discard, o), "needs 240 MiB")
	o.Memory, o.Progress = 240<<20, nil
	l.run(l.path("c.mkv"), o)
}

func TestEverydayReadersOpenFloatLayersWithWholeBlocksOfNodata(t *testing.T) {
	l := newLab(t)
	m := scene(700, 600)
	kernel.Fill(m.Pix[:700*520], kernel.NaN)
	for _, compress := range []string{"deflate", "zstd", "none"} {
		layer := l.run(l.envi("in", m), options{Denoise: "none", Decompose: "none", Compress: compress}).path("cartoon")
		l.tool("convert", layer, "null:")
		l.tool(python, "-c", `
import cv2, numpy as np, sys
from PIL import Image
want = np.fromfile("in.raw", "f4").reshape(600, 700)
np.testing.assert_array_equal(cv2.imread(sys.argv[1], cv2.IMREAD_UNCHANGED), want)
np.testing.assert_array_equal(np.array(Image.open(sys.argv[1])), want)`, layer)
	}
}

func TestAPlanWithoutAStemIsRefused(t *testing.T) {
	l := newLab(t)
	a, b := l.envi("a", scene(9, 9)), l.envi("b", scene(9, 9))
	for _, inputs := range [][]string{{a}, {a, b}} {
		var plan bytes.Buffer
		testkit.Check(pipeline.Plan(l.Context(), inputs, l.path("out"), 1, &plan, options{}))
		for _, stem := range []string{`""`, `"folder/"`} {
			edited := strings.Replace(plan.String(), `"stem": "a"`, `"stem": `+stem, 1)
			l.fails(pipeline.Work(l.Context(), []byte(edited), 0, options{}), "not a usable plan", "no name")
		}
	}
}
