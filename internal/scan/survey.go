package scan

import (
	"cmp"
	"image"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// Survey finds the region that holds the tissue of all the frames that it is shown.
type Survey struct {
	// Bounds is the scene. A frame has every Step'th pixel of every Step'th row.
	Bounds image.Rectangle
	Step   int
	// Black and White, unless they are equal, take the place of the frames' extremes.
	Black, White float32
	// Blanks says that all outside the region will be lost.
	Blanks bool
	// Grainy counts the pieces of tissue so far.
	Grainy int

	values  measure.Stats
	corners [][2]int
	colours []colour // of the tissue
	others  []colour // of the grainy pieces that are not of its kind
	// sprawls are the middles of all that is bright, wide and tall, as a trace is.
	sprawls []image.Point
}

// Add looks at a frame's grey, and at its one or three bands.
func (s *Survey) Add(bands []measure.Image) {
	var planes [][]float32
	for _, b := range bands {
		planes = append(planes, b.Pix)
	}
	grey := measure.Image{Bounds: bands[0].Bounds, Pix: make([]float32, len(planes[0]))}
	Grey(grey.Pix, planes)
	s.values.Add(grey.Pix)
	level := s.region().level()
	pieces := tissueOf(grey, s.region().Black, level)
	s.Grainy += len(pieces)
	for _, p := range pieces {
		for _, r := range p.runs {
			s.corners = append(s.corners, [2]int{r.from, r.y}, [2]int{r.to - 1, r.y})
		}
		s.corners = hull(s.corners)
	}
	const mostColours = 1 << 17
	if len(bands) == 3 && len(s.colours)+len(s.others) < mostColours {
		s.addColours(pieces, grey, planes)
	}
	if s.Blanks {
		s.addSprawls(grey, s.region().Black+float32(64*level))
	}
}

// addColours sorts the pieces into grey and tinted. Traces lie below the scan, so the tissue is grey
// if a large piece at the top is.
func (s *Survey) addColours(pieces []piece, grey measure.Image, planes [][]float32) {
	var plain, tinted []colour
	plainOnTop, bottom, large := false, grey.Bounds.Dy(), largest(pieces)/5
	for _, p := range pieces { // from the top down
		colours := sampleColours(p, grey, planes[0], planes[2])
		onTop := p.size >= large && p.bounds.Min.Y < bottom
		if onTop {
			bottom = min(bottom, p.bounds.Max.Y)
		}
		if s.region().isTinted(colours) {
			tinted = append(tinted, colours...)
		} else {
			plain, plainOnTop = append(plain, colours...), plainOnTop || onTop
		}
	}
	if plainOnTop {
		s.colours, s.others = append(s.colours, plain...), append(s.others, tinted...)
	} else {
		s.colours, s.others = append(s.colours, tinted...), append(s.others, plain...)
	}
}

// sampleColours returns those of some pixels that are spread evenly over a piece.
func sampleColours(p piece, grey measure.Image, red, blue []float32) (colours []colour) {
	const perFrame = 1 << 14
	stride, skip := len(grey.Pix)/perFrame|1, 0
	for _, r := range p.runs {
		x := r.from + skip
		for ; x < r.to; x += stride {
			i := r.y*grey.Bounds.Dx() + x
			v := grey.Pix[i]
			colours = append(colours, colour{v, red[i] - v, blue[i] - v})
		}
		skip = x - r.to
	}
	return colours
}

func (s *Survey) region() *Region {
	r := &Region{Black: s.Black, White: s.White}
	if r.Black == r.White && s.values.Count > 0 {
		r.Black, r.White = float32(s.values.Min), float32(s.values.Max)
	}
	if r.Black == r.White {
		r.White = r.Black + max(255, r.Black, -r.Black)
	}
	return r
}

// Region returns what was found. If that is no tissue, the outline is that of the scene.
func (s *Survey) Region() *Region {
	r := s.region()
	corners, margin := s.corners, 5*s.Step // for the sharp corners of a sector
	if len(corners) == 0 {
		last := s.Bounds.Max.Div(s.Step)
		corners = [][2]int{{0, 0}, {last.X, 0}, {0, last.Y}, {last.X, last.Y}}
	}
	for _, c := range corners {
		x, y := c[0]*s.Step, c[1]*s.Step
		r.Outline = append(r.Outline, [2]int{x - margin, y - margin}, [2]int{x + margin, y - margin},
			[2]int{x - margin, y + margin}, [2]int{x + margin, y + margin})
	}
	r.Outline = hull(r.Outline)
	r.fitTint(s.colours)
	return r
}

// tissueOf returns the pixels of each large piece of a frame that is grainy.
// Text is too thin for one, and bars and banners are too even.
func tissueOf(grey measure.Image, black, level float32) []piece {
	w, h := grey.Bounds.Dx(), grey.Bounds.Dy()
	even, solid := flat(grey), newMask(w, h)
	defer even.release()
	defer solid.release()
	ground, faint := surround(grey, even), float32(1.5*level)
	for i, v := range grey.Pix {
		if even.on[i] == 0 && !kernel.IsNaN(v) && !(v >= ground-faint && v <= ground+faint) {
			solid.on[i] = 1
		}
	}
	clearBanners(solid, grey, even, black+float32(12*level), 8*level)
	solid.keepSquares(1, max(5, min(w, h)/100))
	pieces := slices.DeleteFunc(solid.pieces(), func(p piece) bool { return !isGrainy(grey, p) })
	largest := largest(pieces)
	pieces = slices.DeleteFunc(pieces, func(p piece) bool {
		return p.size < w*h/1000 || p.size < largest && min(p.bounds.Dx(), p.bounds.Dy()) < min(w, h)/12
	})
	// A shadow or a chamber cuts tissue apart. Its lesser pieces lie above or below the greater.
	var core image.Rectangle
	for _, p := range pieces {
		if p.size >= largest/5 {
			core = core.Union(p.bounds)
		}
	}
	return slices.DeleteFunc(pieces, func(p piece) bool {
		return p.bounds.Max.X <= core.Min.X || p.bounds.Min.X >= core.Max.X
	})
}

func largest(pieces []piece) (size int) {
	for _, p := range pieces {
		size = max(size, p.size)
	}
	return size
}

// surround returns the commonest value of the flat pixels, or nodata if they are few.
func surround(grey measure.Image, even mask) float32 {
	counts := map[float32]int{}
	ground, most := kernel.NaN, len(grey.Pix)/700
	for i := 0; i < len(grey.Pix); i += 7 {
		if v := grey.Pix[i]; even.on[i] > 0 {
			counts[v]++
			if counts[v] > most {
				ground, most = v, counts[v]
			}
		}
	}
	return ground
}

// isGrainy reports whether a piece varies along both its rows and its columns.
func isGrainy(grey measure.Image, p piece) bool {
	const lag = 3
	w := grey.Bounds.Dx()
	var across, down int
	for _, r := range p.runs {
		for i := max(r.y*w+r.from, lag*w); i < r.y*w+r.to; i++ {
			if grey.Pix[i] != grey.Pix[i-lag] {
				across++
			}
			if grey.Pix[i] != grey.Pix[i-lag*w] {
				down++
			}
		}
	}
	return 2*min(across, down) > p.size
}

// hull returns the corners of the least convex polygon round some points, by the monotone chain.
func hull(points [][2]int) (corners [][2]int) {
	slices.SortFunc(points, func(a, b [2]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) })
	for range 2 {
		start := len(corners)
		for _, p := range points {
			for len(corners) >= start+2 {
				a, b := corners[len(corners)-2], corners[len(corners)-1]
				if (b[0]-a[0])*(p[1]-a[1]) > (b[1]-a[1])*(p[0]-a[0]) {
					break
				}
				corners = corners[:len(corners)-1]
			}
			corners = append(corners, p)
		}
		corners = corners[:len(corners)-1]
		slices.Reverse(points)
	}
	return corners
}
