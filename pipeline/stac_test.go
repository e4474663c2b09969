package pipeline_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// stacItem has a band as STAC 1.0 describes it, one as 1.1 does, classes at half their resolution, and a thumbnail.
func stacItem(id, folder string, day int) string {
	return fmt.Sprintf(`{"type": "Feature", "id": %q, "properties": {"datetime": "2024-06-%02dT10:00:00Z"}, "assets": {
		"red": {"href": "%sred.tif", "type": "image/tiff", "eo:bands": [{"name": "B04"}],
			"raster:bands": [{"nodata": 0, "scale": 0.0001, "offset": -0.1}]},
		"nir": {"href": "%[3]snir.tif", "roles": ["data"], "nodata": 0,
			"bands": [{"name": "B08", "raster:scale": 0.5}]},
		"scl": {"href": "%[3]sscl.tif", "type": "image/tiff"},
		"thumbnail": {"href": "absent.jpg", "type": "image/jpeg", "roles": ["thumbnail"]}},
		"links": [], "geometry": null, "stac_version": "1.0.0"}`, id, day, folder)
}

func (l lab) stacAssets() {
	l.raster("s2/red.tif", "-ot UInt16 "+inUTM, punch(scene(350, 200), 0))
	l.raster("s2/nir.tif", "-ot UInt16 "+inUTM, scene(350, 200))
	l.raster("s2/scl.tif", "-ot Byte "+inUTM, patches(175, 100))
}

type writtenItem struct {
	Bbox     []float64
	Geometry struct {
		Type        string
		Coordinates json.RawMessage
	}
	Properties map[string]any
	Links      []struct{ Rel, Href string }
}

func (r result) item() (item writtenItem) {
	testkit.Check(json.Unmarshal(testkit.Must(os.ReadFile(string(r)+"_item.json")), &item))
	return item
}

func TestAnItemAnAreaAndAMaskGiveLayersAndAnItem(t *testing.T) {
	c, o := newCloud(t, 100), cheap()
	c.stacAssets()
	c.file("s2/item.json", stacItem("june", "./", 1))
	c.upload("s2")
	o.Parts, o.Stack, o.Mask, o.Area = []string{"B04", "nir"}, "june", []string{"SCL=1,3"}, "13.68,47.82,13.72,47.84"
	o.STAC, o.Type, o.Layers = true, "input", []string{"denoised", "noise"}
	testkit.Must(c.run("s3://in/s2/item.json", "s3://out/clean", o))
	for name, data := range c.Objects("out/clean/") {
		c.file("got/"+name[strings.LastIndex(name, "/")+1:], string(data))
	}
	c.equal("the files", contents(c.path("got")),
		[]string{"june_denoised.tif", "june_item.json", "june_noise.tif", "june_run.json"})
	got := result(c.path("got/june"))
	_, info := read(got.path("denoised"))
	red := info.Bands[0]
	c.equal("red", []float64{red.Scale, red.Offset, *red.Nodata}, []float64{0.0001, -0.1, 0})
	item := got.item()
	c.equal("the Item", []any{item.Properties["datetime"], item.Properties["proj:code"], fmt.Sprint(item.Links)},
		[]any{"2024-06-01T10:00:00Z", "EPSG:32633", "[{derived_from s3://in/s2/item.json}]"})
	for i, edge := range []float64{13.68, 47.82, 13.72, 47.84} {
		testkit.Near(t, "the box", item.Bbox[i], edge, 0.002)
	}
	c.equal("a rerun skips", len(testkit.Must(c.run("s3://in/s2/item.json", "s3://out/clean", o)).Skipped), 1)

	// Debian has neither pystac nor odc-stac.
	if other := os.Getenv("TILERUN_STAC_PYTHON"); other != "" {
		c.tool(other, testkit.Must(filepath.Abs("testdata/check_item.py")), "got/june_item.json")
	}
}

func TestTheAssetsOfItemsAreInputs(t *testing.T) {
	c, o := newCloud(t, 100), unsolved()
	c.stacAssets()
	c.upload("s2")
	search := c.file("search.json", `{"type": "FeatureCollection", "features": [`+
		stacItem("b", "s2/", 9)+","+stacItem("a", "gs://in/s2/", 2)+`], "links": [{"rel": "next", "href": "more"}]}`)
	o.Mask = []string{"scl=1"}
	o, messages := logged(o)
	dir := c.sets(o, search)
	c.equal("the sets", stems(dir), []string{"a_nir", "a_red", "a_scl", "b_nir", "b_red", "b_scl"})
	c.says(messages, "one page of a search", "pass whole to the cartoon: scl")
	want := under(withoutZeros(first(c.path("s2/red.tif"))), patches(175, 100), 1)
	c.close("red", c.set(dir, "a_red").sum(0), want, 0)
	_, nir := read(c.set(dir, "b_nir").path("cartoon"))
	c.equal("nir", fmt.Sprint(nir.Bands[0].Name, nir.Bands[0].Scale), "B080.5")

	plan := c.plan("archive", 2, o, search)
	c.work(plan, 0, 1)
	testkit.Check(c.merge(plan))
	c.identical("in shards", c.set(c.path("archive"), "a_red"), c.set(dir, "a_red"))

	o = cheap()
	o.Parts, o.Stack, o.STAC = []string{"red"}, "series", true
	times := c.sameEveryWay(o, search).item().Properties
	c.equal("the times", []any{times["datetime"], times["start_datetime"], times["end_datetime"]},
		[]any{nil, "2024-06-02T10:00:00Z", "2024-06-09T10:00:00Z"})

	// The area misses a neighbouring tile, and one of the parts is mistyped.
	for _, band := range []string{"red", "nir"} {
		c.raster("east/"+band+".tif", strings.Replace(inUTM, "32633", "32634", 1), scene(350, 200))
	}
	o.Parts, o.Area = []string{"red", "nri", "nir"}, "13.68,47.82,13.72,47.84"
	wider := strings.Replace(c.text(search), "[", "["+stacItem("c", "east/", 1)+",", 1)
	got := c.sameEveryWay(o, c.file("wider.json", wider))
	c.equal("the bands", c.gdalinfo(got.path("noise")).names(), []string{"a_red", "b_red", "a_nir", "b_nir"})
	c.says(got.record().Warnings, "--parts nri matches nothing")

	c.refuses(c.file("old.json", `{"stac_version": "0.7.0", "assets": {"a": {"eo:bands": [0]}}}`), o, "STAC 1.0 or 1.1")
	o.Parts = []string{"green"}
	c.refuses(search, o, "choose from nir, red, scl")
	c.refuses(c.file("cut.json", `{"stac_version": "1.1.0", "type": "Fea`), o, "cut short")
	c.refuses(c.file("all.json", `{"stac_version": "1.1.0", "type": "Catalog"}`), o, "one of its Items")
}

func TestASearchIsReadFromAServerThatServesNoRanges(t *testing.T) {
	l, o := newLab(t), unsolved()
	l.stacAssets()
	files := http.FileServer(http.Dir(l.dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/search":
			files.ServeHTTP(w, r)
		case r.Method != http.MethodGet:
			w.WriteHeader(http.StatusMethodNotAllowed)
		default:
			const long = `{"type": "FeatureCollection", %300000s "features": [%s]}`
			_, _ = fmt.Fprintf(w, long, "", stacItem("a", "s2/", 1))
		}
	}))
	defer server.Close()
	o.Parts, o.STAC = []string{"nir"}, true
	set := l.run(server.URL+"/search?limit=1&token=SECRET", o)
	l.close("nir", set.sum(0), scene(350, 200), 0)
	l.equal("its source", set.item().Links[0].Href, server.URL+"/search")
	l.equal("the secret is kept", strings.Contains(l.text(string(set)+"_run.json"), "SECRET"), false)
}

func TestARemoteItemNeverLeadsToLocalFiles(t *testing.T) {
	c := newCloud(t, 100)
	c.stacAssets()
	c.tool("gdal_translate", "-of", "VRT", c.path("s2/red.tif"), "view.vrt")
	c.Put("in/view/red.tif", []byte(strings.ReplaceAll(c.text(c.path("view.vrt")), `"1">s2/`, `"0">`+c.path("s2")+"/")))
	for i, folder := range []string{c.dir + "/s2/", "file://" + c.dir + "/s2/", "../../../.." + c.dir + "/s2/",
		"GTIFF_DIR:1:" + c.dir + "/s2/", "/vsisubfile/0," + c.dir + "/s2/", "view/"} {
		c.Put(fmt.Sprintf("in/%d.json", i), []byte(stacItem("a", folder, 1)))
		_, err := c.run(fmt.Sprintf("s3://in/%d.json", i), c.path("out"), options{Parts: []string{"red"}})
		c.fails(err, "may not lead to local files")
	}
}

func TestAnItemsFootprintHoldsItsScene(t *testing.T) {
	l, o := newLab(t), unsolved()
	o.STAC = true
	for name := range grids {
		input := l.onGrid(name)
		set := l.run(input, o)
		if set.item().Geometry.Type == "" {
			l.equal("the scene whose edge is off the Earth", name, "disc")
			continue
		}
		// As an area, the footprint must keep the whole scene, and no more of the world than its box.
		kept := unsolved()
		kept.Area = string(set) + "_item.json"
		l.close(name, l.run(input, kept).layer("cartoon", 0), numbered(120, 90), 0)
		l.equal(name+" is in pieces", set.item().Geometry.Type == "MultiPolygon", name == "Fiji")
		box := set.item().Bbox
		l.equal(name+" crosses the antimeridian", box[0] > box[2], name == "Fiji")
		l.equal(name+" reaches a pole", box[1] == -90 || box[3] == 90,
			slices.Contains([]string{"world", "0 to 360", "pole", "polar wedge"}, name))
	}
}

func TestCoordinatesGiveAnArrayItsPlaceAndTime(t *testing.T) {
	l, o := newLab(t), unsolved()
	l.tool(python, "-c", `import numpy as np, xarray as xr
days = np.array(["2020-01-01", "2020-01-03T12"], "M8[ns]")
cube = xr.DataArray(np.ones((2, 18, 36)), {"time": days, "lat": np.arange(-85, 90, 10), "lon": np.arange(5, 360, 10)},
	("time", "lat", "lon"), "sst")
cube.to_netcdf("all.nc"); cube[1].to_netcdf("one#.nc"); cube.rename(lat="rlat", lon="rlon").to_netcdf("turned.nc")`)
	o.STAC, o.Area = true, "20,10,60,40"
	all, one := l.run(l.path("all.nc"), o), l.run(l.path("one#.nc"), o)
	l.equal("the box", all.item().Bbox, []float64{20, 10, 60, 40})
	l.equal("the times", []any{all.item().Properties["start_datetime"], one.item().Properties["datetime"]},
		[]any{"2020-01-01T00:00:00Z", "2020-01-03T12:00:00Z"})
	l.says(all.record().Warnings, "taken to be on WGS 84")
	l.refuses(l.path("turned.nc"), o, "no place on the map")

	l.says(l.text(string(one)+"_item.json"), `"./one%23_noise.tif"`)
	l.close("read back", l.run(string(one)+"_item.json", unsolved()).sum(0), testkit.Flat(4, 3, 1), 0)
}

func TestNoTimeIsInventedAndNoItemIsLost(t *testing.T) {
	l := newLab(t)
	o, messages := logged(options{STAC: true})
	dir := l.sets(o, l.raster("in.tif", inUTM+" -mo TIFFTAG_DATETIME=2020-01-01", scene(40, 30)))
	l.equal("the files", contents(dir), setOf("in"))
	l.says(messages, "no STAC Item", "needs a time")

	input, theirs := l.onGrid("UTM"), l.file("out/in_item.json", "{}")
	run := func(o options) error {
		_, err := pipeline.Run(l.Context(), []string{input}, l.path("out"), o)
		return err
	}
	l.fails(run(o), theirs, "--overwrite")
	testkit.Check(run(options{STAC: true, Overwrite: true}))
	testkit.Check(run(options{Overwrite: true}))
	l.equal("what is left of a set with an Item", contents(l.path("out")), setOf("in"))
}
