package volume

import (
	"io"
	"math"
	"regexp"
	"strings"

	"tilerun/io/internal/clip"
)

// NRRD is Teem's .nrrd and .nhdr.
var NRRD = Format{"NRRD", regexp.MustCompile(`^NRRD000\d\r?\n`).Match, parseNRRD}

const nrrdKeys = "type dimension sizes encoding endian kinds spacings units " +
	"space spaceorigin spacedirections spaceunits datafile lineskip byteskip labels"

// slicerKeys are those of 3D Slicer's segmentations and sequences.
const slicerKeys = "segment0_id axis0indexvalues axis3indexvalues"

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
		if strings.Contains(field, ":=") {
			t.note(line, ":=", slicerKeys)
		} else if t.note(line, ":", nrrdKeys) == "datafile" {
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
	h.Type, known = nrrdType(word("type"))
	if !known {
		t.fail(faultf("its type %.20q is not supported", word("type")))
	}
	h.encoding, known = nrrdEncodings[word("encoding")]
	if !known {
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
	h.origin = nrrdVector(t.values, t.values["spaceorigin"])
	if err := h.arrange(nrrdAxes(t.values, sizes)); err != nil {
		return nil, err
	}
	if strings.Contains(t.values["labels"], `"time"`) {
		for _, seconds := range decimals(strings.Fields(t.values["axis0indexvalues"]+t.values["axis3indexvalues"]), 0) {
			t.times = append(t.times, 1000*seconds)
		}
	}
	h.useTimes(t.times)
	for i := range h.Info.Bands {
		h.Info.Bands[i].Classes = t.values["segment0_id"] != ""
	}
	return h, nil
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
		step, unit, direction := math.Abs(steps[i]), nth(units, i), nth(directions, i)
		if direction != "" && direction != "none" {
			step, unit = 0, spaceUnit
			for _, v := range decimals(strings.Split(direction, ","), 0) {
				step = math.Hypot(step, v)
			}
		}
		a := axis{size, space, step * millimetres[unit], nrrdVector(values, direction)}
		switch named := nth(kinds, i); {
		case named == "time" || named == "list" || milliseconds[unit] > 0:
			a.kind, a.step = time, step*milliseconds[unit]
		case len(sizes) < 3 || named == "domain" || named == "space":
		case i == 0 && (direction == "none" || named == "" && size <= 4 && !(step > 0)):
			a.kind = samples // a short first axis of no stated kind is colour, by Teem's convention
		case named != "" && named != "???" && named != "none" && (i < 2 || strings.HasSuffix(named, "color")):
			a.kind = samples
		}
		axes[i] = a
	}
	return axes
}
