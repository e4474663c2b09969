package main

import (
	"fmt"
	"log"
	"maps"
	"slices"
	"strings"
)

const (
	neonLanes     = 4
	neonRegisters = 32
	// R0 is scratch and R1 counts down. Pointers take the others that Go leaves free.
	neonPointers = "R2 R3 R4 R5 R6 R7 R8 R9 R10 R11 R12 R13 R14 R15 R16 R17 R19 R20 R21 R22 R23 R24 R25 R26"
)

// neon turns one kernel's steps into one arm64 function. avo knows only amd64,
// but a loop body has no branches, so registers are simply handed out in order.
type neon struct {
	*kernel
	text     *strings.Builder
	offsets  map[string]int    // of the parameters
	pointers map[string]string // by slice and variable offset
	hoisted  map[string]int
	results  map[*node]int
	busy     [neonRegisters]bool
	lent     []int // registers that are free again after this step
}

func neonFile(src *source) string {
	var text strings.Builder
	text.WriteString(header + "#include \"textflag.h\"\n#include \"neon.h\"\n")
	for _, k := range src.kernels {
		c := &neon{kernel: k, text: &text,
			offsets: map[string]int{}, pointers: map[string]string{},
			hoisted: map[string]int{}, results: map[*node]int{}}
		c.compile()
	}
	return text.String()
}

func (c *neon) emit(format string, args ...any) { fmt.Fprintf(c.text, "\t"+format+"\n", args...) }

func (c *neon) compile() {
	fmt.Fprintf(c.text, "\nTEXT ·%s%s(SB), NOSPLIT, $0-%d\n", c.name, avx2.suffix, c.layOut())
	c.emit("MOVD %s, R1", c.param("lo", ""))
	for _, at := range c.accesses() {
		c.point(at)
	}
	c.emit("MOVD %s, R0", c.param("hi", ""))
	c.emit("SUB R1, R0, R1")
	for _, n := range c.hoistable(neonRegisters) {
		c.hoisted[n.key()] = c.broadcast(n)
	}

	// Spans are multiples of two vectors. A short body does both, to share the cost of moving the pointers.
	span := neonLanes
	if len(c.steps) <= 24 {
		span *= 2
	}
	c.text.WriteString("loop:\n")
	for first := 0; first < span; first += neonLanes {
		for i := range c.steps {
			c.step(i, first)
		}
	}
	for _, p := range strings.Fields(neonPointers)[:len(c.pointers)] {
		c.emit("ADD $%d, %s", 4*span, p)
	}
	c.emit("SUBS $%d, R1", span)
	c.emit("BGT loop")
	c.emit("RET")
}

// layOut places the parameters as Go's stack convention does, and returns their size.
func (c *neon) layOut() (end int) {
	for _, p := range c.spanParams() {
		size := 8
		if p.typ == "float32" {
			size = 4
		} else if strings.HasPrefix(p.typ, "[]") {
			size = 24
		}
		c.offsets[p.name] = end + end%min(size, 8)
		end = c.offsets[p.name] + size
	}
	return end
}

func (c *neon) param(name, part string) string {
	return fmt.Sprintf("%s%s+%d(FP)", name, part, c.offsets[name])
}

// point loads a register with the address of at's element for index lo, which is in R1, less its constant shift.
func (c *neon) point(at access) {
	key, free := at.slice+at.variable(c.index), strings.Fields(neonPointers)[len(c.pointers):]
	if c.pointers[key] != "" {
		return
	}
	if len(free) == 0 {
		log.Fatalf("%s reads too many rows for arm64's registers; split its loop", c.name)
	}
	p := free[0]
	c.pointers[key] = p
	c.emit("MOVD %s, %s", c.param(at.slice, "_base"), p)
	c.emit("ADD R1<<2, %s", p)
	for _, name := range slices.Sorted(maps.Keys(at.terms)) {
		if name != c.index {
			c.emit("MOVD %s, R0", c.param(name, ""))
			c.emit("MOVD $%d, R27", 4*at.terms[name])
			c.emit("MADD R0, %[1]s, R27, %[1]s", p)
		}
	}
}

func (c *neon) address(at access, first int) string {
	return fmt.Sprintf("%d(%s)", 4*(at.shift+first), c.pointers[at.slice+at.variable(c.index)])
}

// vector takes a free register.
func (c *neon) vector() int {
	v := slices.Index(c.busy[:], false)
	if v < 0 {
		log.Fatalf("%s needs too many of arm64's registers; split its loop", c.name)
	}
	c.busy[v] = true
	return v
}

// step emits step i for the vector that starts so many elements past the pointers.
func (c *neon) step(i, first int) {
	n := c.steps[i]
	args := make([]int, len(n.args))
	for k, arg := range n.args {
		args[k] = c.operand(arg)
		if !arg.isScalar() && !c.neededAfter(i, arg) {
			c.lent = append(c.lent, args[k])
		}
	}
	switch n.op {
	case "load":
		c.results[n] = c.vector()
		c.emit("FMOVQ %s, F%d", c.address(n.at, first), c.results[n])
	case "store":
		c.emit("FMOVQ F%d, %s", args[0], c.address(n.at, first))
	default:
		c.results[n] = neonIntrinsics[n.op](c, n, args)
	}
	for _, v := range c.lent {
		c.busy[v] = false
	}
	c.lent = nil
	if !n.isStore() {
		c.busy[c.results[n]] = c.neededAfter(i, n)
	}
}

func (c *neon) operand(n *node) int {
	if !n.isScalar() {
		return c.results[n]
	}
	v, hoisted := c.hoisted[n.key()]
	if !hoisted {
		v = c.broadcast(n)
		c.lent = append(c.lent, v)
	}
	return v
}

func (c *neon) broadcast(n *node) int {
	switch {
	case n.op == "const":
		c.emit("MOVW $%#x, R0", n.bits)
	case n.at.shift >= 0:
		c.emit("MOVD %s, R0", c.param(n.at.slice, ""))
		c.emit("MOVWU %d(R0), R0", 4*n.at.shift)
	default:
		c.emit("MOVWU %s, R0", c.param(n.at.slice, ""))
	}
	v := c.vector()
	c.emit("VDUP R0, V%d.S4", v)
	return v
}
