package denoise

import (
	"math"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
)

// A patch is loud from this many times the grain's variance, and no patch's noise is more than the second.
// They were fitted on simulated sectors, whose flattest blocks understate the grain.
const loudPatch, loudestNoise = 1.3, 1.7

// coverage returns the share of each patch that has data, column by column.
func (p *patchwork) coverage(arena *field.Arena, f field.Plane) []float32 {
	shares, counts := make([]float32, p.W*p.H/(wide*wide)), p.Buffer(p.W)
	for top := 0; top < p.H; top += wide {
		clear(counts)
		for y := max(top, p.inner.Min.Y); y < min(top+wide, p.inner.Max.Y); y++ {
			kernel.AddPresent(arena.Row(f, y-p.inner.Min.Y), counts[p.inner.Min.X:])
		}
		for x, count := range counts {
			shares[(x/wide*p.H+top)/wide] += float32(count / (wide * wide))
		}
	}
	return shares
}

// measure returns the deviation of the noise in each coefficient of each patch. It is from the mean magnitude
// in the patches round about, among which those that are louder than the grain count for little.
func (g grain) measure(p *patchwork, f field.Plane, c component, coverage []float32) []float32 {
	n, down := p.H, p.H/wide
	sums, weights := p.Buffer(p.W*n), make([]float32, len(coverage))
	clear(sums)
	defer p.Scratch()()
	turned, strip, perColumn := p.Buffer(n*p.Stride), p.Buffer(wide*n), p.Buffer(n)
	level := g.sigma * g.sigma / (g.gain * g.gain) * wide * wide // as a patch's energy
	for _, offset := range []int{4, 12} {
		p.turn(turned, f, offset)
		for x := range p.W / wide {
			p.forward(strip, turned[(x*wide+offset)*n:], n)
			for y := range down {
				strip[y*wide] = 0 // the patch's mean
				loud, share := energy(strip[y*wide:], n)/(loudPatch*c.variance*level), coverage[x*down+y]
				weight := share * share * share / (1 + float32(loud*loud*loud*loud))
				weights[x*down+y] += weight
				kernel.Fill(perColumn[y*wide:][:wide], weight)
			}
			for u := range wide {
				kernel.AddMagnitude(sums[(x*wide+u)*n:][:n], strip[u*n:], perColumn)
			}
		}
	}
	spread(sums, turned, n, wide)
	spread(weights, turned, down, 1)
	for i, weight := range weights {
		g.bound(sums[i/down*wide*n+i%down*wide:], n, weight, level, c.sparse)
	}
	return sums
}

// energy is the sum of the squares of a patch whose rows are n apart.
func energy(patch []float32, n int) (sum float32) {
	for u := range wide {
		for _, v := range patch[u*n:][:wide] {
			sum += float32(v * v)
		}
	}
	return sum
}

// spread blurs the values of patches, which have the given side, over three patches each way. Rows hold n elements.
func spread(values, scratch []float32, n, side int) {
	smooth := func(v []float32, step int) {
		old := scratch[:copy(scratch, v)]
		for k, weight := range []float32{0.85, 0.45, 0.15} {
			if far := (k + 1) * step; far < len(v) {
				kernel.Mix(v[far:], 1, v[far:], weight, old)
				kernel.Mix(v[:len(v)-far], 1, v, weight, old[far:])
			}
		}
	}
	smooth(values, side*n)
	for row := 0; row < len(values); row += n {
		smooth(values[row:][:n], side)
	}
}

// bound turns a patch's weighted sums of magnitudes into deviations, and keeps anatomy out of them.
// Its power rises to the lowest frequencies, where that of speckle levels off.
func (g grain) bound(patch []float32, n int, weight, level float32, sparse bool) {
	const low, perMagnitude, least = 2, 1.2533, 1e-4
	scale := perMagnitude / max(weight, 1e-30)
	flattenLayers(patch, n)
	var plateau float32
	for u := range low + 2 {
		plateau = max(plateau, patch[u*n+low+1-u])
	}
	for u := range low + 1 {
		for v := range low + 1 - u {
			patch[u*n+v] = min(patch[u*n+v], plateau)
		}
	}
	patch[0] = 0 // a picture's mean is never shrunk
	if sparse {
		patch[0] = max(patch[1], patch[n])
	}
	for u := range wide {
		kernel.Affine(patch[u*n:][:wide], patch[u*n:], scale, least)
	}
	limit := g.gain * ceiling(patch, n, loudestNoise*level)
	for u := range wide {
		kernel.Rescale(patch[u*n:][:wide], patch[u*n:], 0, g.gain, limit)
	}
}

// ceiling returns the value at which to cut a patch's peaks, which are the likeliest to be anatomy,
// for its energy to be no more than most.
func ceiling(patch []float32, n int, most float32) float32 {
	if energy(patch, n) <= most {
		return float32(math.Sqrt(float64(most)))
	}
	square := most / (wide * wide)
	for range 4 {
		var below, above float32
		for u := range wide {
			for _, v := range patch[u*n:][:wide] {
				if v*v < square {
					below += float32(v * v)
				} else {
					above++
				}
			}
		}
		square = max(square, (most-below)/max(above, 1))
	}
	return float32(math.Sqrt(float64(square)))
}

// flattenLayers lowers the terms that are constant along the rows to what the next two predict.
// Their excess is from layers, such as those of muscle, which are longer than any grain.
func flattenLayers(patch []float32, n int) {
	var sums [3]float32
	for u := range sums {
		for _, v := range patch[u*n:][1:wide] {
			sums[u] += v
		}
	}
	expected := 1.04 * sums[1] * float32(math.Sqrt(float64(sums[1]/sums[2])))
	if excess := sums[0] / expected; excess > 1 {
		kernel.Affine(patch[:wide], patch, 1/(excess*excess), 0)
	}
}
