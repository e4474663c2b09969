package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// shuffles emits the AVX2 forms of the kernels in ../shuffle.go.
func shuffles() {
	unzip()
	zip()
	bytePlanes()
	difference()
	transpose()
	narrow()
	widen()
	columnSums()
	gatherBlocks()
	addBlocks()
}

func begin(name, params string) {
	build.TEXT(name+avx2.suffix, attr.NOSPLIT, "func("+params+", n int)")
	build.Pragma("noescape")
}

func base(slice string) reg.Register { return build.Load(build.Param(slice).Base(), build.GP64()) }

// repeat is loop, and then ends the function.
func repeat(step uint8, body func(i reg.Register)) {
	loop(step, body)
	end()
}

// loop runs body for i = 0, step, ... below n.
func loop(step uint8, body func(i reg.Register)) {
	i, n := build.GP64(), build.Load(build.Param("n"), build.GP64())
	build.XORQ(i, i)
	build.Label("loop")
	body(i)
	build.ADDQ(operand.U8(step), i)
	build.CMPQ(i, n)
	build.JL(operand.LabelRef("loop"))
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func at(p, i reg.Register, scale uint8, bytes int) operand.Mem {
	return operand.Mem{Base: p, Index: i, Scale: scale, Disp: bytes}
}

// op applies an instruction and returns its new destination register.
func op(instruction func(...operand.Op), args ...operand.Op) operand.Op {
	out := build.YMM()
	instruction(append(args, out)...)
	return out
}

// halves returns the two low 128-bit halves of a and b, then the two high ones.
func halves(a, b operand.Op) (low, high operand.Op) {
	low, high = build.YMM(), build.YMM()
	build.VPERM2F128(operand.U8(0x20), b, a, low)
	build.VPERM2F128(operand.U8(0x31), b, a, high)
	return low, high
}

// transpose4 transposes the 4x4 block in each 128-bit half.
func transpose4(r []operand.Op) []operand.Op {
	a, b := op(build.VUNPCKLPS, r[1], r[0]), op(build.VUNPCKHPS, r[1], r[0])
	c, d := op(build.VUNPCKLPS, r[3], r[2]), op(build.VUNPCKHPS, r[3], r[2])
	return []operand.Op{
		op(build.VUNPCKLPD, c, a), op(build.VUNPCKHPD, c, a),
		op(build.VUNPCKLPD, d, b), op(build.VUNPCKHPD, d, b),
	}
}

func unzip() {
	begin("unzip", "even, odd, src []float32")
	even, odd, src := base("even"), base("odd"), base("src")
	repeat(8, func(i reg.Register) {
		a, b := halves(op(build.VMOVUPS, at(src, i, 8, 0)), op(build.VMOVUPS, at(src, i, 8, 32)))
		build.VMOVUPS(op(build.VSHUFPS, operand.U8(0x88), b, a), at(even, i, 4, 0))
		build.VMOVUPS(op(build.VSHUFPS, operand.U8(0xdd), b, a), at(odd, i, 4, 0))
	})
}

func zip() {
	begin("zip", "dst, even, odd []float32")
	dst, even, odd := base("dst"), base("even"), base("odd")
	repeat(8, func(i reg.Register) {
		e, o := op(build.VMOVUPS, at(even, i, 4, 0)), op(build.VMOVUPS, at(odd, i, 4, 0))
		a, b := halves(op(build.VUNPCKLPS, o, e), op(build.VUNPCKHPS, o, e))
		build.VMOVUPS(a, at(dst, i, 8, 0))
		build.VMOVUPS(b, at(dst, i, 8, 32))
	})
}

func bytePlanes() {
	// Groups the bytes of four floats by significance, highest first.
	byByte := build.ConstData("byByte", operand.String([]byte{3, 7, 11, 15, 2, 6, 10, 14, 1, 5, 9, 13, 0, 4, 8, 12}))
	begin("bytePlanes", "dst []byte, row []float32")
	row, n := base("row"), build.Load(build.Param("n"), build.GP64())
	planes := []reg.Register{base("dst")}
	for k := range 3 {
		planes = append(planes, build.GP64())
		build.LEAQ(at(planes[k], n, 1, 0), planes[k+1])
	}
	order := build.YMM()
	build.VBROADCASTI128(byByte, order)
	repeat(32, func(i reg.Register) {
		r := make([]operand.Op, 4)
		for k := range 2 {
			r[2*k], r[2*k+1] = halves(op(build.VMOVUPS, at(row, i, 4, 32*k)), op(build.VMOVUPS, at(row, i, 4, 64+32*k)))
		}
		for k := range r {
			r[k] = op(build.VPSHUFB, order, r[k])
		}
		for k, plane := range transpose4(r) {
			build.VMOVUPS(plane, at(planes[k], i, 1, 0))
		}
	})
}

func difference() {
	begin("difference", "dst, src []byte")
	dst, src, last := base("dst"), base("src"), build.YMM()
	build.VPXOR(last, last, last)
	repeat(32, func(i reg.Register) {
		v, straddle := op(build.VMOVUPS, at(src, i, 1, 0)), build.YMM()
		build.VPERM2F128(operand.U8(0x21), v, last, straddle)
		before := op(build.VPALIGNR, operand.U8(15), straddle, v)
		build.VMOVUPS(op(build.VPSUBB, before, v), at(dst, i, 1, 0))
		build.VMOVUPS(v, last)
	})
}

// transpose turns 8 columns of n rows into 8 rows.
func transpose() {
	begin("transpose", "dst []float32, dstStride int, src []float32, srcStride int")
	dst, src := base("dst"), base("src")
	dstStride := build.Load(build.Param("dstStride"), build.GP64())
	srcStride := build.Load(build.Param("srcStride"), build.GP64())
	repeat(8, func(i reg.Register) {
		r := make([]operand.Op, 8)
		for k := range r {
			r[k] = op(build.VMOVUPS, operand.Mem{Base: src})
			build.LEAQ(at(src, srcStride, 4, 0), src)
		}
		top, bottom := transpose4(r[:4]), transpose4(r[4:])
		for k := range 4 {
			r[k], r[k+4] = halves(top[k], bottom[k])
		}
		row := build.GP64()
		build.LEAQ(at(dst, i, 4, 0), row)
		for _, v := range r {
			build.VMOVUPS(v, operand.Mem{Base: row})
			build.LEAQ(at(row, dstStride, 4, 0), row)
		}
	})
}

func narrow() {
	begin("narrow", "dst []byte, src []float32")
	dst, src := base("dst"), base("src")
	repeat(16, func(i reg.Register) {
		words := op(build.VPACKUSDW, op(build.VCVTTPS2DQ, at(src, i, 4, 32)), op(build.VCVTTPS2DQ, at(src, i, 4, 0)))
		build.VPERMQ(operand.U8(0xd8), words, words)
		build.VMOVUPS(words, at(dst, i, 2, 0))
	})
}

func widen() {
	begin("widen", "dst []float32, src []byte")
	dst, src := base("dst"), base("src")
	repeat(8, func(i reg.Register) {
		build.VMOVUPS(op(build.VCVTDQ2PS, op(build.VPMOVZXWD, at(src, i, 2, 0))), at(dst, i, 4, 0))
	})
}

// columnSums adds to sums those of 32 columns of bytes, and then those of their running sums.
func columnSums() {
	begin("columnSums", "sums *[64]uint32, src []byte")
	table, src, sums := build.Load(build.Param("sums"), build.GP64()), base("src"), make([]operand.Op, 8)
	for k := range sums {
		sums[k] = op(build.VMOVUPS, operand.Mem{Base: table, Disp: 32 * k})
	}
	loop(32, func(i reg.Register) {
		for k := range 4 {
			build.VPADDD(op(build.VPMOVZXBD, at(src, i, 1, 8*k)), sums[k], sums[k])
			build.VPADDD(sums[k], sums[4+k], sums[4+k])
		}
	})
	for k, v := range sums {
		build.VMOVUPS(v, operand.Mem{Base: table, Disp: 32 * k})
	}
	end()
}

// eachBlockRow runs body on the addresses of each row of each block, among the blocks and in the group.
func eachBlockRow(blocks, group reg.Register, body func(row int, inBlock, inGroup operand.Mem)) {
	starts, s := base("at"), build.Load(build.Param("s"), build.GP64())
	repeat(1, func(b reg.Register) {
		start, p := build.GP64(), build.GP64()
		build.MOVQ(at(starts, b, 8, 0), start)
		build.MOVQ(group, p)
		for row := range 8 {
			body(row, at(blocks, start, 4, 32*row), operand.Mem{Base: p})
			build.LEAQ(at(p, s, 4, 0), p)
		}
		build.ADDQ(operand.U8(32), group)
	})
}

func gatherBlocks() {
	begin("gatherBlocks", "dst []float32, s int, src []float32, at []int")
	eachBlockRow(base("src"), base("dst"), func(_ int, inBlock, inGroup operand.Mem) {
		build.VMOVUPS(op(build.VMOVUPS, inBlock), inGroup)
	})
}

func addBlocks() {
	begin("addBlocks", "dst []float32, at []int, src []float32, s int, weights *[8]float32")
	table, weights := build.Load(build.Param("weights"), build.GP64()), make([]operand.Op, 8)
	for row := range weights {
		weights[row] = op(build.VBROADCASTSS, operand.Mem{Base: table, Disp: 4 * row})
	}
	eachBlockRow(base("dst"), base("src"), func(row int, inBlock, inGroup operand.Mem) {
		build.VMOVUPS(op(build.VADDPS, inBlock, op(build.VMULPS, inGroup, weights[row])), inBlock)
	})
}
