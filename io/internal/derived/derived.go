package derived

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"image"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
	"tilerun/internal/version"
)

// The elements that are named more than once.
const (
	imageType   = 0x0008_0008
	sopClass    = 0x0008_0016
	sopInstance = 0x0008_0018
	modality    = 0x0008_0060
	description = 0x0008_103E
	frameTime   = 0x0018_1063
	frameTimes  = 0x0018_1065
	regions     = 0x0018_6011
	study       = 0x0020_000D
	series      = 0x0020_000E
	number      = 0x0020_0011
	photometric = 0x0028_0004
	intercept   = 0x0028_1052
	slope       = 0x0028_1053
	rescaleType = 0x0028_1054
)

// storage starts the UIDs of the SOP classes.
const storage = "1.2.840.10008.5.1.4.1.1."

// Check refuses a source that is not ultrasound, or that has no UID to refer to.
func Check(scene raster.Info) error {
	s := set(scene.Source.Elements)
	if m := s.text(modality); !slices.Contains([]string{"US", "IVUS", "OT", ""}, m) {
		return fmt.Errorf("--format dicom writes ultrasound objects, and its Modality is %.16q; "+
			"use --format nifti or png", m)
	}
	if s.text(sopClass) == "" || s.text(sopInstance) == "" {
		return errors.New("it lacks the SOP Class or Instance UID that a derived object must refer to; " +
			"export it again, or use --format png")
	}
	return nil
}

// Object is one layer of a DICOM input. Its pixels are unsigned, with their colours side by side.
type Object struct {
	Scene        raster.Info
	Frames, Bits int
	// Layer is its name. Difference says that its zero is the middle grey.
	Layer      string
	Difference bool
	// Recipe spells out the request, and Digest the pixels. They make the UIDs.
	Recipe   string
	Digest   []byte
	Preamble string
}

// PixelBytes is the size of all the frames.
func (o Object) PixelBytes() int64 { return int64(o.Frames*o.Bits/8) * o.Scene.Samples() }

// Header returns all that comes before the pixels. Those must be padded to an even length.
func (o Object) Header() ([]byte, error) {
	if o.PixelBytes() >= math.MaxUint32-1 {
		return nil, errors.New("a DICOM object holds 4 GiB of pixels; take a --window, or use --format nifti")
	}
	if o.Frames > 1 && o.Bits > 8 && len(o.Scene.Bands) > 1 {
		return nil, errors.New("no DICOM object holds a clip of 16-bit colours; use --format nifti or png")
	}
	s := set(maps.Clone(o.Scene.Source.Elements))
	o.identify(s)
	o.describePixels(s)
	o.describeValues(s)
	o.describeTime(s)
	o.cropRegions(s)

	meta := set{}
	meta.put(0x0002_0001, "OB", "\x00\x01")
	meta.put(0x0002_0002, "UI", s.text(sopClass))
	meta.put(0x0002_0003, "UI", s.text(sopInstance))
	meta.put(0x0002_0010, "UI", "1.2.840.10008.1.2.1")
	meta.put(0x0002_0012, "UI", uid("implementation"))
	meta.put(0x0002_0013, "SH", "tilerun "+version.Number)
	meta.put(0x0002_0000, "UL", string(le.AppendUint32(nil, uint32(len(meta.appendTo(nil))))))
	head := make([]byte, 128)
	copy(head, o.Preamble)
	head = s.appendTo(meta.appendTo(append(head, "DICM"...)))
	const pixelData = 0x7FE0_0010
	return appendStart(head, pixelData, map[int]string{8: "OB", 16: "OW"}[o.Bits], int(o.PixelBytes()+1)&^1), nil
}

// uid makes a UID from a UUID of version 8, which is a hash of the parts.
func uid(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "tilerun %q", parts))
	sum[6], sum[8] = sum[6]&0x0F|0x80, sum[8]&0x3F|0x80
	return "2.25." + new(big.Int).SetBytes(sum[:16]).String()
}

// identify puts the object in a new series of its source's study. One series of sources gives one for each layer.
func (o Object) identify(s set) {
	source, reference := s.text(sopInstance), set{}
	reference.put(0x0008_1150, "UI", s.text(sopClass))
	reference.put(0x0008_1155, "UI", source)
	s.putItem(0x0008_2112, reference) // Source Image
	s.put(0x0008_2111, "ST", "The "+o.Layer+" layer, made by tilerun")
	kinds := strings.Split(s.text(imageType), `\`)
	s.put(imageType, "CS", strings.Join(append([]string{"DERIVED", "SECONDARY"}, kinds[min(2, len(kinds)):]...), `\`))

	s.put(study, "UI", cmp.Or(s.text(study), uid("study", source)))
	s.put(series, "UI", uid("series", s.text(study), cmp.Or(s.text(series), source), o.Recipe, o.Layer))
	s.put(sopInstance, "UI", uid("instance", s.text(series), source, string(o.Digest)))
	s.put(description, "LO", "tilerun "+o.Layer)
	old, _ := strconv.Atoi(s.text(number))
	layer := slices.Index([]string{"denoised", "cartoon", "texture", "noise", "smooth"}, o.Layer)
	s.put(number, "IS", strconv.Itoa(1000*(1+layer)+max(0, old)%1000))
	s.put(modality, "CS", cmp.Or(s.text(modality), "US"))
	const laterality, imageLaterality, bodyPart, anatomy = 0x0020_0060, 0x0020_0062, 0x0018_0015, 0x0008_2218
	if s.text(imageLaterality)+s.text(bodyPart) == "" && s[anatomy].VR == "" {
		s.need(laterality) // since the part may be one of a pair
	}
	// The patient, the study, the maker and the image's number and orientation.
	s.need(0x0010_0010, 0x0010_0020, 0x0010_0030, 0x0010_0040, 0x0008_0020, 0x0008_0030, 0x0008_0050, 0x0008_0090,
		0x0020_0010, 0x0008_0070, 0x0020_0013, 0x0020_0020)
}

func (o Object) describePixels(s set) {
	class := map[[2]bool]string{{false, false}: "6.1", {false, true}: "3.1", {true, false}: "7", {true, true}: "7.3"}
	s.put(sopClass, "UI", storage+class[[2]bool{o.Bits > 8, o.Frames > 1}])
	if o.Bits > 8 {
		s.put(0x0008_0064, "CS", "WSD") // Conversion Type: a workstation
	}
	switch {
	case len(o.Scene.Bands) == 3:
		s.put(photometric, "CS", "RGB")
		s.putShort(0x0028_0006, 0) // Planar Configuration
	case o.Difference || s.text(photometric) != "MONOCHROME1":
		s.put(photometric, "CS", "MONOCHROME2")
	}
	for tag, v := range map[uint32]int{
		0x0028_0002: len(o.Scene.Bands), 0x0028_0010: o.Scene.Height, 0x0028_0011: o.Scene.Width,
		0x0028_0100: o.Bits, 0x0028_0101: o.Bits, 0x0028_0102: o.Bits - 1, 0x0028_0103: 0, // which is unsigned
	} {
		s.putShort(tag, v)
	}
	const pixelSpacing = 0x0028_0030
	if mm := o.Scene.Georef.Spacing; len(mm) == 2 && s[pixelSpacing].VR == "" && s[regions].VR == "" {
		s.put(pixelSpacing, "DS", decimal(mm[1])+`\`+decimal(mm[0]))
	}
}

// describeValues keeps the source's window and scale where they still hold.
func (o Object) describeValues(s set) {
	b, isGrey := o.Scene.Bands[0], len(o.Scene.Bands) == 1
	if o.Difference || !isGrey {
		s.drop(0x0028_1050, 0x0028_1051, 0x0028_1056) // the window
	}
	isWordClip := o.Bits > 8 && o.Frames > 1
	if b.Signed && !o.Difference {
		b.Offset -= math.Ldexp(b.Scale, o.Bits-1)
	}
	if o.Difference {
		b.Scale, b.Offset = 1, 0
	}
	kind := cmp.Or(s.text(rescaleType), "US") // for "unspecified"
	s.drop(intercept, slope, rescaleType)
	if isGrey && (b.Scale != 1 || b.Offset != 0 || isWordClip) {
		s.put(intercept, "DS", decimal(b.Offset))
		s.put(slope, "DS", decimal(b.Scale))
		s.put(rescaleType, "LO", kind)
	}
	if isWordClip {
		s.put(0x0028_0301, "CS", cmp.Or(s.text(0x0028_0301), "YES")) // Burned In Annotation, which may be so
		s.put(0x2050_0020, "CS", "IDENTITY")                         // Presentation LUT Shape
	}
}

func (o Object) describeTime(s set) {
	if o.Frames == 1 {
		s.drop(frameTime, frameTimes, 0x0008_2142, 0x0008_2143, 0x0008_2144, 0x0018_0040, 0x0018_0072, 0x0018_1066,
			0x0018_1244) // the Cine module
		return
	}
	const usual = 40
	pointer := uint32(frameTime)
	if strings.Count(s.text(frameTimes), `\`) == o.Frames-1 {
		pointer = frameTimes
		s.drop(frameTime)
	} else {
		s.put(frameTime, "DS", cmp.Or(s.text(frameTime), decimal(cmp.Or(o.Scene.FrameTime, usual))))
		s.drop(frameTimes)
	}
	s.put(0x0028_0008, "IS", strconv.Itoa(o.Frames))
	s.put(0x0028_0009, "AT", string(appendTag(nil, pointer)))
}

// decimal fits in the 16 characters of a Decimal String.
func decimal(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }

// cropRegions moves the regions into a window, and leaves out those that miss it.
func (o Object) cropRegions(s set) {
	window := o.Scene.Bounds().Add(o.Scene.Source.Corner)
	if s[regions].VR == "" || window.Eq(o.Scene.Source.Bounds) {
		return
	}
	var kept []raster.Elements
	for _, item := range s[regions].Items {
		if r := set(maps.Clone(item)); r.crop(window) {
			kept = append(kept, raster.Elements(r))
		}
	}
	s[regions] = raster.Element{VR: "SQ", Items: kept}
	if kept == nil {
		s.drop(regions)
	}
}

func (s set) crop(window image.Rectangle) (isLeft bool) {
	const left, top, right, bottom = 0x0018_6018, 0x0018_601A, 0x0018_601C, 0x0018_601E
	var corners [4]int
	for i, tag := range []uint32{left, top, right, bottom} {
		corners[i], _ = s.long(tag)
	}
	old := image.Rect(corners[0], corners[1], corners[2]+1, corners[3]+1)
	cut := old.Intersect(window)
	at := cut.Sub(window.Min)
	for tag, v := range map[uint32]int{left: at.Min.X, top: at.Min.Y, right: at.Max.X - 1, bottom: at.Max.Y - 1} {
		s.putLong(tag, v)
	}
	// The reference pixel is counted from the region's corner. Doppler's gate and M-mode's line are from that pixel.
	moved := cut.Min.Sub(old.Min)
	for tag, by := range map[uint32]int{0x0018_6020: moved.X, 0x0018_6022: moved.Y} {
		if v, has := s.long(tag); has {
			s.putLong(tag, v-by)
		}
	}
	return !cut.Empty()
}
