package kernel

// Block matching has one reference block in each vector lane. A row of the
// image is laid out column by column: element column*References + i is the
// pixel that many columns to the right of where lane i's window starts.
// The kernels take four offsets at a time, each one column on from the last.

// References is how many lanes a column holds.
const References = 64

// Far is the distance to a block that has nodata, or is barred.
const Far = 1e30

// Tags is how many offsets the low bits of a key can tell apart.
const Tags = 1 << 12

func squared(x float32) float32 { return float32(x * x) }

func misfit(a0, a1, a2, a3, b0, b1, b2, b3 float32) float32 {
	return (squared(a0-b0) + squared(a1-b1)) + (squared(a2-b2) + squared(a3-b3))
}

func four(v []float32, i int) (v0, v1, v2, v3 float32) {
	return v[i], v[i+References], v[i+2*References], v[i+3*References]
}

func setFour(v []float32, i int, v0, v1, v2, v3 float32) {
	v[i], v[i+References], v[i+2*References], v[i+3*References] = v0, v1, v2, v3
}

// addMisfits adds the squared distances from 4 pixels of a to those of b, at each offset.
func addMisfits(a, b []float32, i int, d0, d1, d2, d3 float32) (e0, e1, e2, e3 float32) {
	a0, a1, a2, a3 := four(a, i)
	b0, b1, b2, b3 := four(b, i)
	d0 += misfit(a0, a1, a2, a3, b0, b1, b2, b3)
	b4 := b[i+4*References]
	d1 += misfit(a0, a1, a2, a3, b1, b2, b3, b4)
	b5 := b[i+5*References]
	d2 += misfit(a0, a1, a2, a3, b2, b3, b4, b5)
	return d0, d1, d2, d3 + misfit(a0, a1, a2, a3, b3, b4, b5, b[i+6*References])
}

// QuarterDistances sets four columns of dst to the squared distance from a 4x4
// quarter of a block in a to that in b, at each offset.
//
//kernel:export QuarterDistances
func quarterDistances(lo, hi, s int, dst, a, b []float32) {
	for i := lo; i < hi; i++ {
		d0, d1, d2, d3 := addMisfits(a, b, i, 0, 0, 0, 0)
		d0, d1, d2, d3 = addMisfits(a, b, i+s, d0, d1, d2, d3)
		d0, d1, d2, d3 = addMisfits(a, b, i+2*s, d0, d1, d2, d3)
		d0, d1, d2, d3 = addMisfits(a, b, i+3*s, d0, d1, d2, d3)
		setFour(dst, i, d0, d1, d2, d3)
	}
}

// key is a block's distance with a tag for its lowest bits, so that ordering
// keys takes the tags along, and settles ties.
func key(upper, left, right []float32, i int, penalty, tag float32) float32 {
	lower := left[i] + right[i]
	d := lesser(upper[i]+lower+penalty, Far)
	upper[i] = lower
	large := float32(binade(d) * Tags)
	d = (d + large) - large
	return d + float32(binade(d)*tag)
}

func ordered(a, b float32) (low, high float32) { return lesser(a, b), greater(a, b) }

// SortedKeys sets four columns of keys to those of four offsets, in ascending
// order. It adds the lower quarters, left and right, to the upper half, which
// they then replace. t holds each offset's penalty and its tag times 2⁻²³.
//
//kernel:export SortedKeys
func sortedKeys(lo, hi int, keys, upper, left, right []float32, t *[8]float32) {
	for i := lo; i < hi; i++ {
		a, b := ordered(key(upper, left, right, i, t[0], t[1]), key(upper, left, right, i+References, t[2], t[3]))
		c, d := ordered(
			key(upper, left, right, i+2*References, t[4], t[5]),
			key(upper, left, right, i+3*References, t[6], t[7]))
		a, c = ordered(a, c)
		b, d = ordered(b, d)
		b, c = ordered(b, c)
		setFour(keys, i, a, b, c, d)
	}
}

// merged is Batcher's merge of four ascending keys with four of best.
// It keeps the lower half there, and returns the upper.
func merged(best []float32, i int, k0, k1, k2, k3 float32) (r0, r1, r2, r3 float32) {
	b0, b1, b2, b3 := four(best, i)
	b0, k0 = ordered(b0, k0)
	b1, k1 = ordered(b1, k1)
	b2, k2 = ordered(b2, k2)
	b3, k3 = ordered(b3, k3)
	b2, k0 = ordered(b2, k0)
	b3, k1 = ordered(b3, k1)
	b1, b2 = ordered(b1, b2)
	b3, k0 = ordered(b3, k0)
	k1, k2 = ordered(k1, k2)
	setFour(best, i, b0, b1, b2, b3)
	return k0, k1, k2, k3
}

// Ranks is how many columns of best one call to KeepLeast covers.
const Ranks = 16

// KeepLeast merges the four ascending columns of keys into those of best, and leaves in keys what falls out.
//
//kernel:export KeepLeast
func keepLeast(lo, hi int, best, keys []float32) {
	for i := lo; i < hi; i++ {
		a, b, c, d := four(keys, i)
		a, b, c, d = merged(best, i, a, b, c, d)
		a, b, c, d = merged(best, i+4*References, a, b, c, d)
		a, b, c, d = merged(best, i+8*References, a, b, c, d)
		a, b, c, d = merged(best, i+12*References, a, b, c, d)
		setFour(keys, i, a, b, c, d)
	}
}
