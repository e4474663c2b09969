package geo

import (
	"math"
	"slices"

	"tilerun/internal/raster"
)

// Footprint is a scene's outline as GeoJSON has it: in longitudes and latitudes, anticlockwise, and cut at the
// antimeridian. Across that, the box's west is greater than its east.
type Footprint struct {
	Polygons [][][][2]float64
	Box      [4]float64
}

// FootprintOf returns nil for a scene whose edge has no place on the Earth.
func FootprintOf(scene raster.Info) *Footprint {
	outline := outlineOf(scene)
	if len(outline) < 3 {
		return nil
	}
	copies := repeated([]polygon{{outline}})
	for _, p := range copies {
		for i, point := range p[0] {
			p[0][i][0] = tidy(point[0]) // so that copies which go right round the world meet exactly
		}
	}
	pieces, err := clip(union(copies), box{-180, -90, 180, 90})
	if err != nil || len(pieces) == 0 {
		return nil
	}
	b := outline.bounds()
	f := &Footprint{Box: box{-180, max(b[1], -90), 180, min(b[3], 90)}}
	if b[2]-b[0] < 360 {
		f.Box[0], f.Box[2] = tidy(near(b[0]+1e-9, 0)), tidy(near(b[2]-1e-9, 0))
	}
	for _, p := range pieces {
		if p[0].area() < 0 {
			slices.Reverse(p[0])
		}
		f.Polygons = append(f.Polygons, [][][2]float64{p[0]})
	}
	return f
}

// tidy rounds degrees to about a centimetre.
func tidy(degrees float64) float64 { return math.Round(degrees*1e7) / 1e7 }

// outlineOf walks round a scene. Its longitudes run on past the antimeridian, and it takes in a pole that it circles.
func outlineOf(scene raster.Info) (outline ring) {
	l, err := newLocator(scene.Georef, lonLat)
	if err != nil {
		return nil
	}
	defer l.close()
	const perSide = 12
	corners := box{0, 0, float64(scene.Width), float64(scene.Height)}.polygon()[0]
	for n := range 4 * perSide {
		from, to, share := corners[n/perSide], corners[n/perSide+1], float64(n%perSide)/perSide
		p := [2]float64{from[0] + share*(to[0]-from[0]), from[1] + share*(to[1]-from[1])}
		l.toMap(p[:1], p[1:])
		if len(outline) > 0 {
			p[0] = near(p[0], outline[len(outline)-1][0])
		}
		if !math.IsNaN(p[0]) {
			outline = append(outline, [2]float64{tidy(p[0]), tidy(p[1])})
		}
	}
	if len(outline) == 0 {
		return nil
	}
	first := outline[0]
	if end := near(first[0], outline[len(outline)-1][0]); end != first[0] {
		b := outline.bounds()
		pole := math.Copysign(90, b[1]+b[3])
		outline = append(outline, [2]float64{end, first[1]}, [2]float64{end, pole}, [2]float64{first[0], pole})
	}
	return append(outline, first)
}

// area is positive for a closed ring that runs anticlockwise.
func (r ring) area() (sum float64) {
	for i := 1; i < len(r); i++ {
		sum += (r[i-1][0] - r[i][0]) * (r[i-1][1] + r[i][1]) / 2
	}
	return sum
}
