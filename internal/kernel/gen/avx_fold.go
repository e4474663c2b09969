package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// CPUs that stop at AVX2 are bound by how many instructions they decode. So for
// them a load joins the step that uses it, and a fused step overwrites an
// operand that is spent, rather than a copy.

// fromMemory lists the arguments that a step can take from memory.
var fromMemory = map[string][]int{
	"+": {1, 0}, "*": {1, 0}, "-": {1}, "/": {1}, "lesser": {1}, "greater": {1}, "fused": {0, 1},
}

// foldable returns the loads that need no instruction of their own: at most one for each step.
func (k *kernel) foldable() map[*node]bool {
	folded := map[*node]bool{}
	for i, n := range k.steps {
		for _, arg := range fromMemory[n.op] {
			load := n.args[arg]
			if load.op == "load" && k.uses(load) == 1 &&
				!slices.ContainsFunc(k.steps[slices.Index(k.steps, load):i], (*node).isStore) {
				folded[load] = true
				break
			}
		}
	}
	return folded
}

func (k *kernel) uses(n *node) (count int) {
	for _, step := range k.steps {
		for _, arg := range step.args {
			if arg == n {
				count++
			}
		}
	}
	return count
}

// spent reports whether a step may overwrite an argument's register: no later step needs any value that is in it.
// There may be two, since float32(x) stays in x's register.
func (c *compiler) spent(step *node, arg int) bool {
	n := step.args[arg]
	return !n.isScalar() && !c.folded[n] && !slices.ContainsFunc(c.steps, func(other *node) bool {
		return c.results[other] == c.results[n] && c.neededAfter(slices.Index(c.steps, step), other)
	})
}

// folding emits a step whose arguments may be in memory.
func (c *compiler) folding(n *node, a []operand.Op) operand.Op {
	if n.op != "fused" {
		if c.folded[n.args[0]] {
			a[0], a[1] = a[1], a[0]
		}
		return intrinsics[n.op](c, a)
	}
	x, y := 0, 1
	if c.folded[n.args[y]] || !c.spent(n, y) && c.spent(n, x) {
		x, y = y, x
	}
	switch {
	case c.spent(n, 2):
		build.VFMADD231PS(a[x], a[y], a[2])
		return a[2]
	case c.spent(n, y):
		build.VFMADD132PS(a[x], a[2], a[y])
		return a[y]
	}
	return intrinsics[n.op](c, []operand.Op{a[x], a[y], a[2]})
}
