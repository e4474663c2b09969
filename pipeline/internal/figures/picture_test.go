package figures

import (
	"bytes"
	"fmt"
	"image"
	imagedraw "image/draw"
	"image/png"
	"math"
	"os"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/method"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
	"tilerun/pipeline"
	"tilerun/pipeline/internal/preview/sheet"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
)

// drawMethods writes each method's two parts of the sample, two methods to a row.
func drawMethods(path string, table method.Table, labels [2]string,
	solve func(name string) (kept, removed measure.Image)) {
	view := image.Rect(0, 0, 128, 128).Add(image.Pt(440, 200))
	s := sheet.Sheet{Title: "The generated sample, on defaults, magnified twice"}
	for i, m := range table[:len(table)-1] {
		if i%2 == 0 {
			s.Rows = append(s.Rows, sheet.Row{})
		}
		kept, removed := solve(m.Name)
		s.Rows[i/2].Panels = append(s.Rows[i/2].Panels,
			sheet.Panel{Label: m.Name + " " + labels[0], Channels: []measure.Image{kept.Crop(view)}, Hi: 255},
			sheet.Panel{Label: m.Name + " " + labels[1], Channels: []measure.Image{removed.Crop(view)},
				Lo: -40, Hi: 40})
	}
	save(path, s)
}

func save(path string, s sheet.Sheet) {
	picture := testkit.Must(s.Draw())
	grey := image.NewGray(picture.Rect)
	imagedraw.Draw(grey, grey.Rect, picture, image.Point{}, imagedraw.Src)
	write(path, grey)
}

func write(path string, picture image.Image) {
	var file bytes.Buffer
	testkit.Check((&png.Encoder{CompressionLevel: png.BestCompression}).Encode(&file, picture))
	testkit.Check(os.WriteFile(path, file.Bytes(), 0o644))
}

// drawing starts a test that redraws pictures in the manual.
func drawing(t *testing.T) {
	if !*all {
		t.Skip("run make figures")
	}
}

func TestDrawEveryMethod(t *testing.T) {
	drawing(t)
	scene, _, _ := generated()
	drawMethods("../../../docs/denoisers.png", denoise.Methods, [2]string{"result", "noise"},
		func(name string) (_, _ measure.Image) {
			l := split(scene, name, "none")
			return l.cartoon, l.noise
		})
	drawMethods("../../../docs/decomposers.png", decompose.Methods, [2]string{"cartoon", "texture"},
		func(name string) (_, _ measure.Image) {
			l := split(scene, "dct", name)
			return l.cartoon, l.texture
		})
}

// The scene is generated, so that the picture is free to pass on.
func TestDrawBlockMatching(t *testing.T) {
	drawing(t)
	truth := draw(256, func(x, y float64) float64 {
		across, along := 0.94*x+0.34*y, 0.94*y-0.34*x+100
		switch plot := int(across/70) + 2*int(along/85); {
		case math.Mod(across, 70) < 1.6 || math.Mod(along, 85) < 1.6:
			return 185
		case plot%3 == 0:
			return 110 + 22*math.Sin(1.1*across)
		default:
			return 70 + 18*float64(plot%4)
		}
	})
	s := sheet.Sheet{Title: "Generated fields, hedges and furrows, told nothing"}
	for _, row := range []struct {
		caption, preset string
		noisy           measure.Image
	}{
		{"Gaussian noise of deviation 35", "", testkit.Noisy(truth, 35)},
		{"Speckle of 2 looks, shown as amplitude", "sar", speckled(truth, 2, 0)},
	} {
		panel := func(name string, m measure.Image) sheet.Panel {
			if row.preset == "sar" {
				m = amplitudeOf(m)
			}
			return sheet.Panel{Label: fmt.Sprintf("%s, %.1f dB;", name, measure.PSNR(m, truth)),
				Channels: []measure.Image{m}, Lo: 30, Hi: 210}
		}
		panels := []sheet.Panel{panel("input", row.noisy)}
		for _, name := range shrinkers {
			o := pipeline.Options{Preset: row.preset, Denoise: name}
			panels = append(panels, panel(name, cleaned(t, []measure.Image{row.noisy}, o)[0]))
		}
		s.Rows = append(s.Rows, sheet.Row{Caption: []string{row.caption}, Panels: panels})
	}
	save("../../../docs/bm3d.png", s)
}

// The photograph is NASA's, and in the public domain.
func TestDrawSharedEdges(t *testing.T) {
	drawing(t)
	const photograph = "/usr/lib/python3/dist-packages/skimage/data/astronaut.png"
	view := image.Rect(0, 0, 256, 256).Add(image.Pt(90, 190))
	panel := func(label, path string, lo, hi float64) sheet.Panel {
		d := testkit.Must(gdal.Open(path, raster.Nodata{}))
		defer func() { testkit.Check(d.Close()) }()
		p := sheet.Panel{Label: label, Lo: lo, Hi: hi}
		for band := range 3 {
			p.Channels = append(p.Channels, testkit.Flat(view.Dx(), view.Dy(), 0))
			testkit.Check(d.Read(band, view, p.Channels[band].Pix))
		}
		return p
	}
	s := sheet.Sheet{Title: "A photograph by NASA, on defaults"}
	for _, name := range []string{"tvl1", "vtv"} {
		dir := t.TempDir()
		testkit.Must(pipeline.Run(t.Context(), []string{photograph}, dir, pipeline.Options{Decompose: name}))
		s.Rows = append(s.Rows, sheet.Row{Panels: []sheet.Panel{
			panel("input", photograph, 0, 255),
			panel(name+" cartoon", dir+"/astronaut_cartoon.tif", 0, 255),
			panel(name+" texture", dir+"/astronaut_texture.tif", -64, 64),
		}})
	}
	write("../../../docs/edges.png", testkit.Must(s.Draw()))
}
