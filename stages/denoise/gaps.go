package denoise

import (
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/noise"
	"tilerun/tiling"
)

// predictMissing fills in the bands that a pixel lacks, in a group's working planes, so that the others can still be
// denoised together. A pixel that lacks too many is left as it is.
func predictMissing(planes [][]float32, tiles []*tiling.Tile, g *noise.Group) {
	if g.Means == nil || !slices.ContainsFunc(planes, func(p []float32) bool { return kernel.Count(p) < len(p) }) {
		return
	}
	p := prediction{planes: planes, tiles: tiles, group: g, Predictor: noise.NewPredictor(g.Precision()),
		values: make([]float64, len(planes)), usual: slices.Clone(g.Means)}
	var gaps []int32
	for at := range planes[0] {
		if missing := p.missing(at); missing > 0 && g.DoesWithout(missing) {
			gaps = append(gaps, int32(at))
			p.predict(at)
		}
	}
	// The bands' means ignore a place's own colour, so each gap is then predicted from its neighbours' instead.
	// The two colours of a chessboard take turns, so the result does not depend on where the tile starts.
	bounds := tiles[0].Bounds
	for turn := range noise.GapReach {
		for _, at := range gaps {
			x, y := int(at)%bounds.Dx(), int(at)/bounds.Dx()
			if (bounds.Min.X+x+bounds.Min.Y+y+turn)%2 == 0 && p.lookRound(x, y) {
				p.predict(int(at))
			}
		}
	}
}

// prediction holds what predictMissing works on.
type prediction struct {
	*noise.Predictor
	planes [][]float32
	tiles  []*tiling.Tile
	group  *noise.Group
	values []float64
	usual  []float64 // what each band is expected to be, before the others are seen
}

func (p *prediction) missing(at int) (n int) {
	for _, t := range p.tiles {
		if kernel.IsNaN(t.Planes[tiling.Input][at]) {
			n++
		}
	}
	return n
}

func (p *prediction) predict(at int) {
	for band, t := range p.tiles {
		p.values[band] = (float64(p.planes[band][at]) - p.usual[band]) * p.group.Weights[band]
		if kernel.IsNaN(t.Planes[tiling.Input][at]) {
			p.values[band] = math.NaN()
		}
	}
	for _, band := range p.Fill(p.values) {
		p.planes[band][at] = float32(p.values[band]/p.group.Weights[band] + p.usual[band])
	}
}

// lookRound sets usual to the mean of a pixel's four neighbours. It reports whether every band has one.
func (p *prediction) lookRound(x, y int) bool {
	w, h := p.tiles[0].Bounds.Dx(), p.tiles[0].Bounds.Dy()
	for band, plane := range p.planes {
		var sum, count float64
		for _, n := range [...][2]int{{x - 1, y}, {x + 1, y}, {x, y - 1}, {x, y + 1}} {
			if min(n[0], n[1]) >= 0 && n[0] < w && n[1] < h && !kernel.IsNaN(plane[n[1]*w+n[0]]) {
				sum, count = sum+float64(plane[n[1]*w+n[0]]), count+1
			}
		}
		if count == 0 {
			return false
		}
		p.usual[band] = sum / count
	}
	return true
}
