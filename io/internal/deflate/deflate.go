// Package deflate writes zlib streams (RFC 1950 and 1951) of predicted raster blocks.
//
// Such a block is runs of zeros among bytes that are close to random. A general
// compressor spends most of its time looking there for repeats that do not
// exist. This one codes the runs, gives the rest a Huffman code, and comes within a
// few percent of the size in a quarter of the time. BenchmarkDeflate compares them.
package deflate

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"tilerun/internal/kernel"
)

const (
	endOfBlock = 256
	symbols    = 286
	// longestCode lets four codes and a byte's leftover bits share a 64-bit word.
	longestCode = 14
	// A run is found in whole words, and coded as a zero and matches at distance 1.
	word       = 8
	longestRun = 32 * word
	// The code is fitted to one stretch in every few.
	sampleBytes, sampleEvery = 1024, 7
)

var le = binary.LittleEndian

// Append compresses src, whose length must be a multiple of 8 and under 256 MiB, onto dst.
func Append(dst, src []byte) []byte {
	start := len(dst)
	const headerBytes = 256
	w := writer{out: slices.Grow(dst, 2*len(src)+headerBytes)[:start+2*len(src)+headerBytes], at: start}
	codes := newCodes(countSymbols(src))
	w.header(&codes)
	var runs [longestRun/word + 1]code
	for words := 1; words < len(runs); words++ {
		symbol, extra := lengthSymbol(words*word - 1)
		runs[words] = codes[0].then(codes[symbol]).then(extra).then(code{0, 1})
	}
	var literals [256]packed
	for b := range literals {
		literals[b] = codes[b].pack()
	}
	for rest := src; len(rest) > 0; {
		rest = rest[w.literals(rest, &literals):]
		if n := runAt(rest); n > 0 {
			w.put(runs[n/word])
			rest = rest[n:]
		}
	}
	w.put(codes[endOfBlock])
	return binary.BigEndian.AppendUint32(w.out[:w.at+int(w.n+7)/8], kernel.Adler32(src))
}

// runAt returns the length of the run of zero words that src starts with.
func runAt(src []byte) (n int) {
	for n < min(len(src), longestRun) && le.Uint64(src[n:]) == 0 {
		n += word
	}
	return n
}

// countSymbols gives every symbol some weight, since it sees only a sample.
func countSymbols(src []byte) (counts [symbols]uint32) {
	for i := range counts {
		counts[i] = 1
	}
	for at := 0; at < len(src); at += sampleEvery * sampleBytes {
		for part := src[at:min(len(src), at+sampleBytes)]; len(part) > 0; {
			n := runAt(part)
			if n > 0 {
				symbol, _ := lengthSymbol(n - 1)
				counts[0] += sampleEvery
				counts[symbol] += sampleEvery
			} else {
				n = word
				for _, b := range part[:word] {
					counts[b] += sampleEvery
				}
			}
			part = part[n:]
		}
	}
	return counts
}

// lengthSymbol codes a match of 7 to 257 bytes.
func lengthSymbol(length int) (symbol int, extra code) {
	n := uint(length - 3)
	shift := bits.Len(n) - 3
	return 257 + 4*shift + int(n>>shift), code{uint64(n) & (1<<shift - 1), uint64(shift)}
}

// header starts the stream and its one block. The code lengths themselves take a plain four bits each.
func (w *writer) header(codes *[symbols]code) {
	const zlibHeader, lastDynamicBlock, distanceCodes, lengthCodes = 0x0178, 0b101, 2, 19
	for _, c := range []code{{zlibHeader, 16}, {lastDynamicBlock, 3},
		{symbols - 257, 5}, {distanceCodes - 1, 5}, {lengthCodes - 4, 4}, {0, 9}} {
		w.put(c)
	}
	for range 16 {
		w.put(code{4, 3})
	}
	for _, c := range codes {
		w.put(reversed(c.n, 4))
	}
	for range distanceCodes {
		w.put(reversed(1, 4))
	}
}
