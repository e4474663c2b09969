package tiling

import (
	"flag"
	"image"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawGrid(t *rapid.T) (Grid, image.Point) {
	n := func(name string, lo, hi int) int { return rapid.IntRange(lo, hi).Draw(t, name) }
	g := Grid{n("width", 1, 150), n("height", 1, 150), n("tile", 4, 70), n("halo", 0, 50)}
	return g, image.Pt(n("x", 0, g.Width-1), n("y", 0, g.Height-1))
}

func init() { _ = flag.Set("rapid.seed", "1") }

func TestWeightsSumToOneWithinTheSupports(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, p := drawGrid(t)
		sum := 0.0
		for i := range g.Len() {
			x, _ := g.Fade(g.Core(i).Min.X, p.X)
			y, _ := g.Fade(g.Core(i).Min.Y, p.Y)
			if p.In(g.Support(i)) != (x*y > 0) {
				t.Fatalf("tile %d has weight %v at %v, and support %v", i, x*y, p, g.Support(i))
			}
			sum += x * y
		}
		if math.Abs(sum-1) > 1e-12 {
			t.Fatalf("the weights sum to %v", sum)
		}
	})
}

func TestTileSearchesMatchAScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, p := drawGrid(t)
		r := image.Rect(0, 0, 23, 9).Add(p)
		var covering, reading []int
		for i := range g.Len() {
			if g.Support(i).Overlaps(r) {
				covering = append(covering, i)
			}
			if g.Extent(i).Overlaps(r) {
				reading = append(reading, i)
			}
		}
		if !slices.Equal(g.Covering(r), covering) || !slices.Equal(g.Reading(r), reading) {
			t.Fatalf("%v: covering %v, want %v; reading %v, want %v", r, g.Covering(r), covering, g.Reading(r), reading)
		}
	})
}

func TestPyramid(t *testing.T) {
	p := NewPyramid(2049, 300)
	want := Pyramid{
		{2049, 300, 9, 2, 0}, {1025, 150, 5, 1, 18}, {513, 75, 3, 1, 23}, {257, 38, 2, 1, 26}, {129, 19, 1, 1, 28},
	}
	if !slices.Equal(p, want) {
		t.Fatalf("got %v", p)
	}
	for index := range p.Blocks() {
		if level, bounds := p.Locate(index); p[level].Index(bounds.Min) != index {
			t.Errorf("block %d is at %v of level %d, which is not its place", index, bounds, level)
		}
	}
}
