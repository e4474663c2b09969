package dicom

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
)

// value is an element's contents. What has the wrong form reads as nothing.
type value struct {
	data  []byte
	order binary.ByteOrder
}

func (v value) text() string { return strings.Trim(string(v.data), " \x00") }

func (v value) shorts() []int {
	all := make([]int, len(v.data)/2)
	for i := range all {
		all[i] = int(v.order.Uint16(v.data[2*i:]))
	}
	return all
}

func (v value) short() int {
	if len(v.data) != 2 {
		return 0
	}
	return v.shorts()[0]
}

func (v value) float() float64 {
	switch len(v.data) {
	case 4:
		return float64(math.Float32frombits(v.order.Uint32(v.data)))
	case 8:
		return math.Float64frombits(v.order.Uint64(v.data))
	}
	return 0
}

func (v value) decimals() (values []float64) {
	for word := range strings.SplitSeq(v.text(), `\`) {
		if x, err := strconv.ParseFloat(strings.TrimSpace(word), 64); err == nil && !math.IsNaN(x-x) {
			values = append(values, x)
		}
	}
	return values
}

// increments leaves out the first frame's time, which is zero.
func (v value) increments() []float64 {
	all := v.decimals()
	return all[min(1, len(all)):]
}

// pair keeps the first plausible pair of lengths.
func (v value) pair(known []float64) []float64 {
	if p := v.decimals(); known == nil && len(p) == 2 && slices.Min(p) > 1e-9 && slices.Max(p) < 1e9 {
		return p
	}
	return known
}

func mean(values []float64) (m float64) {
	for _, v := range values {
		m += v
	}
	return m / float64(max(1, len(values)))
}
