package pipeline_test

import (
	"image"
	"math"
	"slices"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/pool"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func layersOf[T uint8 | int16 | uint16 | int32 | uint32 | float32 | float64](l lab, kind string, o options) {
	bands := []measure.Image{punch(scene(300, 70), 0), scene(300, 70)}
	var pixels []T
	for _, b := range bands {
		for _, v := range b.Pix {
			pixels = append(pixels, T(v))
		}
	}
	got := testkit.Must(pipeline.Layers(l.Context(), pixels, 300, 70, o))
	want := l.run(l.raster(kind+".tif", "-ot "+kind, bands...), o)
	l.equal(kind+": the layers", len(got), max(3, len(o.Layers)))
	for name, layer := range got {
		var bits []byte
		written, _ := read(want.path(name))
		for _, b := range written {
			bits = append(bits, pool.Bytes(b.Pix)...)
		}
		l.equal(kind+": the same "+name, string(pool.Bytes(layer)) == string(bits), true)
	}
}

func TestLayersInMemoryHaveTheBitsOfARun(t *testing.T) {
	l := newLab(t)
	layersOf[uint8](l, "Byte", options{})
	layersOf[int16](l, "Int16", options{Nodata: "0", Tile: 64, Type: "input"})
	layersOf[uint16](l, "UInt16", options{Layers: []string{"cartoon", "texture", "noise", "denoised"}})
	layersOf[int32](l, "Int32", options{Bands: []int{2}})
	layersOf[uint32](l, "UInt32", options{Window: image.Rect(10, 5, 290, 60)})
	layersOf[float32](l, "Float32", options{Nodata: "0"})
	layersOf[float64](l, "Float64", options{Preset: "sar"})
	for _, size := range [][2]int{{0, 2}, {5, 1}, {4, 4}, {-2, -3}, {math.MaxInt, math.MaxInt}} {
		_, err := pipeline.Layers(l.Context(), make([]uint8, 6), size[0], size[1], options{})
		l.fails(err, "6 pixels do not make whole bands")
	}
}

func TestDenoisedKeepsDigitsThatTheCartoonCannot(t *testing.T) {
	l, m := newLab(t), scene(90, 70)
	for i := 0; i < len(m.Pix); i += 37 {
		m.Pix[i] *= 1e-7
	}
	o := options{Denoise: "none", Decompose: "tvl1", Layers: []string{"cartoon", "denoised"}}
	got := testkit.Must(pipeline.Layers(l.Context(), m.Pix, 90, 70, o))
	l.equal("a dark pixel is texture", got["cartoon"][37*40] > 1, true)
	l.equal("denoised is the input", slices.Equal(got["denoised"], m.Pix), true)
}
