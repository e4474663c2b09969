package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// onAMap is what gdal_translate needs to georeference a scene.
const onAMap = " -a_srs EPSG:32633 -a_ullr 0 100 100 0"

// vrt wraps bands in a VRT, with more XML for the dataset and for each band.
func (l lab) vrt(name, kind, dataset string, bands []string, pixels ...measure.Image) string {
	source, size := l.raster(name+".tif", "-ot "+kind, pixels...), pixels[0].Bounds.Size()
	text := fmt.Sprintf(`<VRTDataset rasterXSize="%d" rasterYSize="%d">%s`, size.X, size.Y, dataset)
	for i, more := range bands {
		text += fmt.Sprintf(`<VRTRasterBand dataType=%q>%s<SimpleSource><SourceFilename>%s</SourceFilename>`+
			`<SourceBand>%d</SourceBand></SimpleSource></VRTRasterBand>`,
			kind, more, source, min(i+1, len(pixels)))
	}
	return l.file(name+".vrt", text+"</VRTDataset>")
}

// items makes XML of keys and values.
func items(pairs ...string) (text string) {
	for i := 0; i < len(pairs); i += 2 {
		text += fmt.Sprintf(`<MDI key="%s">%s</MDI>`, pairs[i], pairs[i+1])
	}
	return "<Metadata>" + text + "</Metadata>"
}

func TestMetadataTravels(t *testing.T) {
	l, m := newLab(t), scene(20, 20)
	cube := l.envi("cube", m, m, m)
	l.file("cube.hdr", l.text(l.path(
		"cube.hdr"))+"wavelength units = Nanometers\nwavelength = {450, 550, 650}\nacquisition time = 2024-01-02\n")
	info := l.gdalinfo(l.run(cube, options{Bands: []int{3}}).path("noise"))
	l.equal("a cube's third band", []any{info.inherited(), info.item("wavelength_units"), info.item("Band_1"),
		info.item("acquisition_time")},
		[]any{map[string]string{"wavelength": "650", "wavelength_units": "Nanometers"}, "Nanometers", nil,
			"2024-01-02"})

	odd := l.vrt("odd", "Int16",
		items("note", `&lt;/Item&gt; &amp;amp; "é"`, "eo:cloud", "3", "NODATA_VALUES", "7", "vv#valid_range", "{0,9}")+
			`<Metadata domain="IMAGERY"><MDI key="ACQUISITIONDATETIME">2024-01-02 03:04:05</MDI></Metadata>`,
		[]string{items("wavelength", "2.2", "wavelength_units", "um", "STATISTICS_MEAN", "5", "_FillValue", "-1",
			"valid_min", "0")}, m)
	info = l.gdalinfo(l.run(odd, options{}).path("cartoon"))
	l.equal("the scene's items", []any{info.Metadata[""], info.Metadata["IMAGERY"]},
		[]any{map[string]any{"note": `</Item> &amp; "é"`, "eo_cloud": "3",
			"TIFFTAG_SOFTWARE": "tilerun layer format 1"},
			map[string]any{"ACQUISITIONDATETIME": "2024-01-02 03:04:05"}})
	l.equal("the input's mean is passed on", info.Bands[0].Metadata[""]["STATISTICS_MEAN"] == "5", false)
	l.equal("the band", []any{info.names(), info.inherited()},
		[]any{[]string{"2.2 um"}, map[string]string{"wavelength": "2.2", "wavelength_units": "um"}})
}

func TestMetadataIsBounded(t *testing.T) {
	l, pairs := newLab(t), []string{"date", "2024", "huge", strings.Repeat("x", 100_000)}
	for i := range 100 {
		pairs = append(pairs, fmt.Sprint("long", i), strings.Repeat("y", 50_000))
	}
	r := l.run(l.vrt("in", "Byte", items(pairs...), []string{""}, scene(20, 20)), options{})
	testkit.AtLeast(t, "the room for a layer", 300<<10, float64(len(l.text(r.path("noise")))))
	l.equal("a short item", l.gdalinfo(r.path("noise")).item("date"), "2024")
	l.says(r.record().Warnings, "metadata is too large")
}

func TestPrivateTextStaysBehind(t *testing.T) {
	l, m := newLab(t), scene(20, 20)
	for _, c := range []struct{ name, flags, preset string }{
		{"a.png", "-co WRITE_METADATA_AS_TEXT=YES -co COMMENT=secret -mo Ward=secret", ""},
		{"b.jpg", "-co COMMENT=secret -mo EXIF_Artist=secret", ""},
		{"c.tif", "-mo TIFFTAG_IMAGEDESCRIPTION=secret -mo EXIF_Make=secret -mo Comment=secret -mo Title=secret " +
			"-mo PatientName=secret" + onAMap, ""},
		{"d.tif", "-mo probe=secret -mo long_name=secret", "ultrasound"},
	} {
		input := l.raster(c.name, "-ot Byte "+c.flags, m)
		l.says(l.tool("gdalinfo", input), "secret")
		r := l.run(input, options{Preset: c.preset})
		l.equal(c.name+" leaks", strings.Contains(l.text(r.path("cartoon"))+l.text(r.path(
			"noise"))+l.text(string(r)+"_run.json"), "secret"), false)
	}
}

func labels(w, h int) measure.Image {
	rng := testkit.Rand()
	return measure.NewImage(w, h, func(int, int) float64 { return []float64{4, 5, 6, 90}[rng.IntN(4)] })
}

func TestClassesAreRecognised(t *testing.T) {
	l, m := newLab(t), labels(32, 32)
	named := func(name string) string { return "<Description>" + name + "</Description>" }
	classes := []string{named("SCL"), named("QA_PIXEL"), named("Fmask"), named("sur_refl_state_500m"),
		named("250m 16 days VI Quality"), named("l2_flags"),
		items("flag_masks", "{1,2}"), items("flag_values", "{4,5}"), "<UnitType>bit field</UnitType>"}
	measures := []string{named("B04"), named("ST_QA"), named("cld_top_height"), named("air quality index"),
		named("red, after QA"),
		items("flag_values", "{251,252}") + "<Scale>0.004</Scale>"}
	passes := func(r result, band int) bool { return differ(r.layer("cartoon", band), m) == 0 }
	input := l.vrt("in", "UInt16", "", append(classes, measures...), m)
	r := l.run(input, options{})
	for band, xml := range append(classes, measures...) {
		l.equal(xml+" passes whole", passes(r, band), band < len(classes))
	}
	r = l.run(input, options{Bands: []int{1, 10}, Classes: []int{10}})
	l.equal("with --classes 10", []bool{passes(r, 0), passes(r, 1)}, []bool{false, true})
	l.equal("with --classes none", passes(l.run(input, options{Bands: []int{1}, Classes: []int{}}), 0), false)
	l.refuses(input, options{Classes: []int{16}}, "--classes from 1 to 15")

	for name, want := range map[string]bool{"HLS.S30.T33TUL.2024002.v2.0.Fmask.tif": true, "T33_SCL_20m.tif": true,
		"qa_run_3.tif": false, "mask.tif": false} {
		l.equal(name+" passes whole", passes(l.run(l.raster(name, "-ot Byte", m), options{}), 0), want)
	}
	l.script("make_products.py", "tables")
	bands, _ := read(l.path("tables.tif"))
	r = l.run(l.path("tables.tif"), options{})
	for band, want := range []bool{true, true, false} {
		l.equal(fmt.Sprint("table ", band+1, " passes whole"), differ(r.layer("cartoon", band), bands[band]) == 0, want)
	}
	info := l.gdalinfo(r.path("cartoon"))
	l.equal("the names of classes", info.Bands[0].Metadata[""]["CLASS_5"]+" "+info.Bands[1].Metadata[""]["CLASS_6"],
		"soil water")
}

func TestClassesInStacksAndPalettes(t *testing.T) {
	l, m := newLab(t), labels(32, 32)
	passing := func(input string) (whole []bool) {
		bands, _ := read(input)
		r := l.run(input, options{})
		for i, band := range bands {
			whole = append(whole, differ(r.layer("cartoon", i), band) == 0)
		}
		return whole
	}
	l.tool("gdalbuildvrt", "-separate", "stack.vrt", l.raster("SCL/B04.tif", onAMap, m),
		l.raster("SCL/SCL.tif", onAMap, m))
	l.equal("a stack of files", passing(l.path("stack.vrt")), []bool{false, true})
	var bands []string
	for _, name := range []string{"SummaryQA", "cloud_mask", "QA", "qa_score"} {
		bands = append(bands, "<Description>"+name+"</Description>")
	}
	l.equal("a stack of real numbers", passing(l.vrt("floats", "Float32", "", bands, m)),
		[]bool{true, true, true, false})
	l.script("make_products.py", "tables")
	painted := l.path("painted_SCL.tif")
	l.tool("gdal_translate", "-of", "EHdr", painted, "codes.bil")
	testkit.Check(os.Remove(l.path("codes.clr")))
	_ = os.Remove(l.path("codes.bil.aux.xml")) // it may hold the palette again
	l.close("a palette's codes", l.run(painted, options{}).layer("cartoon", 0), first(l.path("codes.bil")), 0)
}

func TestOverviewsOfClassesHoldOnlyClasses(t *testing.T) {
	// In each square of four, three pixels agree, and the first is the odd one.
	l, coarse := newLab(t), punch(labels(150, 140), math.NaN())
	m := measure.NewImage(600, 560, func(x, y int) float64 { return coarse.At(x/4, y/4) + float64((1-x%2)*(1-y%2)) })
	r := l.run(l.envi("in", m, m), options{Classes: []int{2}, Tile: 200, Denoise: "none", Decompose: "none"})
	l.tool("gdal_translate", "-oo", "OVERVIEW_LEVEL=1", r.path("cartoon"), "overview.tif")
	bands, _ := read(l.path("overview.tif"))
	l.close("the measurement's overview", bands[0], testkit.Map(coarse, func(v float64) float64 { return v + 0.25 }), 0)
	l.close("the classes' overview", bands[1], coarse, 0)
}

func TestAFourthBandThatIsTaggedAsAlpha(t *testing.T) {
	l, m := newLab(t), scene(60, 50)
	infrared := punch(m, 0)
	for name, flags := range map[string]string{"a.tif": "-ot Byte -co PHOTOMETRIC=RGB -co ALPHA=YES",
		"b.png": "-ot UInt16"} {
		input := l.raster(name, flags, m, m, m, infrared)
		l.says(l.run(input, options{}).record().Warnings, "--alpha data")
		r := l.run(input, options{Alpha: "data"})
		l.close("red", r.sum(0), m, 0)
		l.close("infrared", r.sum(3), infrared, 0)
	}
	feathered := measure.NewImage(60, 50, func(x, _ int) float64 { return min(255, 12*float64(x)) })
	l.equal("the warnings for true alpha",
		l.run(l.raster("c.png", "-ot Byte", m, feathered), options{}).record().Warnings, []string{})
}

// terrain has noise of 0.5.
func terrain(w, h int) measure.Image {
	return testkit.Noisy(measure.NewImage(w, h, func(x, y int) float64 {
		return 500 + 20*math.Sin(float64(x)/30)*math.Cos(float64(y)/40)
	}), 0.5)
}

// filled sets some pixels to v.
func filled(m measure.Image, v float64, where func(x, y int) bool) measure.Image {
	return measure.NewImage(m.Bounds.Dx(), m.Bounds.Dy(), func(x, y int) float64 {
		if where(x, y) {
			return v
		}
		return m.At(x, y)
	})
}

func TestFillIsNotSignal(t *testing.T) {
	l, m, valid := newLab(t), terrain(128, 128), image.Rect(90, 90, 128, 128)
	for _, c := range []struct {
		flags   string
		fill    float64
		warning string
	}{
		{"", -math.MaxFloat32, ""}, {"-a_nodata -3.4e38", -math.MaxFloat32, ""}, {"", 3.4e38, ""},
		{"-ot Float64", 9.96921e36, ""},
		{"", -9999, "--nodata -9999"}, {"", 0, "--nodata 0"}, {"", 1e20, "--nodata 1e+20"},
		{"", -1234.5, "--nodata -1234.5"},
		{"-a_nodata -32768", -32767, "--nodata -32767 in place of"},
	} {
		input := l.raster("in.tif", c.flags, punch(m, c.fill))
		r := l.run(input, options{})
		_, noise := measure.Moments(r.layer("noise", 0).Crop(valid))
		testkit.Near(t, fmt.Sprint("the noise beside ", c.fill), noise, 0.5, 0.06)
		if c.warning == "" {
			l.close("the sum", r.sum(0), punch(m, math.NaN()), 1e-4)
			l.equal("the warnings", r.record().Warnings, []string{})
		} else {
			l.says(r.record().Warnings, c.warning)
		}
	}
}

func TestTheNodataThatAWarningNamesWorks(t *testing.T) {
	l := newLab(t)
	// Float32 holds neither of these.
	for kind, v := range map[string]string{"Int32": "-2147483647", "Float64": "-99999.123456"} {
		l.tool("gdalwarp", "-ot", kind, "-wt", "Float64", "-srcnodata", "nan", "-dstnodata", v,
			l.raster("nan.tif", onAMap, punch(terrain(64, 64), math.NaN())), kind+".tif")
		l.tool("gdal_translate", "-a_nodata", "none", kind+".tif", "in.tif")
		l.says(l.run(l.path("in.tif"), options{Window: image.Rect(3, 3, 60, 60)}).record().Warnings, "--nodata "+v)
		l.equal("the warnings with it", l.run(l.path("in.tif"), options{Nodata: v}).record().Warnings, []string{})
	}
}

func TestFillOfAnyShapeGetsOneWarning(t *testing.T) {
	l, m, rng := newLab(t), scene(300, 280), testkit.Rand()
	corner := func(x, y int) bool { return x+y < 90 }
	speckled := testkit.Map(m, func(v float64) float64 { return 1 + v*math.Sqrt(rng.ExpFloat64()) })
	for name, c := range map[string]struct {
		m    measure.Image
		want string
	}{
		"one corner":          {filled(m, 0, corner), "0"},
		"a corner of speckle": {filled(speckled, 0, corner), "0"},
		"scan gaps":           {filled(m, 0, func(x, y int) bool { return (y+x/9)%32 < 3 && x > 20 }), "0"},
		"a dead column":       {filled(m, 0, func(x, _ int) bool { return x == 100 }), "0"},
		"a round hole": {filled(m, 0, func(x, y int) bool {
			return math.Hypot(float64(x-99), float64(y-99)) < 15
		}), "0"},
		"a white margin":   {filled(m, 255, func(x, y int) bool { return x > 250+y/10 }), "255"},
		"scattered pixels": {filled(m, 65535, func(int, int) bool { return rng.IntN(30) == 0 }), "65535"},
		"three pixels":     {filled(m, -9999, func(x, y int) bool { return x == 50 && y < 3 }), "-9999"},
		"zeros in speckle": {testkit.Map(speckled, func(v float64) float64 { return max(0, v-60) }), ""},
		"clipped shadows": {testkit.Map(terrain(300, 280), func(v float64) float64 { return max(0, 20*(v-495)) }),
			""},
		"saturation": {testkit.Map(terrain(300, 280), func(v float64) float64 { return min(4095, 8*v) }), ""},
	} {
		named := regexp.MustCompile(`--nodata (-?\d+)`).FindAllStringSubmatch(fmt.Sprint(l.run(l.raster("in.tif",
			"-ot Int32"+onAMap, c.m, c.m), quick).record().Warnings), -1)
		got := ""
		for _, match := range named {
			got += match[1]
		}
		l.equal(name, got, c.want)
	}
}

func TestDetailThatFloat32CannotHold(t *testing.T) {
	l, m := newLab(t), terrain(64, 64)
	for name, flags := range map[string]string{"radius.tif": "-ot Float64 -scale 500 540 6378137 6378138",
		"counts.tif": "-ot Int32 -scale 0 1 1e9 1000000010"} {
		warnings := l.run(l.raster(name, flags, m), options{}).record().Warnings
		l.says(warnings, "Float32 cannot hold")
		_, remedy, _ := strings.Cut(strings.Trim(fmt.Sprint(warnings), "[]"), "gdal_translate")
		l.tool("gdal_translate", append(strings.Fields(remedy), name, "moved.tif")...)
		r := l.run(l.path("moved.tif"), options{})
		_, noise := measure.Moments(r.layer("noise", 0))
		testkit.Near(t, name+": the noise after the remedy",
			noise/map[string]float64{"radius.tif": 0.5 / 40, "counts.tif": 5}[name], 1, 0.15)
		l.equal("the warnings after it", r.record().Warnings, []string{})
	}
	l.equal("the warnings for plain Float64",
		l.run(l.raster("plain.tif", "-ot Float64", m), options{}).record().Warnings, []string{})
	l.says(l.run(l.raster("flags.tif", "-ot UInt32 -scale 0 1 1073741824 1073741825", m),
		options{Classes: []int{1}}).record().Warnings, "24 bits")
}
