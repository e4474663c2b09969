package plan

import (
	"image"
	"slices"

	"tilerun/internal/raster"
	"tilerun/tiling"
)

// A plan for an area is that of the whole scene. The tiles that reach the area are solved just as in a whole run,
// and stitching keeps the area's part of them. So its pixels are those of a whole run, bit for bit.

// Kept is the part of the scene that the layers hold.
func (p *Plan) Kept() image.Rectangle {
	if p.Area == nil {
		return p.Grid.Bounds()
	}
	return p.Area.Bounds
}

// Output describes the part of the scene that the layers hold.
func (p *Plan) Output() raster.Info {
	info, kept := p.Scene, p.Kept()
	info.Width, info.Height, info.Georef = kept.Dx(), kept.Dy(), info.Georef.From(kept.Min)
	return info
}

// Flowing lists the tiles that the layers are stitched from, in order.
func (p *Plan) Flowing() []int { return p.Grid.Covering(p.Kept()) }

// Needs reports whether a tile that flows has any weight in the area. If not, it can flow empty.
func (p *Plan) Needs(tile int) bool { return p.Area == nil || p.Area.Meets(p.Grid.Support(tile)) }

// Confine limits the plan to an area, unless that is nil. The layers are then measured on a block in its middle.
func (p *Plan) Confine(area *raster.Area) {
	if area == nil {
		return
	}
	p.Area, p.Bands = area, slices.Clone(p.Bands)
	blocks := tiling.Grid{Width: area.Bounds.Dx(), Height: area.Bounds.Dy(), Tile: tiling.BlockSize}
	var corners [][2]int
	for i := range blocks.Len() {
		if block := blocks.Core(i).Add(area.Bounds.Min); area.Meets(block) {
			corners = append(corners, [2]int{block.Min.X, block.Min.Y})
		}
	}
	for i, b := range p.Bands {
		if len(b.Probes) > 0 {
			p.Bands[i].Probes = [][2]int{corners[(len(corners)-1)/2]}
		}
	}
}
