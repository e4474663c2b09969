package dicom

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"tilerun/io/internal/clip"
)

// header is what a walk over the file's elements finds.
type header struct {
	syntax, class string
	body          int64 // where the elements after the meta group start
	bigEndian     bool

	width, height, frames, samples     int
	bitsAllocated, bitsStored, highBit int
	signed, planar                     int
	photometric                        string
	palette                            [3]channel
	slopes, intercepts                 []float64 // one, or one for each frame
	padding                            []int     // a value, and perhaps the other end of a range

	floatPadding []float64
	doseScaling  float64
	modality     channel // a table in place of a slope and an intercept

	windowCentres, windowWidths []float64
	voiFunction, presentation   string
	hasVOITable, hasOverlay     bool

	pixelSpacings [][]float64 // width and height: one, or one for each frame
	// DICOM gives the vertical of each pair first.
	imagerSpacing, aspect []float64
	regionSpacings        [][2]float64 // width and height, in millimetres
	frameTime             float64
	frameGaps             []float64
	cineRate, displayRate float64

	pixels    pixels
	fragments []fragment
	members   []string // of a DICOMDIR

	item itemValues
}

func newHeader() *header { return &header{frames: 1, samples: 1} }

type extent struct{ offset, length int64 }

func (e extent) in(file io.ReaderAt) io.Reader { return io.NewSectionReader(file, e.offset, e.length) }

type pixels struct {
	extent       // whose length is undefinedLength if they are compressed
	float, words bool
}

type fragment struct {
	extent
	startsCodestream bool
}

// itemValues are those of the ultrasound region or the directory record that is being walked.
type itemValues struct {
	units  [2]int
	deltas [2]float64
	member string
	unused bool
}

const (
	voiTable     = 0x0028_3010
	overlayData  = 0x6000_3000
	floatPixels  = 0x7FE0_0008
	doublePixels = 0x7FE0_0009
	pixelData    = 0x7FE0_0010
)

// opened are the sequences whose elements are noted.
var opened = map[uint32]bool{
	0x0004_1220: true, // Directory Record
	0x0018_6011: true, // Ultrasound Regions
	0x0028_3000: true, // Modality LUT
	0x0028_9132: true, // Frame VOI LUT
	0x0028_9110: true, // Pixel Measures
	0x0028_9145: true, // Pixel Value Transformation
	0x5200_9229: true, // Shared Functional Groups
	0x5200_9230: true, // Per-frame Functional Groups
}

// notes has the only elements whose values are read. None of them can identify a patient.
var notes = map[uint32]func(*header, value){
	0x0002_0002: func(h *header, v value) { h.class = v.text() },
	0x0002_0010: func(h *header, v value) { h.syntax = v.text() },
	0x0004_1410: func(h *header, v value) { h.item.unused = v.short() == 0 },
	0x0004_1500: func(h *header, v value) { h.item.member = v.text() },
	0x0008_0016: func(h *header, v value) { h.class = cmp.Or(v.text(), h.class) },
	0x0008_2144: func(h *header, v value) { h.displayRate = mean(v.decimals()) },
	0x0018_0040: func(h *header, v value) { h.cineRate = mean(v.decimals()) },
	0x0018_1063: func(h *header, v value) { h.frameTime = mean(v.decimals()) },
	0x0018_1065: func(h *header, v value) { h.frameGaps = v.increments() },
	0x0018_1164: func(h *header, v value) { h.imagerSpacing = v.pair(h.imagerSpacing) },
	0x0018_6024: func(h *header, v value) { h.item.units[0] = v.short() },
	0x0018_6026: func(h *header, v value) { h.item.units[1] = v.short() },
	0x0018_602C: func(h *header, v value) { h.item.deltas[0] = v.float() },
	0x0018_602E: func(h *header, v value) { h.item.deltas[1] = v.float() },
	0x0028_0002: func(h *header, v value) { h.samples = cmp.Or(v.short(), 1) },
	0x0028_0004: func(h *header, v value) { h.photometric = v.text() },
	0x0028_0006: func(h *header, v value) { h.planar = v.short() },
	0x0028_0008: func(h *header, v value) { h.frames = cmp.Or(int(min(mean(v.decimals()), math.MaxInt32)), 1) },
	0x0028_0010: func(h *header, v value) { h.height = v.short() },
	0x0028_0011: func(h *header, v value) { h.width = v.short() },
	0x0028_0030: (*header).noteSpacing,
	0x0028_0034: func(h *header, v value) { h.aspect = v.pair(h.aspect) },
	0x0028_0100: func(h *header, v value) { h.bitsAllocated = v.short() },
	0x0028_0101: func(h *header, v value) { h.bitsStored = v.short() },
	0x0028_0102: func(h *header, v value) { h.highBit = v.short() },
	0x0028_0103: func(h *header, v value) { h.signed = v.short() },
	0x0028_0120: func(h *header, v value) { h.padding = v.shorts() },
	0x0028_0121: func(h *header, v value) { h.padding = append(h.padding, v.shorts()...) },
	0x0028_0122: (*header).noteFloatPadding,
	0x0028_0123: (*header).noteFloatPadding,
	0x0028_0124: (*header).noteFloatPadding,
	0x0028_0125: (*header).noteFloatPadding,
	0x0028_1050: func(h *header, v value) { h.windowCentres = append(h.windowCentres, v.decimals()...) },
	0x0028_1051: func(h *header, v value) { h.windowWidths = append(h.windowWidths, v.decimals()...) },
	0x0028_1056: func(h *header, v value) { h.voiFunction = v.text() },
	0x0028_1052: func(h *header, v value) { h.intercepts = append(h.intercepts, v.decimals()...) },
	0x0028_1053: func(h *header, v value) { h.slopes = append(h.slopes, v.decimals()...) },
	0x0028_1101: func(h *header, v value) { h.palette[0].descriptor = v.shorts() },
	0x0028_1102: func(h *header, v value) { h.palette[1].descriptor = v.shorts() },
	0x0028_1103: func(h *header, v value) { h.palette[2].descriptor = v.shorts() },
	0x0028_1201: func(h *header, v value) { h.palette[0].entries = v.shorts() },
	0x0028_1202: func(h *header, v value) { h.palette[1].entries = v.shorts() },
	0x0028_1203: func(h *header, v value) { h.palette[2].entries = v.shorts() },
	0x0028_1221: func(h *header, v value) { h.palette[0].segments = v.shorts() },
	0x0028_1222: func(h *header, v value) { h.palette[1].segments = v.shorts() },
	0x0028_1223: func(h *header, v value) { h.palette[2].segments = v.shorts() },
	0x0028_3002: func(h *header, v value) { h.modality.descriptor = v.shorts() },
	0x0028_3006: func(h *header, v value) { h.modality.entries = v.shorts() },
	0x2050_0020: func(h *header, v value) { h.presentation = v.text() },
	0x3004_000E: func(h *header, v value) { h.doseScaling = mean(v.decimals()) },
}

func (h *header) noteSpacing(v value) {
	if p := v.pair(nil); p != nil {
		h.pixelSpacings = append(h.pixelSpacings, []float64{p[1], p[0]})
	}
}

func (h *header) noteFloatPadding(v value) { h.floatPadding = append(h.floatPadding, v.float()) }

// endItem keeps a record's file, or the spacing of a region that is a picture of tissue and not a trace over time.
func (h *header) endItem() {
	const centimetres, mostRegions = 3, 64
	if h.item.member != "" && !h.item.unused {
		h.members = append(h.members, h.item.member)
	}
	s := [2]float64{10 * math.Abs(h.item.deltas[0]), 10 * math.Abs(h.item.deltas[1])}
	known := slices.ContainsFunc(h.regionSpacings, func(t [2]float64) bool {
		return math.Abs(s[0]/t[0]-1)+math.Abs(s[1]/t[1]-1) < 1e-3
	})
	if h.item.units == [2]int{centimetres, centimetres} && s[0]*s[1] > 0 &&
		!known && len(h.regionSpacings) < mostRegions {
		h.regionSpacings = append(h.regionSpacings, s)
	}
	h.item = itemValues{}
}

func (h *header) check() error {
	switch {
	case h.pixels.length == 0 && h.isImage():
		return errors.New("the DICOM image has no pixel data, so it is cut short or was stripped; get a fresh copy")
	case h.pixels.length == 0:
		return errors.New("it is a DICOM object without pixels, such as a report or a directory; name an image")
	case h.width == 0 || h.height == 0 || h.bitsAllocated == 0 || h.frames < 1:
		return errors.New("its DICOM header lacks a valid Rows, Columns, Bits Allocated or Number of Frames; " +
			"get a fresh copy")
	case h.samples != 1 && h.samples != 3 || !slices.Contains([]int{1, 8, 16, 32, 64}, h.bitsAllocated) ||
		h.pixels.float && h.bitsAllocated < 32:
		return fmt.Errorf("pixels of %d samples of %d bits are not supported; convert the file to grey or RGB",
			h.samples, h.bitsAllocated)
	}
	return clip.CheckFrames(h.frames)
}
