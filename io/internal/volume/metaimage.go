package volume

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"tilerun/io/internal/clip"
)

// MetaImage is ITK's .mhd and .mha.
var MetaImage = Format{"MetaImage",
	regexp.MustCompile(`^(\x{FEFF})?(\s*\w+[ \t]*=.*\n)*\s*NDims[ \t]*=`).Match, parseMetaImage}

const metaKeys = "ndims dimsize elementtype elementnumberofchannels elementspacing elementsize elementdatafile " +
	"headersize binarydata compresseddata binarydatabyteordermsb elementbyteordermsb " +
	"elementtointensityfunctionslope elementtointensityfunctionoffset kinds " +
	"offset origin position transformmatrix rotation orientation"

var metaTypes = map[string]clip.Type{
	"MET_UCHAR": unsigned(1), "MET_USHORT": unsigned(2), "MET_UINT": unsigned(4), "MET_ULONG": unsigned(4),
	"MET_ULONG_LONG": unsigned(8),
	"MET_CHAR":       signed(1), "MET_SHORT": signed(2), "MET_INT": signed(4), "MET_LONG": signed(4),
	"MET_LONG_LONG": signed(8),
	"MET_FLOAT":     float(4), "MET_DOUBLE": float(8),
}

func parseMetaImage(file *io.SectionReader) (*header, error) {
	t := newText(file)
	for key := ""; key != "elementdatafile"; {
		line, ok := t.line()
		if !ok {
			return nil, cmp.Or[error](t.err, errCut)
		}
		key = t.note(strings.TrimPrefix(line, "\uFEFF"), "=", metaKeys)
	}
	is := func(key string) bool { return strings.IndexAny(t.values[key], "Tt1") == 0 }
	kind, known := metaTypes[strings.TrimSuffix(t.values["elementtype"], "_ARRAY")]
	if !known {
		return nil, faultf("its ElementType %.20q is not supported", t.values["elementtype"])
	}
	kind.BigEndian = is("binarydatabyteordermsb") || is("elementbyteordermsb")
	h := &header{Layout: clip.Layout{Type: kind}}
	if is("compresseddata") {
		h.encoding = deflated
	} else if t.values["binarydata"] != "" && !is("binarydata") {
		h.encoding = decimal
	}
	axes := metaAxes(t)
	h.origin = vector(strings.Fields(cmp.Or(t.values["offset"], t.values["origin"], t.values["position"])))
	if name := t.values["elementdatafile"]; strings.EqualFold(name, "LOCAL") {
		h.start = t.length
	} else {
		h.files = t.files(withRange(name, axes[len(axes)-1].size))
	}
	if size := t.integers("headersize", 1, "0")[0]; size == atEnd {
		h.skip = atEnd
	} else {
		h.start = max(h.start, size)
	}
	if err := cmp.Or(t.err, h.arrange(axes)); err != nil {
		return nil, err
	}
	h.useTimes(t.times)
	for i := range h.Info.Bands {
		h.Info.Bands[i].Scale = cmp.Or(t.decimal("elementtointensityfunctionslope"), 1)
		h.Info.Bands[i].Offset = t.decimal("elementtointensityfunctionoffset")
	}
	return h, nil
}

func metaAxes(t *text) []axis {
	all := []axis{{size: t.integers("elementnumberofchannels", 1, "1")[0], kind: samples}}
	sizes, kinds := t.integers("dimsize", t.integers("ndims", 1, "")[0], ""), strings.Fields(t.values["kinds"])
	steps := decimals(strings.Fields(cmp.Or(t.values["elementspacing"], t.values["elementsize"])), len(sizes))
	matrix := strings.Fields(cmp.Or(t.values["transformmatrix"], t.values["rotation"], t.values["orientation"]))
	for i, size := range sizes {
		a := axis{size: size, step: steps[i]}
		if n := len(sizes); len(matrix) == n*n {
			a.direction = r3.Scale(cmp.Or(positive(a.step), 1), vector(matrix[i*n:][:n]))
		}
		// PLUS calls the slices of a reconstructed volume a list too. They have a spacing, and no times.
		isDepth := len(sizes) == 3 && len(t.times) == 0 && a.step > 0 && a.step != 1
		if len(kinds) == len(sizes) && (kinds[i] == "list" && !isDepth || kinds[i] == "time") {
			a = axis{size: size, kind: time}
		}
		all = append(all, a)
	}
	return all
}

var openRange = regexp.MustCompile(`^\S*%0?\d?d\S*(?:\s+(\d{1,9}))?(\s+\d{1,9})?$`)

// withRange completes a numbered series of files. MetaIO counts one for each slice, from 1 unless it is told otherwise.
func withRange(name string, slices int64) string {
	m := openRange.FindStringSubmatch(name)
	if m == nil {
		return name
	}
	first, _ := strconv.ParseInt(cmp.Or(m[1], "1"), 10, 64)
	return fmt.Sprint(strings.Fields(name)[0], " ", first, first+slices-1, 1)
}
