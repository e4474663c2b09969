package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
)

func TestArraysAreReadAsXarrayReadsThem(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	l.script("sweep_arrays.py", "make", "300")
	testkit.Must(l.runAll(cartoonOnly, l.path("in")))
	l.script("sweep_arrays.py", "check", "300")
}

func TestPicturesLookAsPillowAndDCMTKShowThem(t *testing.T) {
	testkit.Slow(t)
	l, o := newLab(t), cartoonOnly
	o.Format = "png"
	l.script("sweep_pictures.py", "make", "250")
	testkit.Must(l.runAll(o, l.path("in")))
	l.script("sweep_pictures.py", "check", "250")
}

func TestVolumesAreReadAsNibabelAndTeemReadThem(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	l.script("sweep_volumes.py", "210")
	truths := testkit.Must(filepath.Glob(l.path("*.f32")))
	l.equal("the volumes", len(truths), 210)
	for _, truth := range truths {
		var got []float32
		dir := l.sets(cartoonOnly, strings.TrimSuffix(truth, ".f32"))
		for _, stem := range stems(dir) {
			bands, info := read(l.set(dir, stem).path("cartoon"))
			for i, b := range info.Bands {
				got = append(got, times(bands[i], b.Scale, b.Offset).Pix...)
			}
		}
		want := testkit.Flat(len(l.text(truth))/4, 1, 0)
		copy(pool.Bytes(want.Pix), l.text(truth))
		l.close(truth, measure.Image{Bounds: image.Rect(0, 0, len(got), 1), Pix: got}, want, 1e-3)
	}
}

// counted is what make_cases.py writes, with nodata outside a range.
func counted(least, most float64) measure.Image {
	return measure.NewImage(8, 6, func(x, y int) float64 {
		if v := float64(8*y + x); v >= least && v <= most {
			return v
		}
		return math.NaN()
	})
}

func TestFilesThatAreEasilyMisread(t *testing.T) {
	l := newLab(t)
	l.script("make_cases.py")
	for name, check := range map[string]func(lab){
		"values": checkValues, "places": checkPlaces, "codes": checkCodes,
		"frames": checkTiming, "pictures": checkPictures, "oddities": checkOddities, "labels": checkLabels,
	} {
		t.Run(name, func(t *testing.T) { check(lab{t, l.dir}) })
	}
}

func checkValues(l lab) {
	for name, want := range map[string]measure.Image{
		"valid.h5": counted(2, 45), "physical.h5": counted(0, 47), "default.zarr": counted(0, 47),
		"zero.zarr": counted(1, 47), "padded.dcm": counted(2, 47), "nameless.h5": counted(0, 47),
	} {
		l.close(name, l.run(l.path(name), cartoonOnly).layer("cartoon", 0), want, 0)
	}
	for name, want := range map[string]string{
		"zero.zarr": "--nodata none", "nameless.h5": "axis 1 is taken for rows", "uneven.nc": "not evenly spaced",
	} {
		l.says(l.run(l.path(name), cartoonOnly).record().Warnings, want)
	}
	for name, want := range map[string][2]float64{"dose.dcm": {0.25, 0}, "slope.mha": {2, -5}} {
		_, info := read(l.run(l.path(name), cartoonOnly).path("cartoon"))
		l.equal(name+": scale and offset", [2]float64{info.Bands[0].Scale, info.Bands[0].Offset}, want)
	}
	var major, minor int
	testkit.Must(fmt.Sscanf(gdal.Version(), "%d.%d", &major, &minor))
	if major == 3 && minor < 8 {
		l.refuses(l.path("three.zarr"), cartoonOnly, "Zarr version 3", "zarr_format=2")
	} else {
		l.close("Zarr 3", l.run(l.path("three.zarr"), cartoonOnly).layer("cartoon", 0), counted(0, 47), 0)
	}
}

func checkOddities(l lab) {
	unsigned := l.run(l.path("unsigned.nc"), cartoonOnly).layer("cartoon", 0)
	l.close("unsigned bytes", unsigned, times(counted(0, 46), 5, 0), 0)
	dir, seen := l.sets(cartoonOnly, l.path("names.h5")), []float32{}
	for _, stem := range stems(dir) {
		seen = append(seen, l.set(dir, stem).layer("cartoon", 0).Pix[1])
	}
	l.equal("each of names.h5", seen, []float32{2001, 3001, 4001, 1, 1001, 5001})
	for name, left := range map[string]float64{"east": -160.5, "greenwich": -3.5} {
		for _, ending := range []string{".nc", ".zarr"} {
			_, info := read(l.run(l.path(name+ending), cartoonOnly).path("cartoon"))
			l.equal(name+ending, info.Georef.Transform, []float64{left, 1, 0, 0.5, 0, -1})
		}
	}
	o := cartoonOnly
	o.Format = "png"
	for name, gain := range map[string]float64{"1023.pgm": 65535.0 / 1023, "51.pgm": 5} {
		l.close(name, first(string(l.run(l.path(name), o))+"_cartoon.png"), times(counted(0, 47), gain, 0), 0.5)
	}
	for _, name := range []string{"pause.gif", "pause.png"} {
		o, messages := logged(cartoonOnly)
		l.equal(name, l.gdalinfo(l.set(l.sets(o, l.path(name)), "*1").path("cartoon")).item("FRAME_TIME_MS"), "400")
		l.says(messages, "from 100 to 1000 ms apart")
	}
	l.equal("a gzipped pair", stems(l.sets(cartoonOnly, l.path("pair"))), []string{"a"})
	for name, remedy := range map[string]string{
		"tiny.minc": "mnc2nii", "small.minc": "mnc2nii", "pause.webp": "animated PNG", "bzip2.zip": "deflate",
	} {
		l.refuses(l.path(name), cartoonOnly, remedy)
	}
}

func checkLabels(l lab) {
	for folder, want := range map[string][2]int{"yes": {13, 13}, "no": {7, 0}} {
		o, messages := logged(cartoonOnly)
		sets := len(stems(l.sets(o, l.path(folder))))
		l.equal(messages.String(), [2]int{sets, strings.Count(messages.String(), "pass whole")}, want)
	}
	l.says(l.run(l.path("no/drawing.png"), options{}).record().Warnings, "add --classes 1")
	mask := first(l.path("yes/b_mask.png"))
	l.close("a mask's cartoon", l.run(l.path("yes/b_mask.png"), options{}).layer("cartoon", 0), mask, 0)
}

func TestAPatternThatMatchesNothingIsTold(t *testing.T) {
	l := newLab(t)
	l.raster("S/T_B02.tif", "", scene(20, 20))
	l.raster("S/T_B03.tif", "", scene(20, 20))
	l.zip("S.zip", "S/T_B02.tif", "S/T_B03.tif")
	l.tool(python, "-c", "import h5py; f = h5py.File('a.h5', 'w'); f['u'] = f['v'] = [[1, 2], [3, 4]]")
	for _, c := range [][3]string{
		{"S", "B02", "B02 matches nothing, so every"}, {"S.zip", "*B02 typo", "--parts typo matches nothing;"},
		{"a.h5", "u typo", "--parts typo matches nothing;"}, {"S", "*2.tif T_B03", ""}, {"a.h5", "u v", ""},
	} {
		o, messages := logged(cartoonOnly)
		o.Parts = strings.Fields(c[1])
		l.sets(o, l.path(c[0]))
		l.says(messages, c[2])
		l.equal("a notice for "+c[1], strings.Contains(messages.String(), "matches nothing"), c[2] != "")
	}
}

func checkPlaces(l lab) {
	for _, name := range []string{"stale.nc", "proj.zarr"} {
		_, info := read(l.run(l.path(name), cartoonOnly).path("cartoon"))
		l.equal(name, info.Georef.Transform, []float64{501000, 10, 0, 3998000, 0, -10})
		l.says(info.Georef.CRS, "UTM zone 33N")
	}
}

func checkCodes(l lab) {
	for name, isCodes := range map[string]bool{
		"cover.tif": true, "crops.tif": true, "index.tif": true, "mask.png": true,
		"intent.nii": true, "a_gt.nii": true, "segments.dcm": true,
		"aerial.tif": false, "photo.png": false, "a_mask.nii": false,
	} {
		o, messages := logged(options{})
		bands, _ := read(l.run(l.path(name), o).path("cartoon"))
		l.equal(name+" passes whole", strings.Contains(messages.String(), "--classes"), isCodes)
		l.equal(name+" has one band", len(bands) == 1, isCodes || name == "a_mask.nii")
	}
	codes := testkit.Map(counted(0, 47), func(v float64) float64 { return math.Floor(v/12) * 10 })
	l.close("the map", l.run(l.path("cover.tif"), options{}).layer("cartoon", 0), codes, 0)
	colours, _ := read(l.path("cover.tif"))
	picture, _ := read(string(l.run(l.path("cover.tif"), options{Format: "png"})) + "_cartoon.png")
	l.close("its picture's green", picture[1], colours[1], 0)
	for classes, want := range map[int]int{0: 3, 1: 1} {
		bands, _ := read(l.run(l.path("photo.png"), options{Classes: []int{1}[:classes]}).path("cartoon"))
		l.equal("the bands, as --classes says", len(bands), want)
	}
	days := l.vrt("days", "Int16", "", []string{"<Description>500m 16 days composite day of the year</Description>"},
		scene(40, 30))
	l.close("days of the year", l.run(days, options{}).layer("cartoon", 0), scene(40, 30), 0)
}

func checkTiming(l lab) {
	stack := l.sets(cartoonOnly, l.path("stack.tif"))
	l.equal("an ImageJ stack's frames", len(stems(stack)), 5)
	l.close("its last", l.set(stack, "*5").layer("cartoon", 0), times(counted(0, 47), 1, 4), 0)
	whole := l.text(l.path("stack.tif"))
	l.refuses(l.file("cut.tif", whole[:len(whole)-200]), cartoonOnly, "counts 5 images")

	zoom := l.sets(cartoonOnly, l.path("zoom.dcm"))
	for frame, mm := range map[string]string{"*1": "0.2", "*3": "0.6"} {
		l.equal("a frame's spacing", l.gdalinfo(l.set(zoom, frame).path("cartoon")).item("PIXEL_WIDTH_MM"), mm)
	}
	o, messages := logged(cartoonOnly)
	sweep := l.gdalinfo(l.run(l.path("plus.mha"), o).path("cartoon"))
	l.equal("a tracked sweep", []any{sweep.item("FRAME_TIME_MS"), sweep.item("PIXEL_WIDTH_MM")}, []any{"200", nil})
	l.says(messages, "from 100 to 300 ms apart")
}

func checkPictures(l lab) {
	o := cartoonOnly
	o.Format = "mp4"
	firstPixels := func(clip string, want ...float64) {
		l.Helper()
		frames := l.tool("ffmpeg", "-v", "error", "-i", clip, "-f", "rawvideo", "-pix_fmt", "gray", "-")
		l.equal(clip+": frames", len(frames)/48, len(want))
		for n, v := range want {
			testkit.Near(l, clip+": a frame's first pixel", float64(frames[48*n]), v, 3)
		}
	}
	firstPixels(string(l.run(l.path("inverted.dcm"), o))+"_cartoon.mp4", 255, 255, 255)
	// Floats of 3 times by 4 slices.
	series := l.path("series.nii")
	for _, dir := range []string{l.sets(o, series), testkit.Must(l.stitch(l.split(series, o)))} {
		l.equal("the clips", len(stems(dir)), 4)
		firstPixels(dir+"/series_slice0003_cartoon.mp4", 100, 101, 102)
		l.says(l.text(dir+"/series_slice0003_run.json"), `"frame_time_ms": 100,`)
	}
	l.refuses(l.path("fractions.nii"), o, "--range")
	o.Range = [2]float64{0, 255.0 / 7}
	firstPixels(l.sets(o, l.path("fractions.nii"))+"/fractions_slice0002_cartoon.mp4", 50, 51, 52)

	white := first(string(l.run(l.path("white.tif"), o)) + "_cartoon.png")
	l.close("16 bits of inverted grey", white, times(counted(0, 47), -1000, 65535), 0)
	l.says(l.run(l.path("curve.dcm"), o).record().Warnings, "VOI LUT")
}

func TestPartsAndWindowsOfAnyFolder(t *testing.T) {
	l, o := newLab(t), cartoonOnly
	for name, side := range map[string]int{"b10m": 40, "b20m": 20, "qa": 20} {
		l.raster("product/"+name+".tif", "-a_srs EPSG:32633 -a_ullr 0 400 400 0", scene(side, side))
	}
	l.script("make_products.py", "landsat")
	o.Parts = []string{"b*m", "*_SR_B?"}
	l.equal("a folder's chosen files", stems(l.sets(o, l.path("product"))), []string{"b10m", "b20m"})
	l.equal("Landsat's", stems(l.sets(o, l.path("landsat"))), []string{landsat + "_SR_B4", landsat + "_SR_B5"})
	l.refuses(l.path("landsat"), options{Parts: []string{"B99"}}, "--parts B99", "SR_B4")

	o.Window = image.Rect(5, 5, 15, 15)
	for parts, warns := range map[string]bool{"b10m b20m": true, "b20m qa": false} {
		o.Parts = strings.Fields(parts)
		o, messages := logged(o)
		l.sets(o, l.path("product"))
		l.equal("a warning for "+parts, strings.Contains(messages.String(), "different ground"), warns)
	}
}

func TestZipsInZipsOpen(t *testing.T) {
	l, m, o := newLab(t), scene(30, 20), cartoonOnly
	l.raster("a.tif", "", m)
	l.raster("b.tif", "", m)
	l.zip("inner.zip", "a.tif", "b.tif")
	l.zip("middle.zip", "inner.zip")
	o.Parts = []string{"inner.zip/a"}
	dir := l.sets(o, l.zip("outer.zip", "middle.zip"))
	l.equal("the sets", stems(dir), []string{"middle/inner/a"})
	l.close("the pixels", l.set(dir, "middle/inner/a").layer("cartoon", 0), m, 0)
}

func TestEachOfManyPagesIsItself(t *testing.T) {
	l, o := newLab(t), cartoonOnly
	o.Parts = []string{"1", "77", "150"}
	for _, kind := range []string{"", "bigtiff=True, byteorder='>', compression='zlib'"} {
		l.tool(python, "-c", "import numpy, tifffile; tifffile.imwrite('a & b.tif', numpy.arange(150, dtype='u1')"+
			"[:, None, None] + numpy.zeros((6, 8), 'u1'), "+kind+")")
		dir := l.sets(o, l.path("a & b.tif"))
		for page, v := range map[string]float32{"*0001": 0, "*0077": 76, "*0150": 149} {
			l.equal("page "+page, l.set(dir, page).layer("cartoon", 0).Pix[47], v)
		}
	}
}

func TestAReportNamedAloneIsANotice(t *testing.T) {
	l := newLab(t)
	o, messages := logged(options{})
	report := testkit.Must(l.runAll(o, ultrasound("study_with_report/SR1")))
	l.equal("the sets", len(report.Written), 0)
	l.says(messages, "without pixels")
}
