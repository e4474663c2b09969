package volume

import (
	"cmp"
	"io"
	"regexp"
	"strings"

	"tilerun/io/internal/clip"
)

// MetaImage is ITK's .mhd and .mha.
var MetaImage = Format{"MetaImage",
	regexp.MustCompile(`^(\x{FEFF})?(\s*\w+[ \t]*=.*\n)*\s*NDims[ \t]*=`).Match, parseMetaImage}

const metaKeys = "ndims dimsize elementtype elementnumberofchannels elementspacing elementsize elementdatafile " +
	"headersize binarydata compresseddata binarydatabyteordermsb elementbyteordermsb"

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
	if name := t.values["elementdatafile"]; strings.EqualFold(name, "LOCAL") {
		h.start = t.length
	} else {
		h.files = t.files(name)
	}
	if size := t.integers("headersize", 1, "0")[0]; size == atEnd {
		h.skip = atEnd
	} else {
		h.start = max(h.start, size)
	}
	samples := t.integers("elementnumberofchannels", 1, "1")[0]
	axes := t.integers("dimsize", t.integers("ndims", 1, "")[0], "")
	if err := cmp.Or(t.err, h.shape(samples, axes)); err != nil {
		return nil, err
	}
	spacing := decimals(strings.Fields(cmp.Or(t.values["elementspacing"], t.values["elementsize"])), 2)
	h.SetSpacing(spacing[0], spacing[1])
	return h, nil
}
