// Package sample generates a scene whose layers are known: fields and ponds
// for the cartoon, rows of crops for the texture, and Gaussian noise.
//
// Every pixel is a function of its position, so a scene of any size can be
// made piece by piece, and is the same each time.
package sample

import (
	"math"

	"tilerun/tiling"
)

const (
	// Sigma is the deviation of the noise.
	Sigma = 10
	// The texture is a sinusoid of this period that spans 15% of the range.
	period    = 5
	amplitude = 0.15 * 255 / 2
	// cell is the pitch of the lattice that holds one shape a square.
	cell = 320
)

// hash mixes its arguments into 64 random bits (Steele, Lea and Flood's SplitMix).
func hash(x, y, salt int) uint64 {
	z := (uint64(x)<<34 ^ uint64(y)<<6 ^ uint64(salt)) * 0x9E3779B97F4A7C15
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

func uniform(x, y, salt int) float64 { return (float64(hash(x, y, salt)>>11) + 0.5) / (1 << 53) }

// square is what one square of the lattice holds.
type square struct {
	ground, level float64
	x, y, radius  float64
	cos, sin      float64
	round         bool
}

func squareAt(i, j int) square {
	pick := func(salt int, lo, hi float64) float64 { return lo + (hi-lo)*uniform(i, j, salt) }
	s := square{ground: pick(1, 35, 60), level: pick(2, 195, 220), radius: pick(3, 0.22, 0.3) * cell,
		x: (float64(i) + pick(4, 0.44, 0.56)) * cell, y: (float64(j) + pick(5, 0.44, 0.56)) * cell,
		round: pick(6, 0, 1) < 0.5}
	if (i+j)%2 == 1 {
		s.ground, s.level = s.level, s.ground
	}
	s.sin, s.cos = math.Sincos(pick(7, 0, math.Pi))
	return s
}

func (s *square) at(x, y float64) (cartoon, texture float64) {
	along, across := (x-s.x)*s.cos+(y-s.y)*s.sin, (y-s.y)*s.cos-(x-s.x)*s.sin
	inside := max(math.Abs(along), 1.3*math.Abs(across)) < s.radius
	if s.round {
		inside = along*along+across*across < s.radius*s.radius
	}
	cartoon = s.ground
	if inside {
		cartoon = s.level
	}
	if !inside || s.round {
		texture = amplitude * math.Sin(2*math.Pi*along/period)
	}
	return math.Round(cartoon), math.Round(texture)
}

// Fill gives t the scene, its noise and its texture as planes. All are whole numbers.
func Fill(t *tiling.Tile) {
	t.Grow(tiling.Texture + 1)
	for row := range t.Bounds.Dy() {
		var s square
		for column := range t.Bounds.Dx() {
			x, y := t.Bounds.Min.X+column, t.Bounds.Min.Y+row
			if column == 0 || x%cell == 0 {
				s = squareAt(x/cell, y/cell)
			}
			cartoon, texture := s.at(float64(x), float64(y))
			noise := math.Round(Sigma * math.Sqrt2 * math.Erfinv(2*uniform(x, y, 0)-1))
			i := row*t.Bounds.Dx() + column
			t.Planes[tiling.Input][i] = float32(cartoon + texture + noise)
			t.Planes[tiling.Noise][i], t.Planes[tiling.Texture][i] = float32(noise), float32(texture)
		}
	}
}
