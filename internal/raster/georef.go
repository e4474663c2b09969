package raster

import (
	"image"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Georef places a scene's pixels, in GDAL's terms. Any part may be missing.
type Georef struct {
	CRS          string            `json:"crs,omitempty"` // WKT
	Epoch        float64           `json:"epoch,omitempty"`
	Transform    []float64         `json:"geotransform,omitempty"`
	GCPs         []GCP             `json:"gcps,omitempty"`
	GCPCRS       string            `json:"gcp_crs,omitempty"`
	RPC          map[string]string `json:"rpc,omitempty"`
	PixelIsPoint bool              `json:"pixel_is_point,omitempty"`
	// Spacing is the width and height of a pixel in millimetres, for scenes that are not maps.
	Spacing []float64 `json:"spacing_mm,omitempty"`
	// Placement is for the frames of a volume's file.
	Placement *Placement `json:"placement,omitempty"`
}

// GCP is a ground control point.
type GCP struct {
	ID    string  `json:"id" xml:"Id,attr"`
	Pixel float64 `json:"pixel" xml:",attr"`
	Line  float64 `json:"line" xml:",attr"`
	X     float64 `json:"x" xml:",attr"`
	Y     float64 `json:"y" xml:",attr"`
	Z     float64 `json:"z" xml:",attr"`
}

// From returns the georeferencing of a window whose corner is at origin.
func (g Georef) From(origin image.Point) Georef {
	if origin == (image.Point{}) {
		return g
	}
	g.Placement = g.Placement.from(origin)
	x, y := float64(origin.X), float64(origin.Y)
	g.Transform, g.GCPs, g.RPC = slices.Clone(g.Transform), slices.Clone(g.GCPs), maps.Clone(g.RPC)
	if t := g.Transform; t != nil {
		t[0] += x*t[1] + y*t[2]
		t[3] += x*t[4] + y*t[5]
	}
	for i := range g.GCPs {
		g.GCPs[i].Pixel -= x
		g.GCPs[i].Line -= y
	}
	for key, shift := range map[string]float64{"SAMP_OFF": x, "LINE_OFF": y} {
		// Some vendors follow the number with a unit.
		number, _, _ := strings.Cut(strings.TrimSpace(g.RPC[key]), " ")
		if v, err := strconv.ParseFloat(number, 64); err == nil {
			g.RPC[key] = strconv.FormatFloat(v-shift, 'g', -1, 64)
		}
	}
	return g
}
