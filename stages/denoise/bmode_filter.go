package denoise

import (
	"image"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// wide is the side of bmode's patches.
const wide = 16

// patchwork transforms a plane in patches that do not overlap, at any of 16x16 offsets.
//
// Both transforms run down columns, so that every step is a vector kernel along a whole row. The plane is turned
// between them. So coefficient (u, v) of patch (x, y) is in row 16x+u and column 16y+v.
type patchwork struct {
	*field.Arena                 // whole patches, which with its margins cover the plane at every offset
	inner        image.Rectangle // the plane, counted from the arena's corner
	strip        []float32       // one strip of 16 rows, transformed down its columns
	halves       []float32       // the sums and differences of one strip's rows
}

func newPatchwork(of *field.Arena) *patchwork {
	cells := field.Cells(of.Bounds.Inset(-field.Margin), wide)
	a := of.Child(image.Rectangle{cells.Min.Mul(wide), cells.Max.Mul(wide)})
	return &patchwork{a, of.Bounds.Sub(a.Bounds.Min), a.Buffer(wide * a.Stride), a.Buffer(wide * max(a.H, a.Stride))}
}

// mirrored returns a copy of a plane, extended far enough into its nodata to fill any patch that has data.
func (p *patchwork) mirrored(of *field.Arena, f field.Plane) field.Plane {
	plane := p.Blank()
	for y := range p.inner.Dy() {
		copy(p.span(plane, y), of.Row(f, y))
	}
	p.Reflect(plane)
	p.Mirror(plane)
	return plane
}

// span is a row of the plane that is being filtered.
func (p *patchwork) span(plane field.Plane, y int) []float32 {
	return p.Row(plane, p.inner.Min.Y+y)[p.inner.Min.X:p.inner.Max.X]
}

// from returns a plane with its margins, from so many rows below the top one.
func (p *patchwork) from(plane field.Plane, down int) []float32 {
	return plane[p.Lo+(down-field.Margin)*p.Stride-field.Margin:]
}

// halfBases holds the first halves of the DCT's vectors, the even and the odd, and their transposes.
// They are in the reverse order that kernel.Smear takes.
var halfBases = func() (b struct{ forward, inverse [2]table }) {
	for k := range wide {
		for i := range wide / 2 {
			c := float32(cosine(k, i, wide))
			b.forward[k%2][k/2][7-i], b.inverse[k%2][i][7-k/2] = c, c
		}
	}
	return b
}()

// forward transforms 16 rows of n elements down the columns.
func (p *patchwork) forward(dst, src []float32, n int) {
	for i := range wide / 2 {
		kernel.BothWays(p.halves[i*n:][:n], p.halves[(8+i)*n:], src[i*n:], src[(wide-1-i)*n:])
	}
	for k := range wide {
		kernel.Smear(0, n, n, dst[k*n:], p.halves[k%2*8*n:], &halfBases.forward[k%2][k/2])
	}
}

// addInverse undoes forward, and adds the result to dst.
func (p *patchwork) addInverse(dst, src []float32, n int) {
	even, odd := p.halves[:n], p.halves[n:2*n]
	for i := range wide / 2 {
		kernel.Smear(0, n, 2*n, even, src, &halfBases.inverse[0][i])
		kernel.Smear(0, n, 2*n, odd, src[n:], &halfBases.inverse[1][i])
		kernel.AddBothWays(dst[i*n:][:n], dst[(wide-1-i)*n:], even, odd)
	}
}

// turn sets dst to a plane that is transformed down its columns, in strips at an offset, and then turned.
func (p *patchwork) turn(dst []float32, plane field.Plane, down int) {
	for y := 0; y < p.H; y += wide {
		p.forward(p.strip, p.from(plane, down+y), p.Stride)
		kernel.Transpose(dst[y:], p.H, p.strip, p.Stride, p.Stride, wide)
	}
}

// shrink returns the mean, over offsets in so many rows, of f with its coefficients shrunk: by the Wiener filter
// that a guide implies if there is one, else by a hard threshold.
func (p *patchwork) shrink(f, guide field.Plane, deviations []float32, threshold float32, rows int) field.Plane {
	const columns = 2 // for each row. More gain under 0.05 dB.
	u := p.Zeros()
	defer p.Scratch()()
	n, size := p.H, p.H*p.Stride
	signal, pilot, sum := p.Buffer(size), p.Buffer(size), p.Buffer(size)
	c, g := p.Buffer(wide*n), p.Buffer(wide*n)
	for row := range rows {
		down := row * wide / rows
		if guide != nil {
			down++ // so that the two passes have no patch in common
			p.turn(pilot, guide, down)
		}
		p.turn(signal, f, down)
		clear(sum)
		for x := 0; x < p.W; x += wide {
			for column := range columns {
				at := (x + (3*row+column*wide/columns)%wide) * n
				p.forward(c, signal[at:], n)
				if guide == nil {
					kernel.KeepAbove(c, deviations[x*n:], threshold)
				} else {
					p.forward(g, pilot[at:], n)
					kernel.Wiener(c, g, deviations[x*n:])
				}
				p.addInverse(sum[at:], c, n)
			}
		}
		for y := 0; y < p.H; y += wide {
			kernel.Transpose(p.strip, p.Stride, sum[y:], n, wide, p.Stride)
			p.addInverse(p.from(u, down+y), p.strip, p.Stride)
		}
	}
	kernel.Affine(u, u, 1/float32(rows*columns), 0)
	return u
}

// addFiltered adds to dst a component without its noise.
func (g grain) addFiltered(arena *field.Arena, dst field.Plane, c component) {
	if arena.Stopped() {
		return
	}
	p := newPatchwork(arena)
	defer p.Release()
	f := p.mirrored(arena, c.Plane)
	deviations := g.measure(p, f, c, p.coverage(arena, c.Plane))
	var u field.Plane
	switch {
	case c.faint:
		u = p.shrink(f, nil, deviations, 4, 2)
	case c.sparse:
		u = p.shrink(f, nil, deviations, 4, 4)
	default:
		// Beyond the data, the first pass depends on where the tile's patches end. So its change is mirrored there.
		first, guide := p.shrink(f, nil, deviations, 2.7, 8), p.Blank()
		for y := range arena.H {
			kernel.Mix(p.span(guide, y), 1, p.span(first, y), -1, arena.Row(c.Plane, y))
		}
		p.Mirror(guide)
		kernel.Mix(guide, 1, guide, 1, f)
		u = p.shrink(f, guide, deviations, 0, 8)
	}
	for y := range arena.H {
		row := arena.Row(dst, y)
		kernel.Mix(row, 1, row, 1, p.span(u, y))
	}
	kernel.MaskLike(dst, dst, c.Plane)
}
