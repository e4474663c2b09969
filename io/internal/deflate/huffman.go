package deflate

import (
	"math/bits"
	"slices"
)

// code is n bits, of which the lowest is written first.
type code struct{ bits, n uint64 }

func (c code) then(next code) code { return code{c.bits | next.bits<<(c.n&63), c.n + next.n} }

// reversed returns a Huffman code, whose highest bit is written first.
func reversed(value, n uint64) code { return code{bits.Reverse64(value) >> (64 - n), n} }

// newCodes returns the canonical Huffman code for positive counts.
func newCodes(counts [symbols]uint32) (codes [symbols]code) {
	var leaves [symbols]uint64 // count and symbol, to sort together
	for symbol, count := range counts {
		leaves[symbol] = uint64(count)<<16 | uint64(symbol)
	}
	slices.Sort(leaves[:])
	// Raising the rarest counts shortens the longest codes.
	var lengths [symbols]uint8
	for floor := max(1, leaves[symbols-1]>>16>>longestCode); ; floor *= 2 {
		lengths = depths(&leaves, floor)
		if slices.Max(lengths[:]) <= longestCode {
			break
		}
	}
	var next [longestCode + 2]uint64
	for _, n := range lengths {
		next[n+1] += 2
	}
	for n := 1; n <= longestCode; n++ {
		next[n] += 2 * next[n-1]
	}
	for symbol, n := range lengths {
		codes[symbol] = reversed(next[n], uint64(n))
		next[n]++
	}
	return codes
}

// depths builds Huffman's tree. Sorted leaves and the nodes made so far form two ascending queues.
func depths(leaves *[symbols]uint64, floor uint64) (lengths [symbols]uint8) {
	const nodes = 2*symbols - 1
	var weight [nodes]uint64
	var parent [nodes]int
	for i, leaf := range leaves {
		weight[i] = max(leaf>>16, floor)
	}
	leaf, inner := 0, symbols
	for made := symbols; made < nodes; made++ {
		for range 2 {
			lightest := &inner
			if leaf < symbols && (inner == made || weight[leaf] <= weight[inner]) {
				lightest = &leaf
			}
			weight[made], parent[*lightest] = weight[made]+weight[*lightest], made
			*lightest++
		}
	}
	var depth [nodes]uint8
	for node := nodes - 2; node >= 0; node-- {
		depth[node] = depth[parent[node]] + 1
	}
	for i, leaf := range leaves {
		lengths[uint16(leaf)] = depth[i]
	}
	return lengths
}
