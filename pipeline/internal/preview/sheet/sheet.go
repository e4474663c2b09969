// Package sheet draws rows of labelled pictures and curves.
package sheet

import (
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"tilerun/internal/measure"
)

// Sheet is a title over rows whose pictures all have one size.
type Sheet struct {
	Title string
	Rows  []Row
}

// Row is a caption over panels and curves.
type Row struct {
	Caption []string
	Panels  []Panel
	Curves  []Curve
}

// Panel is a picture of one channel, or of red, green and blue, in which Lo is black and Hi white.
type Panel struct {
	Label    string
	Channels []measure.Image
	Lo, Hi   float64
	Gamma    float64 // 0 for a linear stretch
}

const (
	gap       = 8
	line      = 18
	leastSide = 256 // smaller pictures are magnified, and curves have this size
)

var (
	ink    = color.RGBA{30, 30, 30, 255}
	faint  = color.RGBA{190, 190, 190, 255}
	accent = color.RGBA{200, 60, 30, 255}
	nodata = color.RGBA{70, 100, 150, 255}
)

type canvas struct {
	*image.RGBA
	face font.Face
}

func (c canvas) text(at image.Point, s string) {
	d := font.Drawer{Dst: c, Src: image.NewUniform(ink), Face: c.face, Dot: fixed.P(at.X, at.Y+line-5)}
	d.DrawString(s)
}

func (c canvas) width(s string) int { return font.MeasureString(c.face, s).Ceil() }

// Draw renders the sheet, which must have a panel in every row.
func (s *Sheet) Draw() (*image.RGBA, error) {
	typeface, err := opentype.Parse(goregular.TTF)
	if err != nil {
		return nil, err
	}
	var c canvas
	c.face, err = opentype.NewFace(typeface, &opentype.FaceOptions{Size: 13, DPI: 72, Hinting: font.HintingFull})
	if err != nil {
		return nil, err
	}
	size := s.Rows[0].Panels[0].Channels[0].Bounds.Size()
	zoom := max(1, leastSide/max(size.X, size.Y))
	cell := image.Pt(max(size.X*zoom, leastSide)+gap, size.Y*zoom)
	width, height := c.width(s.Title)+gap, gap+line
	for _, row := range s.Rows {
		width = max(width, len(row.Panels)*cell.X+len(row.Curves)*(leastSide+gap))
		for _, caption := range row.Caption {
			width = max(width, c.width(caption)+gap)
		}
		height += row.height(cell.Y)
	}
	c.RGBA = image.NewRGBA(image.Rect(0, 0, gap+width, height+gap))
	draw.Draw(c.RGBA, c.Rect, image.White, image.Point{}, draw.Src)

	c.text(image.Pt(gap, gap), s.Title)
	top := gap + line
	for _, row := range s.Rows {
		at := image.Pt(gap, top+gap)
		for _, caption := range row.Caption {
			c.text(at, caption)
			at.Y += line
		}
		for _, p := range row.Panels {
			c.panel(at, p, zoom)
			at.X += cell.X
		}
		for _, curve := range row.Curves {
			c.curve(at, curve)
			at.X += leastSide + gap
		}
		top += row.height(cell.Y)
	}
	return c.RGBA, nil
}

func (r Row) height(picture int) int {
	if len(r.Curves) > 0 {
		picture = max(picture, leastSide)
	}
	return gap + len(r.Caption)*line + picture + line
}

func (c canvas) panel(at image.Point, p Panel, zoom int) {
	size := p.Channels[0].Bounds.Size().Mul(zoom)
	for y := range size.Y {
		for x := range size.X {
			c.SetRGBA(at.X+x, at.Y+y, p.colour(x/zoom, y/zoom))
		}
	}
	c.text(at.Add(image.Pt(0, size.Y)), fmt.Sprintf("%s   %.4g to %.4g", p.Label, p.Lo, p.Hi))
}

func (p Panel) colour(x, y int) color.RGBA {
	var rgb [3]uint8
	for i := range rgb {
		v := p.Channels[i%len(p.Channels)].At(x, y)
		if math.IsNaN(v) {
			return nodata
		}
		level := 0.5
		if p.Hi > p.Lo {
			level = min(max((v-p.Lo)/(p.Hi-p.Lo), 0), 1)
		}
		if p.Gamma > 0 {
			level = math.Pow(level, p.Gamma)
		}
		rgb[i] = uint8(255*level + 0.5)
	}
	return color.RGBA{rgb[0], rgb[1], rgb[2], 255}
}
