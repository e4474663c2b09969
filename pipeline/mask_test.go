package pipeline_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// under returns m with nodata where a mask of the same ground, and no finer, has one of the values.
func under(m, mask measure.Image, values ...float64) measure.Image {
	w, h := m.Bounds.Dx(), m.Bounds.Dy()
	return measure.NewImage(w, h, func(x, y int) float64 {
		if slices.Contains(values, mask.At(x*mask.Bounds.Dx()/w, y*mask.Bounds.Dy()/h)) {
			return math.NaN()
		}
		return m.At(x, y)
	})
}

func patches(w, h int) measure.Image {
	return measure.NewImage(w, h, func(x, y int) float64 { return float64((x/7 + 2*(y/5)) % 5) })
}

func TestAMaskOnAnyGridIsAsGDALWarpsIt(t *testing.T) {
	l, m, o := newLab(t), scene(350, 200), unsolved()
	input := l.raster("in.tif", inUTM, m)
	for name, c := range map[string]struct {
		flags string
		w, h  int
	}{
		"same.tif": {inUTM + " -a_nodata 3", 350, 200}, "coarse.tif": {inUTM, 175, 100},
		"fine.tif":    {inUTM, 2100, 1200},
		"degrees.tif": {"-a_srs EPSG:4326 -a_ullr 13.69 47.86 13.8 47.82", 130, 70},
	} {
		o.Mask = []string{l.raster(name, "-ot Byte "+c.flags, patches(c.w, c.h)) + "=1,3"}
		l.tool("gdalwarp", strings.Fields("-et 0 -srcnodata None -t_srs EPSG:32633 -te 400000 5296000 407000 5300000 "+
			"-ts 350 200 "+name+" warped_"+name)...)
		got, want, wrong := l.run(input, o).layer("cartoon", 0), under(m, first(l.path("warped_"+name)), 1, 3), 0
		for i, v := range want.Pix {
			if math.IsNaN(float64(v)) != math.IsNaN(float64(got.Pix[i])) {
				wrong++
			}
		}
		if wrong > 0 && name != "degrees.tif" || wrong > len(want.Pix)/500 {
			t.Errorf("%s: %d pixels differ", name, wrong)
		}
	}
}

func TestAMaskIsNodataAndItsChangeIsNoticed(t *testing.T) {
	l, m, o := newLab(t), scene(300, 200), cheap()
	input := l.raster("in/in.tif", inUTM, m)
	want := l.run(l.raster("holes.tif", inUTM, under(m, patches(300, 200), 1, 2, 3, 4)), o)
	o.Mask, o.Tile = []string{l.raster("in/clouds.png", "-ot Byte", patches(300, 200))}, 512
	l.identical("a plain picture", l.sameEveryWay(o, input), want)

	run := func() (pipeline.Report, error) {
		return pipeline.Run(l.Context(), []string{l.path("in")}, l.path("out"), o)
	}
	l.equal("the sets of a folder with the mask in it", len(testkit.Must(run()).Written), 1)
	plan := l.plan("planned", 1, o, input)
	l.tool("mv", "in/clouds.png", "clouds.png")
	o.Mask = []string{l.path("clouds.png")}
	l.equal("the sets that a moved mask leaves complete", len(testkit.Must(run()).Skipped), 1)
	o.Mask = []string{l.raster("in/clouds.png", "-ot Byte", m)}
	_, err := run()
	l.fails(err, "--mask", "changed", "--overwrite")
	l.fails(pipeline.Work(l.Context(), plan, 0, options{}), "--mask has changed")

	o, messages := logged(unsolved())
	o.Mask = []string{l.onGrid("Fiji")}
	l.run(input, o)
	l.says(messages, "hides none of it")
	for mask, cause := range map[string]string{
		"absent.tif": "no such file", "SCL": "give its values", "SCL=": "give values", "SCL=cloud": "not a value",
		"SCL=3": "no band or part of that name", "2=0": "choose from 1", "1=bit24": "bit0 to bit23",
		l.raster("small.png", "-ot Byte", scene(9, 9)): "its grid is not the scene's",
		l.raster("two.tif", inUTM, m, m):               "it has 2 bands",
	} {
		_, err := pipeline.Run(l.Context(), []string{input}, l.path("none"), options{Mask: []string{mask}})
		l.fails(err, "--mask", cause)
	}
}

func TestAProductIsMaskedByItsOwnClasses(t *testing.T) {
	l, o := newLab(t), unsolved()
	l.script("make_products.py", "sentinel2", "landsat")
	image := func(name string) measure.Image {
		return first(l.only(l.dir, "*.SAFE/GRANULE/*/IMG_DATA/*/*_"+name+".jp2"))
	}
	o.Mask, o.Parts = []string{"scl=3, 6,9"}, []string{"10m", "60m"}
	dir := l.sets(o, l.zip(sentinel2+".zip", sentinel2+".SAFE"))
	l.close("10 m", l.set(dir, "*_10m_*").sum(0), under(withoutZeros(image("B04_10m")), image("SCL_20m"), 6, 9), 0)
	l.close("60 m", l.set(dir, "*_60m_*").sum(0), under(withoutZeros(image("B01_60m")), image("SCL_60m"), 6, 9), 0)

	o.Parts = []string{"*_B04_10m"}
	l.close("unpacked", l.set(l.sets(o, l.path(sentinel2+".SAFE")), "GRANULE/*/*/*/*").sum(0),
		l.set(dir, "*_10m_*").sum(0), 0)

	l.tool("tar", "cf", "landsat.tar", "-C", "landsat", ".")
	o.Mask, o.Parts = []string{"QA_PIXEL=bit2"}, []string{"*_SR_B4"}
	want := under(first(l.only(l.dir, "landsat/*_SR_B4.TIF")), first(l.only(l.dir, "landsat/*_QA_PIXEL.TIF")), 21829)
	l.close("Landsat", l.set(l.sets(o, l.path("landsat.tar")), "*").sum(0), want, 0)
}

func TestAStackIsOneSceneOfItsFiles(t *testing.T) {
	l, o := newLab(t), cheap()
	bands := []measure.Image{scene(300, 200), scene(300, 200).Mix(0.5, patches(300, 200), 1), patches(300, 200)}
	files := []string{l.raster("may.tif", inUTM+" -mo datetime=2024-05-01 -mo SENSOR=x", bands[0]),
		l.raster("april.tif", inUTM+" -mo datetime=2024-04-01 -mo SENSOR=x", bands[1:]...)}
	o.Denoise, o.Tile = "dct", 128
	want := l.run(l.raster("whole.tif", inUTM, bands...), o)
	o.Stack = "series"
	got := l.sameEveryWay(o, files...)
	for band := range bands {
		l.close("the noise", got.layer("noise", band), want.layer("noise", band), 0)
	}
	info := l.gdalinfo(got.path("cartoon"))
	l.equal("the set", filepath.Base(string(got)), "series")
	l.equal("the names", info.names(), []string{"may", "april_1", "april_2"})
	l.equal("the items", []any{info.item("SENSOR"), info.Bands[1].Metadata[""]["datetime"]}, []any{"x", "2024-04-01"})

	for flags, cause := range map[string]string{
		inUTM + " -srcwin 0 0 299 200":                            "299 x 200 pixels",
		strings.Replace(inUTM, "32633", "32634", 1):               "EPSG:32634 against EPSG:32633",
		"-a_srs EPSG:32633 -a_ullr 400005 5300000 407005 5296000": "geotransform",
	} {
		_, err := pipeline.Run(l.Context(), append(files, l.raster("odd.tif", flags, bands[0])), l.path("none"), o)
		l.fails(err, "odd.tif", "not on the first one's grid", cause)
	}
	_, err := pipeline.Run(l.Context(), files[1:], l.path("none"), options{Stack: "may.tif"})
	l.fails(err, "--stack", "not a name")

	l.tool(python, "-c", "import h5py; f = h5py.File('a.h5', 'w'); f['u'] = f['v'] = [[1, 2], [3, 4]]")
	o.Parts = []string{"v", "u"}
	dir := l.sets(o, l.path("a.h5"))
	l.equal("the variables", l.gdalinfo(l.set(dir, "*").path("noise")).names(), []string{"a_v", "a_u"})
	o.Parts = []string{"u", "v"}
	_, err = pipeline.Run(l.Context(), []string{l.path("a.h5")}, dir, o)
	l.fails(err, "--overwrite")
}

func TestEachDateOfIntegersKeepsItsOwnClouds(t *testing.T) {
	l, o := newLab(t), unsolved()
	o.Stack, o.Mask, o.Type = "series", []string{"scl=1,300"}, "input"
	clouds := []measure.Image{patches(175, 100), patches(70, 40)}
	l.raster("0_SCL_20m.tif", "-ot Byte "+inUTM, clouds[0])
	l.raster("1_SCL_60m.tif", "-ot Byte "+inUTM, clouds[1])
	stack := func(kind string, m measure.Image) result {
		return l.set(l.sets(o, l.raster("0_B04_10m.tif", kind+inUTM, m), l.raster("1_B04_10m.tif", kind+inUTM, m)), "*")
	}
	for _, m := range []measure.Image{scene(350, 200), punch(scene(350, 200), 0)} {
		got := stack("-ot UInt16 ", m)
		for date := range clouds {
			l.close("a date", got.layer("cartoon", date), under(m, clouds[date], 1), 0)
		}
		l.says(got.record().Warnings, "from 0 to 255, and cannot have each value in 1,300")
	}
	l.says(stack("-ot Byte ", numbered(350, 200)).record().Warnings, "--nodata VALUE")
}
