package pipeline_test

import (
	"fmt"
	"image"
	"math"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// painted returns n bands of fields in different colours, with and without stripes that vary only in brightness.
func painted(w, h, n int) (cartoon, bands []measure.Image) {
	for b := range n {
		cartoon = append(cartoon, measure.NewImage(w, h, func(x, y int) float64 {
			plot := float64((x+y/3)/47 + 5*(y/41))
			return math.Round(125 + 35*math.Sin(2.1*plot) + 25*math.Sin(plot*float64(1+b%7)+float64(b)))
		}))
		bands = append(bands, measure.NewImage(w, h, func(x, y int) float64 {
			return cartoon[b].At(x, y) + math.Round(25*math.Sin(0.9*float64(x)+0.5*float64(y)))
		}))
	}
	return cartoon, bands
}

func (r result) edgeGroups() (bands [][]int) {
	for _, g := range r.record().Edges {
		bands = append(bands, g.Bands)
	}
	return bands
}

func TestSharedEdgesAreCleanerInAnyUnitsAndKeepTheHue(t *testing.T) {
	l := newLab(t)
	truth, bands := painted(200, 160, 3)
	o := options{Denoise: "none"}
	together := l.run(l.envi("in", bands...), o)
	alone := l.run(l.path("in.raw"), options{Denoise: "none", Joint: "off"})
	l.equal("the groups", []any{together.edgeGroups(), len(alone.edgeGroups())}, []any{[][]int{{0, 1, 2}}, 0})
	testkit.Near(t, "the error over that alone",
		left(together.layer("cartoon", 1), alone.layer("cartoon", 1), truth[1]), 0, 0.8)
	tint := func(r result) float64 { return measure.RMS(r.layer("texture", 0), r.layer("texture", 2)) }
	testkit.Near(t, "the colour in a grey texture, over that alone", tint(together)/tint(alone), 0, 0.3)

	mixed := l.run(l.envi("mixed", bands[0].Mix(1e-5, bands[0], 0), bands[1], bands[2].Mix(-300, bands[2], 0)), o)
	l.close("beside bands in other units", mixed.layer("cartoon", 1), together.layer("cartoon", 1), 0.13)
}

// mosaic returns n bands of square fields, each of its own colour, with and without a grain in every band.
func mosaic(side, n int) (cartoon, bands []measure.Image) {
	const size = 160
	rng := testkit.Rand()
	brightness := measure.NewImage(size, size, func(int, int) float64 { return 125 + 25*rng.NormFloat64() })
	for b := range n {
		colours := testkit.Map(brightness, func(v float64) float64 { return v + 12*rng.NormFloat64() })
		cartoon = append(cartoon, measure.NewImage(size, size, func(x, y int) float64 {
			return colours.At((x+y/3)/side, y/side)
		}))
		bands = append(bands, testkit.Map(cartoon[b], func(v float64) float64 { return v + 3*rng.NormFloat64() }))
	}
	return cartoon, bands
}

func TestSharingEdgesDoesNotBlurSmallFields(t *testing.T) {
	testkit.Slow(t)
	for _, side := range []int{8, 11, 14} {
		t.Run(fmt.Sprint(side), func(t *testing.T) {
			l := newLab(t)
			truth, bands := mosaic(side, 4)
			in := l.envi("in", bands...)
			together := l.run(in, options{Denoise: "none"})
			alone := l.run(in, options{Denoise: "none", Joint: "off"})
			named := l.run(in, options{Denoise: "none", Decompose: "vtv:weight=1.75"})
			l.equal("the groups", together.edgeGroups(), [][]int{{0, 1, 2, 3}})
			l.equal("a weight that is named", named.record().Edges[0].Decompose.Values["weight"], 1.75)
			// It is over 2 at the usual weight.
			testkit.Near(t, "the error over that alone",
				left(together.layer("cartoon", 1), alone.layer("cartoon", 1), truth[1]), 0, 1.2)
		})
	}
}

func TestWhatShowsInOneBandLeavesNoTextureInTheOthers(t *testing.T) {
	l, lake := newLab(t), image.Rect(400, 40, 440, 70)
	_, bands := painted(512, 120, 4)
	for b, m := range bands {
		bands[b] = measure.NewImage(512, 120, func(x, y int) float64 {
			switch {
			case x < 300:
				return m.At(x, y)
			case b == 2 && image.Pt(x, y).In(lake):
				return 250
			}
			return 90
		})
	}
	r := l.run(l.envi("in", bands...), options{Denoise: "none"})
	l.equal("the groups", r.edgeGroups(), [][]int{{0, 1, 2, 3}})
	l.close("another band's texture", r.layer("texture", 0).Crop(lake), testkit.Flat(40, 30, 0), 0.07)
}

func TestAFireInOneBandDoesNotMoveTheOthers(t *testing.T) {
	l, fire := newLab(t), image.Rect(71, 59, 76, 63) // on a field's edge
	_, bands := painted(200, 160, 4)
	calm := l.run(l.envi("calm", bands...), options{Denoise: "none"})
	bands[3] = measure.NewImage(200, 160, func(x, y int) float64 {
		return map[bool]float64{true: 5000, false: bands[3].At(x, y)}[image.Pt(x, y).In(fire)]
	})
	burning := l.run(l.envi("burning", bands...), options{Denoise: "none"})
	l.equal("the groups", burning.edgeGroups(), [][]int{{0, 1, 2, 3}})
	// Levelling every band under the fire would move it by the whole height of the edge, which is near 50.
	l.close("another band's cartoon", burning.layer("cartoon", 0), calm.layer("cartoon", 0), 10)
}

func TestOneBandsNodataPrintsNoEdgeInTheOthers(t *testing.T) {
	l, hole := newLab(t), image.Rect(60, 50, 130, 110)
	_, bands := painted(200, 160, 3)
	for b, m := range bands {
		bands[b] = measure.NewImage(200, 160, func(x, y int) float64 {
			return m.At(x, y) + 8*math.Sin(float64(x)/4)*math.Cos(float64(y+b)/5)
		})
	}
	alone := l.run(l.envi("whole", bands...), options{Denoise: "none", Joint: "off"})
	bands[2] = measure.NewImage(200, 160, func(x, y int) float64 {
		return map[bool]float64{true: math.NaN(), false: bands[2].At(x, y)}[image.Pt(x, y).In(hole)]
	})
	holed := l.run(l.envi("holed", bands...), options{Denoise: "none"})
	l.equal("the groups", holed.edgeGroups(), [][]int{{0, 1, 2}})
	rim := hole.Inset(-1)
	l.close("the cartoon across the hole's rim",
		holed.layer("cartoon", 0).Crop(rim), alone.layer("cartoon", 0).Crop(rim), 0.5)
}

func TestSharedEdgesKeepThePromisesBesideClassesAndUnequalNodata(t *testing.T) {
	testkit.Slow(t)
	for _, preset := range []string{"", "sar"} {
		t.Run("preset "+preset, func(t *testing.T) {
			l := newLab(t)
			truth, bands := painted(331, 290, 4)
			for y := range 130 {
				clear(bands[3].Pix[331*y+200:][:131]) // a whole tile, with its halo
			}
			input := l.raster("in.tif", "-ot Byte -a_nodata 0", bands[0], truth[1], punch(bands[2], 0), bands[3])
			stored, _ := read(input)
			o := options{Preset: preset, Denoise: "none", Classes: []int{2}}
			whole := l.run(input, o)
			l.equal("the groups", whole.edgeGroups(), [][]int{{0, 2, 3}})
			l.close("the classes", whole.layer("cartoon", 1), truth[1], 0)

			o.Tile, o.Workers = 83, 3
			tiled := l.run(input, o)
			for _, band := range []int{0, 2, 3} {
				l.close("the sum", tiled.sum(band), stored[band], 0)
				l.close("the cartoon in tiles", tiled.layer("cartoon", band), whole.layer("cartoon", band), 0.5)
				testkit.Near(t, fmt.Sprint("the texture left in band ", band),
					left(tiled.layer("cartoon", band), stored[band], truth[band]), 0, 0.3)
			}
			l.sameByPipeAndShards(input, o, tiled)
		})
	}
}

func TestManyBandsShareTheirEdgesInRuns(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	truth, bands := painted(100, 90, 70)
	r := l.run(l.envi("in", bands...), options{Denoise: "none", Memory: 256 << 20, Layers: []string{"cartoon"}})
	l.equal("the groups", len(r.edgeGroups()), 6)
	testkit.Near(t, "the texture left", left(r.layer("cartoon", 69), bands[69], truth[69]), 0, 0.25)
}
