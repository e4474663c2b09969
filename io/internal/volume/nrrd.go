package volume

import (
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/internal/clip"
)

// NRRD is Teem's .nrrd and .nhdr.
var NRRD = Format{"NRRD", regexp.MustCompile(`^NRRD000\d\r?\n`).Match, parseNRRD}

const nrrdKeys = "type dimension sizes encoding endian kinds spacings units " +
	"spacedirections spaceunits datafile lineskip byteskip"

var nrrdEncodings = map[string]encoding{"raw": raw, "gz": deflated, "gzip": deflated, "bz2": bzipped, "bzip2": bzipped,
	"txt": decimal, "text": decimal, "ascii": decimal, "hex": hexadecimal}

// nrrdInteger matches the many names of each, once they have lost their spaces.
var nrrdInteger = regexp.MustCompile(`^(u|unsigned|signed)?(char|short|longlong|int8|int16|int32|int64|int)(int|_t)?$`)

func nrrdType(name string) (t clip.Type, known bool) {
	if m := nrrdInteger.FindStringSubmatch(strings.ReplaceAll(name, " ", "")); m != nil {
		bytes := map[string]int{"char": 1, "int8": 1, "short": 2, "int16": 2,
			"int": 4, "int32": 4, "longlong": 8, "int64": 8}[m[2]]
		return clip.Type{Bytes: bytes, Signed: !strings.HasPrefix(m[1], "u")}, true
	}
	t, known = map[string]clip.Type{"float": float(4), "double": float(8)}[name]
	return t, known
}

func parseNRRD(file *io.SectionReader) (*header, error) {
	t, h := newText(file), &header{}
	for line, _ := t.line(); line != ""; line, _ = t.line() {
		// A line with := is the user's own.
		field, _, _ := strings.Cut(line, ": ")
		if !strings.Contains(field, ":=") && t.note(line, ":", nrrdKeys) == "datafile" {
			h.files = t.files(t.values["datafile"])
		}
	}
	if h.files == nil && t.length >= file.Size() {
		return nil, errCut
	} else if h.files == nil {
		h.start = t.length
	}
	word := func(key string) string { return strings.ToLower(t.values[key]) }
	var known bool
	if h.Type, known = nrrdType(word("type")); !known {
		t.fail(faultf("its type %.20q is not supported", word("type")))
	}
	if h.encoding, known = nrrdEncodings[word("encoding")]; !known {
		t.fail(faultf("its encoding %.20q is not supported", word("encoding")))
	}
	h.Type.BigEndian = word("endian") == "big"
	if !h.Type.BigEndian && word("endian") != "little" && h.Type.Bytes > 1 && h.encoding != decimal {
		t.fail(fault("its header has no valid endian"))
	}
	h.lines, h.skip = t.integers("lineskip", 1, "0")[0], t.integers("byteskip", 1, "0")[0]
	sizes := t.integers("sizes", t.integers("dimension", 1, "")[0], "")
	if t.err != nil {
		return nil, t.err
	}
	return h, h.arrange(nrrdAxes(t.values, sizes))
}

type axis struct {
	size    int64
	kind    string
	step    float64
	unit    string
	outside bool // of the space, by its direction
}

var (
	direction = regexp.MustCompile(`none|\([^)]*\)`)
	quoted    = regexp.MustCompile(`"[^"]*"`)
)

func nrrdAxes(values map[string]string, sizes []int64) []axis {
	nth := func(all []string, i int) string { return strings.Trim(append(all, "")[min(i, len(all))], `"()`) }
	const mostAxes = 16 // as in Teem; any more only count frames
	kinds := strings.Fields(strings.ToLower(values["kinds"]))
	steps := decimals(strings.Fields(values["spacings"]), len(sizes))
	units := quoted.FindAllString(values["units"], mostAxes)
	directions := direction.FindAllString(values["spacedirections"], mostAxes)
	spaceUnit := nth(quoted.FindAllString(values["spaceunits"], 1), 0)
	axes := make([]axis, len(sizes))
	for i, size := range sizes {
		a := axis{size: size, kind: nth(kinds, i), step: math.Abs(steps[i]),
			unit: nth(units, i), outside: nth(directions, i) == "none"}
		if d := nth(directions, i); d != "" && !a.outside {
			a.step, a.unit = 0, spaceUnit
			for _, v := range decimals(strings.Split(d, ","), 0) {
				a.step = math.Hypot(a.step, v)
			}
		}
		axes[i] = a
	}
	return axes
}

// counts reports whether the axis is said to count a pixel's samples, and not to run through space or time.
func (a axis) counts() bool {
	return !slices.Contains([]string{"", "???", "none", "domain", "space", "time"}, a.kind)
}

// arrange finds the axis of a pixel's samples, if there is one.
func (h *header) arrange(axes []axis) error {
	samples := int64(1)
	switch first := axes[0]; {
	case len(axes) < 3:
	// A short first axis of no stated kind is colour, by Teem's convention.
	case first.counts() || first.outside || first.kind == "" && first.size <= 4 && !(first.step > 0):
		samples, axes = first.size, axes[1:]
	case axes[1].counts() && axes[1].size > 1:
		return fault("its samples lie between its columns and its rows")
	case strings.HasSuffix(axes[2].kind, "color"):
		samples, axes, h.Planar = axes[2].size, slices.Delete(axes, 2, 3), true
	}
	var sizes []int64
	for _, a := range axes {
		sizes = append(sizes, a.size)
	}
	if err := h.shape(samples, sizes); err != nil || len(axes) < 2 {
		return err
	}
	h.SetSpacing(axes[0].step*millimetres[axes[0].unit], axes[1].step*millimetres[axes[1].unit])
	if last := axes[len(axes)-1]; len(axes) > 2 && last.size == int64(h.frames) {
		h.SetFrameTime(last.step * milliseconds[last.unit])
	}
	return nil
}
