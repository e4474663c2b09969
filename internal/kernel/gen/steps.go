package main

import (
	"fmt"
	"slices"
)

func (n *node) isScalar() bool { return n.op == "const" || n.op == "param" }

func (n *node) isStore() bool { return n.op == "store" }

// key tells scalars apart.
func (n *node) key() string { return fmt.Sprint(n.at.slice, n.at.shift, n.bits) }

// accesses lists the elements that the loop loads and stores.
func (k *kernel) accesses() (all []access) {
	for _, n := range k.steps {
		if n.op == "load" || n.isStore() {
			all = append(all, n.at)
		}
	}
	return all
}

// hoistable lists the first scalars, as many as can stay in registers beside
// the loop's own values. The rest are broadcast where they are used.
func (k *kernel) hoistable(registers int) (scalars []*node) {
	room := registers - k.peakLive() - 3
	for _, n := range k.steps {
		for _, arg := range n.args {
			if arg.isScalar() && len(scalars) < room &&
				!slices.ContainsFunc(scalars, func(s *node) bool { return s.key() == arg.key() }) {
				scalars = append(scalars, arg)
			}
		}
	}
	return scalars
}

// peakLive counts the most results that wait for a later step.
func (k *kernel) peakLive() int {
	live, peak := map[*node]bool{}, 0
	for _, n := range slices.Backward(k.steps) {
		delete(live, n)
		for _, arg := range n.args {
			if !arg.isScalar() {
				live[arg] = true
			}
		}
		peak = max(peak, len(live))
	}
	return peak
}

// neededAfter reports whether a step after the given one uses n's result.
func (k *kernel) neededAfter(step int, n *node) bool {
	return slices.ContainsFunc(k.steps[step+1:], func(later *node) bool { return slices.Contains(later.args, n) })
}
