package noise

import (
	"math"
	"slices"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// spectrum has a value for each frequency of the 8x8 DCT, row by row.
type spectrum = [64]float64

// frequency adds a coefficient's horizontal and vertical frequencies.
func frequency(i int) int { return i/8 + i%8 }

// frequencies lists the coefficients whose frequencies are from one to another.
func frequencies(from, to int) (indices []int) {
	for i := range 64 {
		if f := frequency(i); f >= from && f <= to {
			indices = append(indices, i)
		}
	}
	return indices
}

// parity divides the coefficients into two halves whose noise is independent, whatever its
// spectrum. So one half can show that a block is flat, and the other measure its noise without bias.
func parity(i int) int { return frequency(i) & 1 }

// halves lists the coefficients of each parity, but for the mean.
var halves = func() (h [2][]int) {
	for i := 1; i < 64; i++ {
		h[parity(i)] = append(h[parity(i)], i)
	}
	return h
}()

// block is an 8x8 patch.
type block struct {
	dct       [64]float32
	skewness  float32
	energy    [2]float32 // of each half, less the mean
	around    float32    // the mean energy of a half of its neighbours
	roughness float32    // the variance of its neighbours' means
	dips      uint8      // pixels at or below zero between two that are above
	usable    bool       // it has no nodata, and is not largely constant, as fill, graphics and text are
	clipped   bool
	few       bool // it is one of the evenly spread few that suffice for a simple estimate
}

func (b *block) hasData() bool { return !kernel.IsNaN(b.dct[0]) }

func (b *block) mean() float64 { return float64(b.dct[0]) / 8 }

// upTo is the energy at the frequencies from 1 to last.
func (b *block) upTo(last int) (sum float32) {
	from := 1
	for row := range min(8, last+1) {
		for _, c := range b.dct[from : 8*row+min(8, last+1-row)] {
			sum += float32(c * c)
		}
		from = 8*row + 8
	}
	return sum
}

// Blocks are the patches of a sample, in the same order for all images of the same shapes.
type Blocks []*block

// Cut divides images into blocks.
func Cut(images []measure.Image) Blocks {
	return cut(images, func(*[64]float32) *[64]float32 { return nil })
}

// cut lets mend change each block's pixels, and give gains for its coefficients.
func cut(images []measure.Image, mend func(*[64]float32) *[64]float32) Blocks {
	const few = 8192
	var stats measure.Stats
	for _, m := range images {
		stats.Add(m.Pix)
	}
	every := int(stats.Count)/64/few + 1
	var all Blocks
	for _, m := range images {
		columns := m.Bounds.Dx() / 8
		grid := make([]block, columns*(m.Bounds.Dy()/8))
		for i := range grid {
			b, x, y := &grid[i], i%columns, i/columns
			b.load(m, 8*x, 8*y)
			b.few = x%every == y%every
			b.transform(float32(stats.Min), float32(stats.Max), mend(&b.dct))
			all = append(all, b)
		}
		surround(grid, columns)
	}
	return all
}

// load puts in b.dct the pixels that start x columns and y rows from m's corner.
func (b *block) load(m measure.Image, x, y int) {
	for row := range 8 {
		copy(b.dct[8*row:][:8], m.Pix[(y+row)*m.Bounds.Dx()+x:])
	}
}

// transform turns the pixels in b.dct into their coefficients.
func (b *block) transform(least, most float32, gains *[64]float32) {
	pix := b.dct
	kernel.BlockDCT(&b.dct)
	if !b.hasData() {
		return
	}
	for i := 0; gains != nil && i < 64; i++ {
		b.dct[i] *= gains[i]
	}
	mean, extremes := b.dct[0]/8, 0
	var third float32
	for _, v := range &pix {
		if v == least || v == most {
			extremes++
		}
		d := v - mean
		third += d * d * d
	}
	for half, indices := range halves {
		var sum float32
		for _, i := range indices {
			sum += b.dct[i] * b.dct[i]
		}
		b.energy[half] = sum
	}
	repeats := 0
	for row := 0; row < 64; row += 8 {
		for i := row + 1; i < row+8; i++ {
			if pix[i] == pix[i-1] && row > 0 && pix[i] == pix[i-8] {
				repeats++
			}
			if least <= 0 && pix[i] <= 0 && i < row+7 && min(pix[i-1], pix[i+1]) > 0 {
				b.dips++
			}
		}
	}
	variance := float64(b.energy[0]+b.energy[1]) / 64
	b.skewness = third / 64 / float32(variance*math.Sqrt(variance))
	b.usable, b.clipped = repeats <= 28, extremes > 1
}

func surround(grid []block, columns int) {
	for i := range grid {
		var sum, n, means, squares, known float32
		for k := range 9 {
			x, j := i%columns+k%3-1, i+(k/3-1)*columns+k%3-1
			if j == i || x < 0 || x >= columns || j < 0 || j >= len(grid) || !grid[j].hasData() {
				continue
			}
			d := (grid[j].dct[0] - grid[i].dct[0]) / 8
			means, squares, known = means+d, squares+d*d, known+1
			if grid[j].usable {
				sum, n = sum+grid[j].energy[0]+grid[j].energy[1], n+2
			}
		}
		grid[i].roughness = (squares - means*means/known) / (known - 1)
		if known < 4 {
			grid[i].roughness = math.MaxFloat32
		}
		// A block among fill or graphics is likely to be partly that itself.
		grid[i].around = sum / n
		if n < 6 {
			grid[i].around = math.MaxFloat32 / 4
		}
	}
}

func (blocks Blocks) where(keep func(*block) bool) Blocks {
	return slices.DeleteFunc(slices.Clone(blocks), func(b *block) bool { return !keep(b) })
}

func (blocks Blocks) thinned() Blocks { return blocks.where(func(b *block) bool { return b.few }) }

// noisy returns the blocks that can show noise. If enough remain, it leaves out those in which it is clipped.
func (blocks Blocks) noisy() Blocks {
	clean := blocks.where(func(b *block) bool { return b.usable && !b.clipped })
	clipped := blocks.where(func(b *block) bool { return b.usable && b.clipped })
	if len(clean) < len(clipped)/8 {
		return append(clean, clipped...)
	}
	return clean
}

// sorted returns the blocks in ascending order of rank.
func (blocks Blocks) sorted(rank func(*block) float32) Blocks { return measure.SortedBy(blocks, rank) }

// first returns a fraction of the blocks, or enough for an estimate if that is more.
func (blocks Blocks) first(fraction float64) Blocks {
	const enough = 48
	return blocks[:min(len(blocks), max(enough, int(fraction*float64(len(blocks)))))]
}

func (blocks Blocks) power() (power spectrum) {
	for _, b := range blocks {
		for i, c := range b.dct {
			power[i] += float64(c) * float64(c) / float64(len(blocks))
		}
	}
	return power
}

// byFlatness has the blocks in order for each half, flattest first, as the other half and the neighbours show it.
type byFlatness [2]Blocks

func (blocks Blocks) byFlatness() (f byFlatness) {
	for half := range f {
		f[half] = blocks.sorted(func(b *block) float32 { return b.energy[1-half] + 2*b.around })
	}
	return f
}

// power is the mean of the blocks whose places in the order are from one index up to another.
func (f byFlatness) power(from, to int) (power spectrum) {
	for half, blocks := range f {
		// Text and point targets are far louder than the rest.
		loudness := func(b *block) float32 { return b.energy[half] }
		blocks = blocks[from:to].sorted(loudness)
		typical := loudness(blocks[len(blocks)/2])
		for i, p := range blocks.where(func(b *block) bool { return loudness(b) <= 4*typical }).power() {
			if parity(i) == half {
				power[i] = p
			}
		}
	}
	return power
}

// Skewness is the median, over blocks, of the skewness of their pixels.
func (blocks Blocks) Skewness() float64 {
	blocks = blocks.thinned().noisy().sorted(func(b *block) float32 { return b.skewness })
	if len(blocks) == 0 {
		return 0
	}
	return float64(blocks[len(blocks)/2].skewness)
}

// Calm returns the quarter of the blocks that, with their neighbours, have the least detail for their brightness.
func (blocks Blocks) Calm() Blocks {
	return blocks.thinned().noisy().sorted(func(b *block) float32 {
		return (b.around + 2*b.upTo(3)) / (b.dct[0] * b.dct[0])
	}).first(0.25)
}
