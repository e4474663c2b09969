package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"os/exec"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

const inUTM = "-a_srs EPSG:32633 -a_ullr 400000 5300000 407000 5296000"

func unsolved() options { return options{Denoise: "none", Decompose: "none", Noise: "gaussian"} }

// numbered has the number of each pixel for its value.
func numbered(w, h int) measure.Image {
	return measure.NewImage(w, h, func(x, y int) float64 { return float64(y*w + x) })
}

// centres returns where gdaltransform puts the centre of each pixel of a file. One with no place is NaN.
func (l lab) centres(path, flags string) (all [][2]float64) {
	var points strings.Builder
	m := first(path)
	for i := range m.Pix {
		fmt.Fprintf(&points, "%d.5 %d.5\n", i%m.Bounds.Dx(), i/m.Bounds.Dx())
	}
	cmd := exec.Command("gdaltransform", append(strings.Fields(flags), path)...)
	cmd.Stdin = strings.NewReader(points.String())
	for line := range strings.Lines(string(testkit.Must(cmd.Output()))) {
		p := [2]float64{math.NaN(), math.NaN()}
		_, _ = fmt.Sscan(line, &p[0], &p[1])
		all = append(all, p)
	}
	l.equal("the points of "+path, len(all), len(m.Pix))
	return all
}

func polygonFile(l lab, name, crs, rings string) string {
	return l.file(name, `{"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": "`+crs+`"}},
		"features": [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [`+rings+`]}}]}`)
}

// grids are ways to place 120 x 90 pixels, each with a box that holds some of them.
var grids = map[string]struct {
	flags, transform string
	box              [4]float64
}{
	"UTM":         {inUTM, "", [4]float64{13.68, 47.82, 13.72, 47.84}},
	"rotated":     {"-a_srs EPSG:32633", "400000, 40, 30, 5300000, 30, -40", [4]float64{13.70, 47.83, 13.73, 47.85}},
	"south up":    {"-a_srs EPSG:4326 -a_ullr 10 40 22 49", "", [4]float64{12.02, 41.02, 15.02, 43.52}},
	"world":       {"-a_srs EPSG:4326 -a_ullr -180 90 180 -90", "", [4]float64{160, -30, -150, 10}},
	"0 to 360":    {"-a_srs EPSG:4326 -a_ullr 0 90 360 -90", "", [4]float64{-40, -30, 20, 10}},
	"Mercator":    {"-a_srs EPSG:3857 -a_ullr -20037508 15e6 20037508 -15e6", "", [4]float64{160, -30, -150, 10}},
	"Fiji":        {"-a_srs EPSG:32760 -a_ullr 76e4 816e4 88e4 807e4", "", [4]float64{179.8, -17.2, -179.7, -16.9}},
	"pole":        {"-a_srs EPSG:3413 -a_ullr -6e5 45e4 6e5 -45e4", "", [4]float64{-180, 88, 180, 90}},
	"polar wedge": {"-a_srs EPSG:3031 -a_ullr -6e5 45e4 6e5 -45e4", "", [4]float64{150, -90, -160, -87}},
	"north first": {"-a_srs EPSG:3035 -a_ullr 43e5 28e5 442e4 271e4", "", [4]float64{10, 47.7, 10.6, 48.1}},
	"disc":        {"-a_srs ESRI:102037 -a_ullr -8e6 7e6 8e6 -7e6", "", [4]float64{20, -60, 100, 30}},
	"GCPs": {"-a_srs EPSG:4326 -gcp 0 0 10 50 -gcp 120 0 11 50.2 -gcp 0 90 10.2 49 -gcp 120 90 11.3 49.3", "",
		[4]float64{10.4, 49.4, 10.8, 49.8}},
}

func (l lab) onGrid(name string) string {
	g := grids[name]
	path := l.raster(name+"/in.tif", g.flags+" -mo datetime=2024-01-02", numbered(120, 90))
	if g.transform != "" {
		l.file(name+"/in.tif.aux.xml", "<PAMDataset><GeoTransform>"+g.transform+"</GeoTransform></PAMDataset>")
	}
	return path
}

func TestAnAreaIsTheSameGroundOnAnyGrid(t *testing.T) {
	l := newLab(t)
	for name, g := range grids {
		input, w, s, e, n := l.onGrid(name), g.box[0], g.box[1], g.box[2], g.box[3]
		o := unsolved()
		kept := func(area string) map[int]bool {
			o.Area = area
			all := map[int]bool{}
			for _, v := range l.run(input, o).layer("cartoon", 0).Pix {
				if !math.IsNaN(float64(v)) {
					all[int(v)] = true
				}
			}
			return all
		}
		inBox := kept(fmt.Sprint(w, s, e, n))
		inPolygon := kept(polygonFile(l, name+".json", "urn:ogc:def:crs:EPSG::4326",
			fmt.Sprintf("[[%g,%g],[%g,%[2]g],[%[3]g,%g],[%[1]g,%[4]g],[%[1]g,%g]]", w, s, e, n)))
		flags := "-t_srs EPSG:4326"
		if name == "GCPs" {
			flags += " -tps"
		}
		var inside, wrong int
		var bounds image.Rectangle
		for i, p := range l.centres(input, flags) {
			is := p[1] >= s && p[1] <= n && (e-w == 360 || math.Mod(p[0]-w+720, 360) <= math.Mod(e-w+360, 360))
			if is {
				inside++
				bounds = bounds.Union(image.Rect(i%120, i/120, i%120+1, i/120+1))
			}
			if is != inPolygon[i] || is && !inBox[i] {
				wrong++
			}
		}
		// Only a centre within 0.005 pixels of an edge may fall either way.
		loose := bounds.Inset(-3)
		if inside < 100 || wrong > inside/200 || len(inBox) > loose.Dx()*loose.Dy() {
			t.Errorf("%s: %d of %d pixels are wrong, and the box has %d", name, wrong, inside, len(inBox))
		}
	}
}

// sameEveryWay checks that a pipe and shards give the files of a run, and returns the run's.
func (l lab) sameEveryWay(o options, inputs ...string) result {
	l.Helper()
	want := l.set(l.sets(o, inputs...), "*")
	o.Stacked = inputs[1:]
	piped := testkit.Must(l.stitch(l.split(inputs[0], o, pipeline.Denoise, pipeline.Decompose)))
	l.identical("in a pipe", l.set(piped, "*"), want)
	dir := "shards" + fmt.Sprint(len(contents(l.dir)))
	plan := l.plan(dir, 3, o, inputs...)
	l.work(plan, 2, 0, 1)
	testkit.Check(l.merge(plan))
	l.identical("in shards", l.set(l.path(dir), "*"), want)
	return want
}

func TestAnAreaHasTheBitsOfAWholeRun(t *testing.T) {
	l, o := newLab(t), cheap()
	input := l.raster("in.tif", "-ot Byte -a_nodata 0 "+inUTM, punch(scene(700, 400), 0), scene(700, 400))
	o.Tile = 90
	whole := l.run(input, o)
	// A frame, whose hole has tiles of its own.
	o.Area = polygonFile(l, "frame.json", "EPSG:32633",
		`[[400370,5299870],[406510,5299870],[406510,5296330],[400370,5296330],[400370,5299870]],
		[[401000,5299000],[406000,5299000],[406000,5297000],[401000,5297000],[401000,5299000]]`)
	got := l.sameEveryWay(o, input)
	for _, layer := range []string{"cartoon", "texture", "noise"} {
		all := whole.layer(layer, 0)
		l.close(layer, got.layer(layer, 0), measure.NewImage(614, 354, func(x, y int) float64 {
			if image.Pt(x+37, y+13).In(image.Rect(100, 100, 600, 300)) {
				return math.NaN()
			}
			return all.At(x+37, y+13)
		}), 0)
	}
	_, info := read(got.path("noise"))
	l.equal("the place", info.Georef.Transform, []float64{400370, 10, 0, 5299870, 0, -10})
	testkit.Check(pipeline.Preview(l.Context(), input, l.path("look.png"), nil, o))
}

func TestAreasAsPeopleTypeAndSaveThem(t *testing.T) {
	l, o := newLab(t), unsolved()
	input := l.onGrid("UTM")
	layer := func(area string) measure.Image {
		o.Area = area
		return l.run(input, o).layer("cartoon", 0)
	}
	want := layer("13.68,47.82,13.72,47.84")
	for _, typed := range []string{"13.68, 47.82, 13.72, 47.84", "[13.68,47.82,13.72,47.84]", "13,68;47,82;13,72;47,84",
		"(13.68° 47.82° 13.72° 47.84°)", "13,68 47,82 13,72 47,84", "+13.68\t47.82\t13.72\t47.84\r",
		"−346.32,47.82,−346.28,47.84"} {
		l.close(typed, layer(typed), want, 0)
	}
	source := polygonFile(l, "a.geojson", "OGC:CRS84", "[[13.68,47.82],[13.72,47.825],[13.69,47.84],[13.68,47.82]]")
	want = layer(source)
	for name, flags := range map[string]string{"a.shp": "", "a.shp.zip": "", "a.kml": "-f KML",
		"a.gml": "-t_srs EPSG:4326",
		"a.fgb": "-dim XYZ", "a.gpkg": "-nlt MULTISURFACE -t_srs EPSG:3035 -segmentize 0.001"} {
		l.tool("ogr2ogr", append(strings.Fields(flags), name, source)...)
		l.close(name, layer(l.path(name)), want, 0)
	}
	l.tool("ogr2ogr", "fields", source)
	l.close("a zipped folder", layer(l.zip("fields.zip", "fields")), want, 0)
	o.Area = polygonFile(l, "leap.json", "OGC:CRS84", "[[-170,0],[170,0],[170,60],[-170,0]]")
	l.says(l.run(l.onGrid("world"), o).record().Warnings, "the short way")
	l.tool("rm", "a.prj")
	for area, cause := range map[string]string{
		"13.72,47.82,13.68,47.84":       "west left of its east",
		"13.68,47.84,13.72,47.82":       "south must be below",
		"400000,5296000,407000,5300000": "not degrees",
		"13,68,47,82,13,72,47,84":       "8 numbers",
		"13.68E,47.82N,13.72E,47.84N":   `"13.68E" is not a number`,
		l.path("absent.json"):           "no such file",
		l.path("a.shp"):                 "does not state its CRS",
		input:                           "as a vector file",
		l.file("point.json", `{"type": "Point", "coordinates": [13.7, 47.83]}`):                      "no polygon",
		polygonFile(l, "metres.json", "OGC:CRS84", "[[4e5,53e5],[41e4,53e5],[4e5,52e5],[4e5,53e5]]"): "true CRS",
		polygonFile(l, "cap.json", "OGC:CRS84", "[[-170,80],[0,81],[170,80],[-170,80]]"):             "round a pole",
		polygonFile(l, "wide.json", "OGC:CRS84", "[[-130,0],[60,0],[60,60],[-130,0]]"):               "either way",
	} {
		o.Area = area
		_, err := pipeline.Run(l.Context(), []string{input}, l.path("out"), o)
		l.fails(err, "--area "+area, cause)
	}
	l.refuses(l.raster("nowhere.tif", "", scene(9, 9)), options{Area: source}, "no place on the map", "--window")
}

func TestAnInputThatMissesTheAreaIsPassedOver(t *testing.T) {
	l := newLab(t)
	here, far := l.onGrid("UTM"), l.onGrid("Fiji")
	o, messages := logged(options{Area: "13.68,47.82,13.72,47.84"})
	l.equal("the sets", stems(l.sets(o, here, far)), []string{"in_UTM"})
	l.says(messages, far+": passed over; it has no pixel in the area, for it lies at W,S,E,N = 179.4")
	l.sets(o, far)
	l.says(messages, "nothing was written")
	l.fails(pipeline.Split(l.Context(), far, &strings.Builder{}, o), "no pixel in the area")

	plan := l.plan("shards", 2, o, here, far)
	l.work(plan, 0, 1)
	testkit.Check(l.merge(plan))
	l.equal("the shards' sets", contents(l.path("shards")), setOf("in_UTM"))
}
