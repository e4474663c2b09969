package denoise

import (
	"image"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

const groupSize = side * kernel.GroupRow

// shrinkage is what sets the two stages' filters apart.
type shrinkage struct {
	// forward and backward are the transform down a block's columns.
	forward  columnTransform
	backward func(lo, hi, s int, dst, src []float32, window *[8]float32)
	// shrink filters the first n elements of each row of groups[0], and sets noise to what each lets through.
	shrink func(n int, noise []float32, groups [][]float32, levels []float32)
}

var (
	hardThreshold = shrinkage{kernel.ColumnBior, kernel.AddColumnIBior,
		func(n int, noise []float32, groups [][]float32, levels []float32) {
			kernel.ThresholdGroup(0, n, noise, groups[0], levels)
		}}
	wienerFilter = shrinkage{kernel.ColumnDCT, kernel.AddColumnIDCT,
		func(n int, noise []float32, groups [][]float32, levels []float32) {
			kernel.GroupGains(0, n, noise, groups[1], levels)
			kernel.FilterGroup(0, n, groups[0], groups[1])
		}}
)

// collaboration filters the groups of an arena and averages their blocks.
//
// The transform down the columns is shared by all the blocks that start on one
// row, so it is made, and undone, once for that row. Rings hold the rows that
// the current references can reach, with 8 coefficients for each pixel.
type collaboration struct {
	*field.Arena
	shrinkage
	window     [8]float32
	planes     []field.Plane // the signal, and any guide
	rings      [][]float32   // one for each plane
	filtered   []float32     // the ring of weighted results
	slots      int           // rows in a ring
	next       int           // the first row that the rings lack
	sum, cover field.Plane   // weighted pixels; weights, at each block's first pixel

	groups                 [][]float32 // one for each plane
	levels, noise, columns []float32
	scaled                 []float32 // levels, for the current group
	leastNoise             float32   // that a group counts as having left
}

// collaborate sets dst to planes[0], filtered in m's groups against noise, which local may scale.
// The planes are reflected.
func (m *matches) collaborate(arena *field.Arena, dst field.Plane, how shrinkage, noise colouredNoise,
	local *measure.LevelMap, window [8]float32, planes ...field.Plane) {
	defer arena.Scratch()()
	c := &collaboration{Arena: arena, shrinkage: how, window: window, planes: planes, sum: dst, cover: arena.Zeros(),
		slots: m.ringRows(arena.H), next: -side}
	c.allocate()
	c.setLevels(noise)
	clear(dst)

	offsets, at, starts := make([]image.Point, 0, m.most), make([]int, m.most), make([]int, 2*m.radius+1)
	for row := 0; row < m.count.Y && !arena.Stopped(); row++ {
		y := m.first.Y + row*m.step
		// A thin image has a short ring, from which rows past its last would push some that are still in use.
		c.advance(min(y+m.radius, arena.H))
		for i := range starts {
			starts[i] = c.slot(y+i-m.radius) + side*side
		}
		for i := range m.count.X {
			x, group := m.first.X+i*m.step, m.group(offsets, i, row)
			if len(group) == 0 {
				continue
			}
			for b, offset := range group {
				at[b] = starts[offset.Y+m.radius] + side*(x+offset.X)
			}
			level := local.At(arena.Bounds.Min.X+x+side/2, arena.Bounds.Min.Y+y+side/2)
			weight, corner := c.filter(at[:len(group)], level), arena.Lo+y*arena.Stride+x
			for _, offset := range group {
				c.cover[corner+offset.Y*arena.Stride+offset.X] += weight
			}
		}
	}
	c.advance(arena.H + c.slots)
	c.normalise()
}

// ringRows is how many rows of blocks one row of references can reach.
func (s search) ringRows(height int) int { return min(2*s.radius, height+side) + 1 }

func (c *collaboration) allocate() {
	for range c.planes {
		c.rings, c.groups = append(c.rings, c.Buffer(c.slots*side*c.Stride)), append(c.groups, c.Buffer(groupSize))
	}
	c.filtered, c.columns = c.Buffer(c.slots*side*c.Stride), c.Buffer(side*2*run)
	c.levels, c.scaled, c.noise = c.Buffer(groupSize), c.Buffer(groupSize), c.Buffer(kernel.GroupRow)
}

// setLevels gives each coefficient of a group the variance of its noise.
func (c *collaboration) setLevels(noise colouredNoise) {
	variances, shared := noise.variances(c.forward), float32(noise.area())
	for i := range c.levels {
		u, v, block := i/kernel.GroupRow, i%side, i%kernel.GroupRow/side
		c.levels[i] = variances[v][u]
		c.leastNoise = max(c.leastNoise, variances[v][u], 1e-20)
		// Blocks that overlap, or were matched for their noise, add it up in their mean.
		if block == 0 {
			c.levels[i] *= shared
		}
	}
	c.levels[0] = 0 // the group's mean is never shrunk
}

// slot is where row y starts in a ring.
func (c *collaboration) slot(y int) int { return (y + side) % c.slots * side * c.Stride }

// advance brings the rings up to row y, and adds the rows that leave them to the sum.
func (c *collaboration) advance(y int) {
	for ; c.next <= y; c.next++ {
		if old := c.next - c.slots; old >= -side && old <= c.H {
			c.eachRun(old, func(pixel, coefficient, n int) {
				kernel.Transpose(c.columns, 2*run, c.filtered[coefficient:], side, side, n)
				c.backward(0, n, c.Stride, c.sum[pixel:], c.columns, &c.window)
			})
		}
		if c.next <= c.H {
			c.eachRun(c.next, func(pixel, coefficient, n int) {
				for i, plane := range c.planes {
					c.forward(0, n, c.Stride, c.columns, plane[pixel:])
					kernel.Transpose(c.rings[i][coefficient:], side, c.columns, 2*run, n, side)
				}
				clear(c.filtered[coefficient:][:side*n])
			})
		}
	}
}

// eachRun cuts row y, with its margins, into runs of n pixels, and gives each one's index in a plane and in a ring.
func (c *collaboration) eachRun(y int, do func(pixel, coefficient, n int)) {
	for x := 0; x < c.Stride; x += 2 * run {
		do(c.Lo+y*c.Stride-side+x, c.slot(y)+side*x, min(2*run, c.Stride-x))
	}
}

// filter shrinks the group whose blocks start at the given indices of the
// rings, and whose noise is level times the scene's.
// It returns the group's weight: the less noise is left, the more.
func (c *collaboration) filter(at []int, level float32) (weight float32) {
	n := side * len(at)
	for i, group := range c.groups {
		kernel.GatherBlocks(group, kernel.GroupRow, c.rings[i], at)
		for half := n / 2; half >= side; half /= 2 {
			kernel.HaarLevel(0, half, half, group)
		}
	}
	levels := c.levels
	if level != 1 {
		levels = c.scaled
		kernel.Affine(levels, c.levels, level*level, 0)
	}
	c.shrink(n, c.noise, c.groups, levels)
	for half := side; half < n; half *= 2 {
		kernel.HaarLevel(0, half, half, c.groups[0])
	}

	var folded [kernel.Lanes]float32
	clear(c.noise[n:])
	kernel.Fold(0, len(folded), folded[:], c.noise)
	left := float32(c.leastNoise * level * level)
	for _, part := range folded {
		left += part
	}
	weight = 1 / left
	weights := c.window
	for i := range weights {
		weights[i] *= weight
	}
	kernel.AddBlocks(c.filtered, at, c.groups[0], kernel.GroupRow, &weights)
	return weight
}

// normalise divides the sum by the windowed weights of the blocks that cover each pixel.
func (c *collaboration) normalise() {
	const back = side - 1
	down, across := c.Buffer(c.Stride), c.Buffer(c.W)
	for y := range c.H {
		kernel.Smear(0, c.Stride, c.Stride, down, c.cover[c.Lo+(y-back)*c.Stride-back:], &c.window)
		kernel.Smear(0, c.W, 1, across, down, &c.window)
		kernel.Divide(c.Row(c.sum, y), c.Row(c.sum, y), across)
	}
}

// kaiser is the window of that name, which plays down a block's edges.
func kaiser(beta float64) (window [8]float32) {
	// The modified Bessel function I₀, by its series, given the square of its argument.
	bessel := func(square float64) (sum float64) {
		for k, term := 1.0, 1.0; term > 1e-12*sum; k++ {
			sum, term = sum+term, term*square/(4*k*k)
		}
		return sum
	}
	for i := range window {
		window[i] = float32(bessel(beta*beta*float64(4*i*(7-i))/49) / bessel(beta*beta))
	}
	return window
}
