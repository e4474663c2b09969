package volume

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"tilerun/internal/pool"
	"tilerun/io/internal/clip"
	"tilerun/io/store"
)

// NIfTI is versions 1 and 2, and Analyze 7.5, from which they came.
var NIfTI = Format{"NIfTI", func(head []byte) bool {
	version, _, _ := niftiVersion(niftiHead(bytes.NewReader(head)))
	return version != nil
}, parseNIfTI}

// nifti1 and nifti2 are the headers, with the fields that are needed.
type nifti1 struct {
	Size                     int32
	_                        [36]byte
	Dim                      [8]int16
	_                        [12]byte
	Intent, Datatype, Bitpix int16
	_                        [2]byte
	Pixdim                   [8]float32
	Offset, Slope, Bias      float32
	_                        [3]byte
	Units                    uint8
	_                        [128]byte
	Spaces                   niftiSpaces[int16, float32]
	_                        [16]byte
	Magic                    [4]byte
}

type nifti2 struct {
	_             [12]byte
	Datatype      int16
	_             [2]byte
	Dim           [8]int64
	_             [24]byte
	Pixdim        [8]float64
	Offset        int64
	Slope, Bias   float64
	_             [152]byte
	Spaces        niftiSpaces[int32, float64]
	_             [4]byte
	Units, Intent int32
	_             [32]byte
}

func (n *nifti1) widen() *nifti2 {
	wide := &nifti2{Datatype: n.Datatype, Offset: int64(n.Offset),
		Slope: float64(n.Slope), Bias: float64(n.Bias), Units: int32(n.Units), Intent: int32(n.Intent)}
	for i := range n.Dim {
		wide.Dim[i], wide.Pixdim[i] = int64(n.Dim[i]), asWritten(n.Pixdim[i])
	}
	if n.Magic[0] != 'n' {
		return wide // Analyze has other things there
	}
	from, to := &n.Spaces, &wide.Spaces
	to.QCode, to.SCode = int32(from.QCode), int32(from.SCode)
	for i, row := range from.Rows {
		to.Quaternion[i], to.Corner[i] = float64(from.Quaternion[i]), float64(from.Corner[i])
		to.Rows[i] = [4]float64{float64(row[0]), float64(row[1]), float64(row[2]), float64(row[3])}
	}
	return wide
}

// asWritten returns the shortest decimal that rounds to v: 0.3, not 0.30000001.
func asWritten(v float32) float64 {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(v), 'g', -1, 32), 64)
	return wide
}

func (n *nifti2) widen() *nifti2 { return n }

// niftiHead returns the start of a file, inflated if need be.
// A byte more than a header shows whether anything follows it.
func niftiHead(file io.ReaderAt) []byte {
	var r io.Reader = io.NewSectionReader(file, 0, math.MaxInt64)
	if inflated, err := gzip.NewReader(io.NewSectionReader(file, 0, math.MaxInt64)); err == nil {
		r = inflated
	}
	head, _ := io.ReadAll(io.LimitReader(r, int64(binary.Size(nifti2{}))+1)) // a failure leaves it too short
	return head
}

// niftiVersion returns an empty header of the file's kind, or nil. Each starts with its own length.
func niftiVersion(head []byte) (version interface{ widen() *nifti2 }, order binary.ByteOrder, pair bool) {
	magic := func(at int) string { return string(head[min(at, len(head)):min(at+4, len(head))]) }
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch length := int(order.Uint32(append([]byte(magic(0)), 0, 0, 0, 0))); {
		case length == binary.Size(nifti1{}) &&
			(magic(344) == "n+1\x00" || magic(344) == "ni1\x00" || len(head) == length):
			return &nifti1{}, order, magic(344) != "n+1\x00"
		case length == binary.Size(nifti2{}) && (magic(4) == "n+2\x00" || magic(4) == "ni2\x00"):
			return &nifti2{}, order, magic(4) != "n+2\x00"
		}
	}
	return nil, nil, false
}

// niftiTypes has each datatype's samples. Two are a complex number.
var niftiTypes = map[int16]struct {
	clip.Type
	samples int64
}{
	2: {unsigned(1), 1}, 512: {unsigned(2), 1}, 768: {unsigned(4), 1}, 1280: {unsigned(8), 1},
	256: {signed(1), 1}, 4: {signed(2), 1}, 8: {signed(4), 1}, 1024: {signed(8), 1},
	16: {float(4), 1}, 64: {float(8), 1}, 32: {float(4), 2}, 1792: {float(8), 2},
	128: {unsigned(1), 3}, 2304: {unsigned(1), 4},
}

func unsigned(bytes int) clip.Type { return clip.Type{Bytes: bytes} }
func signed(bytes int) clip.Type   { return clip.Type{Bytes: bytes, Signed: true} }
func float(bytes int) clip.Type    { return clip.Type{Bytes: bytes, Float: true} }

func parseNIfTI(file *io.SectionReader) (*header, error) {
	head := niftiHead(file)
	version, order, pair := niftiVersion(head)
	if version == nil {
		return nil, errCut
	}
	length, err := binary.Decode(head, order, version)
	if err != nil {
		return nil, errCut
	}
	n := version.widen()
	kind, known := niftiTypes[n.Datatype]
	if !known {
		return nil, faultf("its datatype %d is not supported", n.Datatype)
	} else if n.Dim[0] < 1 || n.Dim[0] > 7 || n.Offset < 0 {
		return nil, fault("its header is corrupt")
	}
	h := &header{Layout: clip.Layout{Type: kind.Type}, pair: pair, skip: n.Offset}
	h.Type.BigEndian = order == binary.BigEndian
	if !pair {
		const extensionFlags = 4
		h.skip = max(h.skip, int64(length+extensionFlags))
	}
	if start, _ := io.ReadAll(io.NewSectionReader(file, 0, 2)); isGzip(start) {
		h.encoding = deflated
	}
	if err := h.arrange(n.axes(kind.samples)); err != nil {
		return nil, err
	}
	n.describe(h)
	return h, nil
}

// spaceUnits are by their codes.
var spaceUnits = [8]string{1: "m", 2: "mm", 3: "um"}

func (n *nifti2) spaceUnit() string { return spaceUnits[n.Units&0o07] }

// axes has three of space, one of time, and any more.
func (n *nifti2) axes(ofPixel int64) []axis {
	const timeUnit = 0o70
	mm := millimetres[n.spaceUnit()]
	ms := milliseconds[map[int32]string{8: "s", 16: "ms", 24: "us"}[n.Units&timeUnit]]
	all := []axis{{size: ofPixel, kind: samples}}
	for i := range n.Dim[0] {
		a := axis{size: n.Dim[1+i], step: mm * math.Abs(n.Pixdim[1+i])}
		if i == 3 {
			a.kind, a.step = time, ms*n.Pixdim[4]
		}
		all = append(all, a)
	}
	return all
}

func (n *nifti2) describe(h *header) {
	const label, neuroName = 1002, 1003
	p := h.Info.Georef.Placement
	p.Spaces, p.Unit = n.Spaces.read(n.Pixdim), n.spaceUnit()
	for i := range p.Steps {
		p.Steps[i] = positive(math.Abs(n.Pixdim[1+i]))
	}
	b, scale, offset := &h.Info.Bands[0], 1.0, 0.0
	b.Classes = n.Intent == label || n.Intent == neuroName
	if n.Slope != 0 && !math.IsNaN(n.Slope-n.Slope+n.Bias-n.Bias) {
		scale, offset = n.Slope, n.Bias
	}
	switch h.Samples {
	case 1:
		b.Scale, b.Offset = scale, offset
	case 2:
		h.Info.Bands, b.Complex, h.Derive = h.Info.Bands[:1], true, amplitude(scale, offset)
	}
}

// amplitude is that of complex values once they are scaled. The offset is a real number, as nibabel has it.
func amplitude(scale, offset float64) func(int, []float32, clip.ReadSample) error {
	return func(_ int, dst []float32, sample clip.ReadSample) error {
		imaginary := pool.Get(len(dst))
		defer pool.Put(imaginary)
		err := cmp.Or(sample(0, dst), sample(1, imaginary))
		for i, v := range imaginary {
			dst[i] = float32(math.Hypot(float64(dst[i])*scale+offset, float64(v)*scale))
		}
		return err
	}
}

var pairName = regexp.MustCompile(`(?i)\.(hdr|img)(\.gz)?$`)

// partner names the other file of a pair, by its extension.
func partner(ctx context.Context, place store.Place, extension string) store.Place {
	stem := place.At(pairName.ReplaceAllString(place.Name(), ""))
	for _, other := range []string{extension + ".gz", strings.ToUpper(extension)} {
		if _, err := stem.Plus(other).Stat(ctx); err == nil {
			return stem.Plus(other)
		}
	}
	return stem.Plus(extension)
}

// HeaderOf returns the NIfTI or Analyze header that describes an .img file. Any other file is its own.
func HeaderOf(ctx context.Context, place store.Place) store.Place {
	if m := pairName.FindStringSubmatch(place.Name()); m == nil || !strings.EqualFold(m[1], "img") {
		return place
	}
	header := partner(ctx, place, ".hdr")
	_ = header.Read(ctx, func(file *io.SectionReader) error { // most .img files have none
		if _, _, pair := niftiVersion(niftiHead(file)); pair {
			place = header
		}
		return nil
	})
	return place
}
