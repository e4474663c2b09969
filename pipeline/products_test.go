package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

const (
	sentinel2 = "S2B_MSIL2A_20240102T030405_N0510_R001_T33TUL_20240102T060000"
	sentinel1 = "S1A_IW_GRDH_1SDV_20240102T030405"
	landsat   = "LC09_L2SP_190028_20240102_20240104_02_T1"
)

// gdalinfo is what GDAL's own tool says of a file.
type gdalinfo struct {
	Metadata         map[string]any
	GeoTransform     []float64
	CoordinateSystem struct{ WKT string }
	GCPs             struct{ GCPList []any }
	Bands            []struct {
		Description, Unit string
		Scale, Offset     float64
		Metadata          map[string]map[string]string
	}
}

func (l lab) gdalinfo(path string) (info gdalinfo) {
	l.Helper()
	testkit.Check(json.Unmarshal([]byte(l.tool("gdalinfo", "-json", "-mdd", "IMAGERY", path)), &info))
	return info
}

func (g gdalinfo) item(key string) any {
	items, _ := g.Metadata[""].(map[string]any)
	return items[key]
}

// inherited is the first band's items, less the layer's own statistics.
func (g gdalinfo) inherited() map[string]string {
	items := maps.Clone(g.Bands[0].Metadata[""])
	maps.DeleteFunc(items, func(key, _ string) bool { return strings.HasPrefix(key, "STATISTICS_") })
	return items
}

func (g gdalinfo) names() (all []string) {
	for _, b := range g.Bands {
		all = append(all, b.Description)
	}
	return all
}

// logged returns options whose messages go to the buffer.
func logged(o options) (options, *bytes.Buffer) {
	messages := &bytes.Buffer{}
	o.Log = slog.New(slog.NewJSONHandler(messages, nil))
	return o, messages
}

func (l lab) says(text any, parts ...string) {
	l.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(text), part) {
			l.Errorf("%q is not in %s", part, text)
		}
	}
}

// only returns the one file that matches a pattern.
func (l lab) only(pattern ...string) string {
	l.Helper()
	names := testkit.Must(filepath.Glob(filepath.Join(pattern...)))
	if len(names) != 1 {
		l.Fatalf("%q matches %q", pattern, names)
	}
	return names[0]
}

func (l lab) set(pattern ...string) result {
	l.Helper()
	return result(strings.TrimSuffix(l.only(filepath.Join(pattern...)+"_run.json"), "_run.json"))
}

func (l lab) zip(name string, members ...string) string {
	l.tool(python, append([]string{"-m", "zipfile", "-c", name}, members...)...)
	return l.path(name)
}

func first(path string) measure.Image {
	bands, _ := read(path)
	return bands[0]
}

func withoutZeros(m measure.Image) measure.Image {
	return testkit.Map(m, func(v float64) float64 { return v * v / v })
}

func TestSentinel2(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "sentinel2")
	image := func(name string) string { return l.only(l.dir, "*.SAFE/GRANULE/*/IMG_DATA/*/*_"+name+".jp2") }
	o, messages := logged(options{})
	zipped, folder := l.sets(o, l.zip(sentinel2+".zip", sentinel2+".SAFE")),
		l.sets(options{}, l.path(sentinel2+".SAFE"))
	l.equal("the zip's sets", stems(zipped), []string{sentinel2 + "_10m_EPSG_32633", sentinel2 + "_20m_EPSG_32633",
		sentinel2 + "_60m_EPSG_32633", sentinel2 + "_TCI_EPSG_32633"})
	l.equal("the folder's sets: its images and masks, but no preview", len(stems(folder)), 25)
	l.says(messages, "CLD, SCL, SNW", "--classes")

	for _, r := range []result{l.set(zipped, "*_10m_EPSG_32633"), l.set(folder, "GRANULE/*/*/*/*_B04_10m")} {
		l.close("red", r.sum(0), withoutZeros(first(image("B04_10m"))), 0)
		l.equal("the warnings", r.record().Warnings, []string{})
		for layer, offset := range map[string]string{"cartoon": "-1003", "noise": "0"} {
			info := l.gdalinfo(r.path(layer))
			red := info.Bands[0].Metadata[""]
			l.equal(layer, []any{red["BANDNAME"], red["WAVELENGTH"], red["BOA_ADD_OFFSET"],
				info.item("BOA_QUANTIFICATION_VALUE"),
				info.item("PRODUCT_START_TIME"), info.item("SPECIAL_VALUE_NODATA")},
				[]any{"B4", "665", offset, "10000", "2024-01-02T03:04:05Z", nil})
		}
	}
	stack, clouds := l.set(zipped, "*_20m_EPSG_32633"), first(l.only(l.dir, "*.SAFE/*/*/QI_DATA/MSK_CLDPRB_20m.jp2"))
	band := func(name string) int {
		return slices.IndexFunc(l.gdalinfo(stack.path("cartoon")).names(), func(n string) bool {
			return strings.HasPrefix(n, name)
		})
	}
	l.close("the zip's SCL", stack.layer("cartoon", band("SCL")), first(image("SCL_20m")), 0)
	l.close("the zip's clouds, whose 0 is data", stack.layer("cartoon", band("CLD")), clouds, 0)
	l.close("the folder's SCL", l.set(folder, "GRANULE/*/*/*/*_SCL_20m").layer("cartoon", 0), first(image("SCL_20m")),
		0)
	l.close("the folder's clouds", l.set(folder, "GRANULE/*/*/MSK_CLDPRB_20m").layer("cartoon", 0), clouds, 0)
	l.close("red with --nodata none", l.run(image("B04_10m"), options{Nodata: "none"}).sum(0), first(image("B04_10m")),
		0)
}

func TestParts(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "sentinel2", "hdf5")
	product, o := l.zip(sentinel2+".zip", sentinel2+".SAFE"), quick
	l.tool("tar", "cf", "all.tar", "cube.nc", "swath.h5")
	for _, c := range []struct {
		input, globs string
		want         []string
	}{
		{product, "60m,tci*", []string{sentinel2 + "_60m_EPSG_32633", sentinel2 + "_TCI_EPSG_32633"}},
		{l.path(sentinel2 + ".SAFE"), "R60m/*B09*",
			[]string{"GRANULE/L2A_T33TUL_A000002_20240102T030405/IMG_DATA/R60m/T33TUL_20240102T030405_B09_60m"}},
		{l.path("cube.nc"), "s*", []string{"cube_series", "cube_surface"}},
		{l.path("all.tar"), "surface", []string{"cube_surface"}},
		{l.path("all.tar"), "swath", []string{"swath"}},
	} {
		o.Parts = strings.Split(c.globs, ",")
		l.equal("the sets for "+c.globs, stems(l.sets(o, c.input)), c.want)
	}
	l.refuses(product, options{Parts: []string{"30m"}}, "--parts 30m", "10m_EPSG_32633, 20m_EPSG_32633")
	l.refuses(l.path("all.tar"), options{Parts: []string{"30m"}}, "--parts 30m", "cube.nc, swath.h5")
	l.refuses(product, options{Parts: []string{"10m"}, Bands: []int{7}}, "part 10m_EPSG_32633", "no data band 7",
		"--parts")

	var text, plan bytes.Buffer
	testkit.Check(pipeline.DryRun(t.Context(), []string{l.path("all.tar")}, l.path("out"), &text, quick))
	l.says(&text, "--parts heat\n", "--parts surface\n", "--parts swath.h5\n")

	o.Parts = []string{"series"}
	testkit.Check(pipeline.Plan(t.Context(), []string{l.path("cube.nc")}, l.path("out"), 1, &plan, o))
	testkit.Check(pipeline.Work(t.Context(), plan.Bytes(), 0, options{}))
	testkit.Check(pipeline.Merge(t.Context(), plan.Bytes(), options{}))
	l.identical("one part through a plan", l.set(l.dir, "out/*"), l.set(l.sets(quick, l.path("cube.nc")), "*series"))
	report := testkit.Must(l.runAll(quick, l.path("cube.nc")))
	l.equal("written and skipped without --parts", [2]int{len(report.Written), len(report.Skipped)}, [2]int{2, 1})
}

func TestSentinel1(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "sentinel1")
	product := l.zip(sentinel1+".zip", sentinel1+".SAFE")
	o, messages := logged(quick)
	all := l.sets(o, product)
	l.equal("the sets", len(stems(all)), 3)
	l.says(messages, "--parts manifest.safe", "quick-look.png: ignored", "logo.png: ignored", "--nodata 0")
	l.equal("a measurement's band", l.gdalinfo(l.set(all, "*/measurement/*-vh-*").path("noise")).names(),
		[]string{"VH"})

	o, messages = logged(options{Preset: "sar", Nodata: "0", Parts: []string{"manifest.safe"}})
	for input, stem := range map[string]string{product: sentinel1 + ".SAFE/manifest",
		l.path(sentinel1 + ".SAFE"): sentinel1} {
		dir := l.sets(o, input)
		l.equal("the set", stems(dir), []string{stem})
		info := l.gdalinfo(l.set(dir, stem).path("cartoon"))
		l.equal("its bands and place", []any{info.names(), len(info.GCPs.GCPList), info.item("MISSION_ID")},
			[]any{[]string{"VV", "VH"}, 4, "S1A"})
		l.says(l.tool("gdalinfo", l.set(dir, stem).path("cartoon")), "GCP Projection", "WGS")
		l.close("VH", l.set(dir, stem).sum(1), withoutZeros(first(l.only(l.dir, "*.SAFE/measurement/*-vh-*"))), 0)
	}
	l.equal("a notice with --parts", strings.Contains(messages.String(), "--parts"), false)
}

func TestEverySwathGetsASet(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "swaths")
	dir := l.sets(quick, l.path("S1A_IW_SLC.SAFE"))
	l.equal("the folder's sets", len(stems(dir)), 3)
	l.equal("the first swath", l.gdalinfo(l.set(dir, "S1A_IW_SLC").path("noise")).names(), []string{"VV", "VH"})
	l.close("the second", l.set(dir, "measurement/*iw2-slc-vh*").sum(0),
		first(l.only(l.dir, "*/measurement/*iw2-slc-vh*")), 0)

	o, messages := logged(quick)
	product := l.zip("slc.zip", "S1A_IW_SLC.SAFE")
	l.sets(o, product)
	l.says(messages, "--parts 'measurement/*'")
	o.Parts = []string{"measurement/*"}
	l.equal("the sets with that", len(stems(l.sets(o, product))), 4)
}

func TestLandsat(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "landsat")
	l.tool("tar", "cf", "a.tar", "-C", "landsat", ".")
	l.tool("tar", "czf", "b.tar.gz", "-C", "landsat", ".")
	for _, input := range []string{"a.tar", "b.tar.gz", "landsat"} {
		dir := l.sets(options{}, l.path(input))
		l.equal(input, stems(dir),
			[]string{landsat + "_QA_PIXEL", landsat + "_SR_B4", landsat + "_SR_B5", landsat + "_ST_B10"})
		l.close("the flags", l.set(dir, "*QA_PIXEL").layer("cartoon", 0), first(l.only(l.dir, "landsat/*QA_PIXEL.TIF")),
			0)
		l.close("red", l.set(dir, "*B4").sum(0), first(l.only(l.dir, "landsat/*B4.TIF")), 0)
		for layer, add := range map[string]string{"cartoon": "-0.2", "texture": "0"} {
			info := l.gdalinfo(l.set(dir, "*B4").path(layer))
			l.equal(layer, []any{info.names(), info.item("DATE_ACQUIRED"), info.inherited()},
				[]any{[]string{"SR_B4"}, "2024-01-02",
					map[string]string{"BANDNAME": "SR_B4", "REFLECTANCE_MULT_BAND_4": "2.75e-05",
						"REFLECTANCE_ADD_BAND_4": add}})
		}
	}
}

func TestSNAP(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "snap")
	for _, input := range []string{l.path("snap"), l.path("snap/p.dim"),
		l.zip("snap.zip", "snap/p.dim", "snap/p.data")} {
		dir := l.sets(options{}, input)
		l.equal(input, stems(dir), []string{"p.data/Sigma0_VV", "p.data/shadow"})
		r := l.set(dir, "p.data/Sigma0_VV")
		l.close("the backscatter", r.sum(0), withoutZeros(first(l.path("snap/p.data/Sigma0_VV.img"))), 0)
		b := l.gdalinfo(r.path("noise")).Bands[0]
		l.equal("its name and unit", b.Description+" "+b.Unit, "Sigma0_VV intensity")
		l.close("the flags", l.set(dir, "p.data/shadow").layer("cartoon", 0), first(l.path("snap/p.data/shadow.img")),
			0)
	}
}

func TestAMissingMemberFailsItsSet(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "sentinel2", "sentinel1", "radarsat", "snap")
	l.equal("a whole RADARSAT product", l.gdalinfo(l.run(l.path("rs2/product.xml"), quick).path("noise")).names(),
		[]string{"HH", "HV"})
	for _, pattern := range []string{"S2*/*/*/*/*/*B03_10m.jp2", "S1*/measurement/*-vh-*", "rs2/*HV.tif",
		"snap/p.data/shadow.img"} {
		testkit.Check(os.Remove(l.only(l.dir, pattern)))
	}
	zipped := l.zip(sentinel2+".zip", sentinel2+".SAFE")
	for _, c := range []struct {
		input, missing string
		others         int
	}{
		{zipped, "B03_10m.jp2", 3},
		{l.path(sentinel2 + ".SAFE"), "B03_10m.jp2", 24},
		{l.path(sentinel1 + ".SAFE"), "s1a-iw-grd-vh-", 0},
		{l.zip("s1.zip", sentinel1+".SAFE"), "s1a-iw-grd-vh-", 1},
		{l.path("rs2/product.xml"), "imagery_HV.tif", 0},
		{l.path("snap"), "shadow.img", 1},
	} {
		dir := l.TempDir()
		report, _ := pipeline.Run(t.Context(), []string{c.input}, dir, quick)
		l.equal(c.input+": failures and sets", [2]int{len(report.Failed), len(stems(dir))}, [2]int{1, c.others})
		l.says(report.Failed, c.missing)
	}
	r := l.run(zipped, options{Parts: []string{"10m"}, Bands: []int{1, 3}})
	l.close("a band that is there", r.sum(1), withoutZeros(first(l.only(l.dir, "S2*/*/*/*/*/*B02_10m.jp2"))), 0)

	testkit.Check(os.Truncate(l.only(l.dir, "S2*/*/*/*/*/*B02_10m.jp2"), 3000))
	l.refuses(l.zip(sentinel2+".zip", sentinel2+".SAFE"), options{Parts: []string{"10m"}, Bands: []int{3}},
		"B02_10m.jp2")
	testkit.Check(os.Remove(l.only(l.dir, "S2*/*/*/MTD_TL.xml")))
	l.refuses(l.zip(sentinel2+".zip", sentinel2+".SAFE"), quick, "MTD_TL.xml")
}

// cubeSlice is the 30 x 20 pixels that make_products.py counts up from a value.
func cubeSlice(from int) measure.Image {
	return measure.NewImage(30, 20, func(x, y int) float64 { return float64(from + 30*y + x) })
}

func TestZarr(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "zarr")
	l.tool("cp", "-r", "cube.zarr", "bare")
	for input, stem := range map[string]string{l.path("cube.zarr"): "cube", l.path("bare"): "bare",
		l.zip("in.zip", "cube.zarr"): "cube",
		l.zip("root.zarr.zip", testkit.Must(filepath.Glob(l.path("cube.zarr/*")))...): "root"} {
		dir := l.sets(quick, input)
		l.equal(input, stems(dir), []string{stem + "_heat", stem + "_series", stem + "_surface"})
		r := l.set(dir, "*heat")
		l.close("the fifth slice", r.sum(4), cubeSlice(2400), 0)
		info := l.gdalinfo(r.path("cartoon"))
		b := info.Bands[4]
		l.equal("what it means",
			[]any{len(info.Bands), b.Description, b.Scale, b.Offset, b.Unit, info.item("title"), info.GeoTransform},
			[]any{6, "heat depth=5 2023-01-13 12:00:00", 0.5, 5.0, "K", "A cube",
				[]float64{499995, 10, 0, 3999995, 0, 10}})
		l.says(info.CoordinateSystem.WKT, "UTM zone 33N")
	}
	// GDAL cuts a store's only cube into slices, or else lays it out as bands, according to its version.
	dir := l.sets(quick, l.path("single.zarr"))
	var names []string
	for _, stem := range stems(dir) {
		names = append(names, l.gdalinfo(l.set(dir, stem).path("noise")).names()...)
	}
	l.equal("the bands of one cube", names, []string{"series 2023-01-01", "series 2023-01-13 12:00:00"})
	l.equal("the place of an array whose dimensions have no names",
		l.gdalinfo(l.run(l.path("nameless.zarr"), quick).path("noise")).GeoTransform,
		[]float64{499995, 10, 0, 3999995, 0, 10})
	l.close("five dimensions", l.set(l.sets(quick, l.path("five.zarr")), "*").sum(4), cubeSlice(2400), 0)
	l.close("a cube whose last dimension is time", l.set(l.sets(quick, l.path("last.zarr")), "*").sum(1),
		cubeSlice(1800), 0)
}

func TestCFConventions(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "hdf5")
	for input, c := range map[string]struct {
		variable string
		sets     []string
	}{
		"cube.nc":    {"series", []string{"cube_heat", "cube_series", "cube_surface"}},
		"cube.h5":    {"series", []string{"cube_series", "cube_surface"}},
		"grouped.h5": {"/grids/series", []string{"grouped_grids_series", "grouped_grids_surface"}},
	} {
		dir, reference := l.sets(options{}, l.path(input)), "NETCDF:"+l.path(input)+":"+c.variable
		l.equal(input, stems(dir), c.sets)
		r := l.set(dir, "*series")
		l.script("check_layers.py", reference, string(r))
		info := l.gdalinfo(r.path("cartoon"))
		l.equal(input+": the second date",
			[]any{info.Bands[1].Description, info.Bands[1].Scale, info.Bands[1].Offset, len(info.GeoTransform)},
			[]any{"series 2023-01-13 12:00:00", 0.5, 5.0, 6})
		l.close("the flags' noise", l.set(dir, "*surface").layer("noise", 0), testkit.Flat(30, 20, 0), 0)
	}
	r, want := l.run(l.path("swath.h5"), quick), cubeSlice(0)
	want.Pix[7] = float32(math.NaN())
	l.close("a swath, the right way up and without its missing value", r.sum(0), want, 0)
	b := l.gdalinfo(r.path("cartoon")).Bands[0]
	l.equal("its scale, offset and unit", []any{b.Scale, b.Offset, b.Unit}, []any{0.5, 5.0, "K"})
}

func TestHDFWithFewConventions(t *testing.T) {
	l := newLab(t)
	l.script("make_products.py", "loose")
	r := l.set(l.sets(quick, l.path("loose.h5")), "*series")
	l.close("the second date", r.sum(1), cubeSlice(1800), 0)
	info := l.gdalinfo(r.path("cartoon"))
	l.equal("its place and scale", []any{info.GeoTransform, info.Bands[1].Scale},
		[]any{[]float64{499995, 10, 0, 3999995, 0, 10}, 0.5})
	l.says(info.CoordinateSystem.WKT, "UTM zone 33N")

	l.equal("the sets, without the latitude", stems(l.sets(quick, l.path("modis.hdf"))),
		[]string{"modis_UNKNOWN_0", "modis_UNKNOWN_1"})
	r = l.set(l.sets(options{Parts: []string{"*_qc_*"}}, l.path("modis.hdf")), "*")
	l.equal("the flags' name", l.gdalinfo(r.path("cartoon")).names(), []string{"sur_refl_qc_500m"})
	l.close("the flags", r.layer("cartoon", 0), testkit.Map(first("HDF4_SDS:UNKNOWN:"+l.path("modis.hdf")+":1"),
		func(v float64) float64 { return v * (v - 7) / (v - 7) }), 0)
}
