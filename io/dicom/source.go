package dicom

import (
	"context"
	"encoding/binary"
	"image"
	"io"
	"regexp"
	"slices"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
	"tilerun/io/internal/derived"
)

// InspectAsSource is Inspect for a file from which DICOM objects are to be derived.
// Its frames also tell what those keep of the header, the patient's identity included.
func InspectAsSource(path string) (*clip.Clip, error) {
	c, err := Inspect(path)
	if err != nil {
		return nil, err
	}
	elements, err := withFile(path, readCarried)
	decode := c.Decode
	c.Decode = func(ctx context.Context, w io.Writer, scratchDir string) (clip.Layout, error) {
		l, err := decode(ctx, w, scratchDir)
		l.Info.Source = &raster.Source{Elements: elements, Bounds: image.Rect(0, 0, l.Info.Width, l.Info.Height)}
		return l, err
	}
	return c, err
}

// lossySyntax matches JPEG baseline and extended, and video. A file in those need not say that it lost detail.
var lossySyntax = regexp.MustCompile(`^1\.2\.840\.10008\.1\.2\.4\.(5[01]|10\d(\.1)?)$`)

// readCarried walks a sound file as far as its pixels.
func readCarried(file *io.SectionReader) (raster.Elements, error) {
	w, err := readMeta(file)
	if err != nil {
		return nil, err
	}
	w.beginBody()
	all, err := w.carry(0, undefinedLength)
	if err != nil {
		return nil, err
	}
	if lossySyntax.MatchString(w.syntax) {
		const lossyImageCompression = 0x0028_2110
		all.own[lossyImageCompression] = raster.Element{VR: "CS", Value: []byte("01")}
	}
	return all.own, carryFromMeta(file, all.own)
}

// carryFromMeta adds the SOP Class and Instance UIDs that some scanners write only in the meta group.
func carryFromMeta(file *io.SectionReader, elements raster.Elements) error {
	standsFor := map[uint32]uint32{0x0002_0002: 0x0008_0016, 0x0002_0003: 0x0008_0018}
	for w := startMeta(file); w.inMeta(); {
		tag, stated, size, err := w.start()
		if err != nil {
			return err
		}
		own := standsFor[tag] // or 0, which is not carried
		e, err := w.carryValue(0, own, stated, size)
		if err != nil {
			return err
		}
		if e.VR != "" && len(elements[own].Value) == 0 {
			elements[own] = e
		}
	}
	return nil
}

// carried is the elements of a data set, or the items of a sequence.
type carried struct {
	own   raster.Elements
	items []raster.Elements
}

// carry reads those elements of a data set, a sequence or an item that derived objects keep.
func (w *walker) carry(depth int, length uint32) (all carried, err error) {
	all.own = raster.Elements{}
	if depth > deepest {
		return all, errMalformed
	}
	for end := w.at + int64(length); length == undefinedLength || w.at < end; {
		tag, stated, size, err := w.start()
		if err != nil || tag == itemEnd || tag == sequenceEnd || depth == 0 && tag >= floatPixels {
			return all, err
		}
		e, err := w.carryValue(depth, tag, stated, size)
		switch {
		case err != nil:
			return all, err
		case tag == item:
			all.items = append(all.items, e.Items...)
		case e.VR != "" && (e.VR != "SQ" || len(e.Items) > 0):
			all.own[tag] = e
		}
	}
	return all, nil
}

func (w *walker) carryValue(depth int, tag uint32, stated string, size uint32) (e raster.Element, err error) {
	e.VR = derived.Carries(tag)
	defer w.enter(stated)()
	switch {
	case tag == item || e.VR == "SQ":
		inner, err := w.carry(depth+1, size)
		e.Items = inner.items
		if tag == item {
			e.Items = []raster.Elements{inner.own}
		}
		return e, err
	case size == undefinedLength:
		return raster.Element{}, w.contents(depth+1, size, false)
	case e.VR == "" || size > longestValue || int(size)%derived.Width(e.VR) != 0:
		return raster.Element{}, w.skip(size)
	}
	e.Value, err = w.take(size)
	if w.order == binary.BigEndian {
		for number := range slices.Chunk(e.Value, derived.Width(e.VR)) {
			slices.Reverse(number)
		}
	}
	return e, err
}
