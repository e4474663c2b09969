package field

import (
	"image"

	"tilerun/internal/kernel"
)

// Cells returns the squares of a given side that meet r. They are anchored to the scene.
func Cells(r image.Rectangle, side int) image.Rectangle {
	floor := func(p image.Point) image.Point { return p.Sub(p.Mod(image.Rect(0, 0, side, side))).Div(side) }
	return image.Rectangle{floor(r.Min), floor(r.Max.Add(image.Pt(side-1, side-1)))}
}

// Reduced is an arena with one pixel for each square of another. Release it when done.
type Reduced struct {
	*Arena
	whole *Arena
	side  int
}

// Reduced returns an arena for the arena's squares of a given side.
func (a *Arena) Reduced(side int) Reduced {
	return Reduced{a.Child(Cells(a.Bounds, side)), a, side}
}

// Square returns the pixels that column x and row y stand for, counted from the corner of the whole arena.
func (r Reduced) Square(x, y int) image.Rectangle {
	corner := r.Bounds.Min.Add(image.Pt(x, y)).Mul(r.side)
	square := image.Rectangle{corner, corner.Add(image.Pt(r.side, r.side))}
	return square.Intersect(r.whole.Bounds).Sub(r.whole.Bounds.Min)
}

// Mean returns the mean of p's data in each square.
func (r Reduced) Mean(p Plane) Plane {
	defer r.whole.Scratch()()
	buffer := func() []float32 { return r.whole.Buffer(r.whole.W) }
	sums, counts, values, present := buffer(), buffer(), buffer(), buffer()
	first := r.Square(0, 0).Max.X
	return r.Build(func(y int, row []float32) {
		clear(sums)
		clear(counts)
		rows := r.Square(0, y)
		for k := rows.Min.Y; k < rows.Max.Y; k++ {
			kernel.Weigh(values, present, r.whole.Row(p, k))
			kernel.Mix(sums, 1, sums, 1, values)
			kernel.Mix(counts, 1, counts, 1, present)
		}
		k := 0
		for x := range row {
			var sum, count float32
			for end := min(first+x*r.side, len(sums)); k < end; k++ {
				sum, count = sum+sums[k], count+counts[k]
			}
			row[x] = sum / count
		}
	})
}

// Enlarge interpolates p with cubics, and returns a plane of the whole arena. It is right wherever p has data.
func (r Reduced) Enlarge(p Plane) Plane {
	defer r.Scratch()()
	p = r.Clone(p)
	r.Mirror(p)
	from := r.whole.Bounds.Min.Sub(r.Bounds.Min.Mul(r.side))
	firsts, weights := make([]int, r.whole.W), make([][4]float32, r.whole.W)
	for x := range firsts {
		firsts[x], weights[x] = r.taps(from.X + x)
	}
	line := r.Buffer(r.W + 2*Margin)
	return r.whole.Build(func(y int, row []float32) {
		first, down := r.taps(from.Y + y)
		clear(line)
		for k, w := range down {
			kernel.Mix(line, 1, line, w, p[r.Lo+(first+k)*r.Stride-Margin:])
		}
		for x := range row {
			v, w := line[Margin+firsts[x]:], &weights[x]
			row[x] = float32(w[0]*v[0]) + float32(w[1]*v[1]) + float32(w[2]*v[2]) + float32(w[3]*v[3])
		}
	})
}

// taps returns the first of the four squares that a pixel draws on, and their weights in a Catmull-Rom spline.
func (r Reduced) taps(pixel int) (first int, weights [4]float32) {
	halves := 2*pixel + 1 + r.side // from the middle of the square before the first
	t := float32(halves%(2*r.side)) / float32(2*r.side)
	near := func(t float32) float32 { return 1 + float32(t*t*(float32(1.5*t)-2.5)) }
	far := func(t float32) float32 { return -t * (1 - t) * (1 - t) / 2 }
	return halves/(2*r.side) - 2, [4]float32{far(t), near(t), near(1 - t), far(1 - t)}
}
