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

	values  measure.Stats
	corners [][2]int
	colours []colour // of the tissue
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
	const mostColours, perFrame = 1 << 17, 1 << 14
	w, stride := grey.Bounds.Dx(), len(grey.Pix)/perFrame|1
	for _, piece := range tissueOf(grey, s.region().level()) {
		s.corners = hull(append(s.corners, rowEnds(piece, w)...))
		for k := 0; k < len(piece) && len(bands) == 3 && len(s.colours) < mostColours; k += stride {
			v := grey.Pix[piece[k]]
			s.colours = append(s.colours, colour{v, planes[0][piece[k]] - v, planes[2][piece[k]] - v})
		}
	}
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
func tissueOf(grey measure.Image, level float32) [][]int32 {
	w, h := grey.Bounds.Dx(), grey.Bounds.Dy()
	even := flat(grey, flatSide)
	ground, faint := surround(grey, even), float32(1.5*level)
	solid := squares(w, h, max(5, min(w, h)/100), func(i, _ int) bool {
		v := grey.Pix[i]
		return !even.on[i] && !kernel.IsNaN(v) && !(v >= ground-faint && v <= ground+faint)
	})
	pieces := slices.DeleteFunc(solid.pieces(), func(piece []int32) bool { return !isGrainy(grey, piece) })
	largest := 0
	for _, piece := range pieces {
		largest = max(largest, len(piece))
	}
	pieces = slices.DeleteFunc(pieces, func(piece []int32) bool {
		box := boundsOf(piece, w)
		return len(piece) < w*h/1000 || len(piece) < largest && min(box.Dx(), box.Dy()) < min(w, h)/12
	})
	// A shadow or a chamber cuts tissue apart. Its lesser pieces lie above or below the greater.
	var core image.Rectangle
	for _, piece := range pieces {
		if len(piece) >= largest/5 {
			core = core.Union(boundsOf(piece, w))
		}
	}
	return slices.DeleteFunc(pieces, func(piece []int32) bool {
		box := boundsOf(piece, w)
		return box.Max.X <= core.Min.X || box.Min.X >= core.Max.X
	})
}

// surround returns the commonest value of the flat pixels, or nodata if they are few.
func surround(grey measure.Image, even mask) float32 {
	counts := map[float32]int{}
	ground, most := kernel.NaN, len(grey.Pix)/700
	for i := 0; i < len(grey.Pix); i += 7 {
		if v := grey.Pix[i]; even.on[i] {
			counts[v]++
			if counts[v] > most {
				ground, most = v, counts[v]
			}
		}
	}
	return ground
}

// isGrainy reports whether a piece varies along both its rows and its columns.
func isGrainy(grey measure.Image, piece []int32) bool {
	const lag = 3
	above := int32(lag * grey.Bounds.Dx())
	var across, down int
	for _, i := range piece {
		if i >= above && grey.Pix[i] != grey.Pix[i-lag] {
			across++
		}
		if i >= above && grey.Pix[i] != grey.Pix[i-above] {
			down++
		}
	}
	return 2*min(across, down) > len(piece)
}

// pieces lists the pixels of each connected piece of the mask, which it clears.
func (m mask) pieces() (all [][]int32) {
	for start, on := range m.on {
		if !on {
			continue
		}
		var piece []int32
		visit := func(i int, within bool) {
			if within && m.on[i] {
				m.on[i], piece = false, append(piece, int32(i))
			}
		}
		visit(start, true)
		for k := 0; k < len(piece); k++ {
			i := int(piece[k])
			visit(i-1, i%m.w > 0)
			visit(i+1, i%m.w < m.w-1)
			visit(i-m.w, i >= m.w)
			visit(i+m.w, i+m.w < len(m.on))
		}
		all = append(all, piece)
	}
	return all
}

// rowEnds returns the first and last pixel in each row of a piece.
func rowEnds(piece []int32, w int) (ends [][2]int) {
	top, bottom := int(slices.Min(piece))/w, int(slices.Max(piece))/w
	for y := top; y <= bottom; y++ {
		ends = append(ends, [2]int{w, y}, [2]int{0, y})
	}
	for _, i := range piece {
		x, row := int(i)%w, ends[2*(int(i)/w-top):]
		row[0][0], row[1][0] = min(row[0][0], x), max(row[1][0], x)
	}
	return ends
}

func boundsOf(piece []int32, w int) (box image.Rectangle) {
	for _, end := range rowEnds(piece, w) {
		box = box.Union(image.Rect(end[0], end[1], end[0]+1, end[1]+1))
	}
	return box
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
