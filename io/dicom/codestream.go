package dicom

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/internal/clip"
)

// The first bytes of JPEG and JPEG-LS, of JPEG 2000, and of that in a JP2 file; and the last of them all.
const (
	jpegStart, j2kStart, jp2Start = "\xFF\xD8\xFF", "\xFF\x4F\xFF\x51", "\x00\x00\x00\x0CjP  "
	imageEnd                      = "\xFF\xD9"
)

func startsCodestream(b []byte) bool {
	return slices.ContainsFunc([]string{jpegStart, j2kStart, jp2Start}, func(start string) bool {
		return bytes.HasPrefix(b, []byte(start))
	})
}

var uid = regexp.MustCompile(`^[0-9.]{1,64}$`)

// codestreams is for the JPEG family. A frame is a fragment that starts a codestream, and those after it that do not.
func (h *header) codestreams() (encoding, error) {
	var frames [][]fragment
	var length, longest int64
	for i, f := range h.fragments {
		if f.startsCodestream {
			frames, length = append(frames, nil), 0
		} else if i == 0 {
			return encoding{}, fmt.Errorf("its pixels (transfer syntax %s) are corrupt, "+
				"or in an encoding that tilerun does not read; export the file again, uncompressed",
				uid.FindString(h.syntax))
		}
		frames[len(frames)-1] = append(frames[len(frames)-1], f)
		length += f.length
		longest = max(longest, length)
	}
	// OpenJPEG holds each sample as 32 bits, and GDCM copies a frame several times.
	perSample := int64(8 + 4*max(1, h.bitsAllocated/8))
	memory := decoderBytes + 5*longest + perSample*int64(h.width)*int64(h.height)*int64(h.samples)
	return encoding{memory, func(j job) (clip.Layout, error) {
		return j.decodeCodestreams(frames)
	}}, h.checkCount(len(frames))
}

func (j job) decodeCodestreams(frames [][]fragment) (clip.Layout, error) {
	var first codestream
	err := withDecoder(j.ctx, func(d *decoder) error {
		var data bytes.Buffer
		for n, fragments := range frames {
			data.Reset()
			if err := j.join(&data, fragments); err != nil {
				return err
			}
			c, err := parseCodestream(data.Bytes())
			if n == 0 {
				first = c
			}
			if err == nil {
				err = j.admit(c, first)
			}
			if err == nil {
				err = d.decode(c.format, data.Bytes(), j.out)
			}
			if err != nil {
				return fmt.Errorf("frame %d: %w", n+1, err)
			}
		}
		return nil
	})
	if err != nil {
		return clip.Layout{}, err
	}
	t := j.sampleType(first.sampleBytes(), int(first.Precision))
	return j.layout(t, int(first.Samples), false, first.photometric(j.photometric))
}

func (j job) join(w io.Writer, fragments []fragment) error {
	for _, f := range fragments {
		if _, err := io.CopyN(w, f.in(j.file), f.length); err != nil {
			return cutOr(err)
		}
	}
	return nil
}

func (j job) admit(c, first codestream) error {
	switch {
	case int(c.Width) != j.width || int(c.Height) != j.height || int(c.Samples) != j.samples:
		return fmt.Errorf("it has %d x %d pixels of %d sample(s), but the header says %d x %d of %d; get a fresh copy",
			c.Width, c.Height, c.Samples, j.width, j.height, j.samples)
	case c.sampleBytes() != first.sampleBytes() || c.photometric(j.photometric) != first.photometric(j.photometric):
		return errors.New("its depth or colours are not those of the first; export the file again, uncompressed")
	}
	return nil
}

// codestream is what a compressed frame says of itself, which is more often right than the header.
type codestream struct {
	format
	colours string // of the decoded samples, if it says
}

func (c codestream) photometric(stated string) string {
	if c.Samples != 3 || c.colours == "" || c.colours == ybr && strings.HasPrefix(stated, "YBR_PARTIAL") {
		return stated
	}
	return c.colours
}

const rgb, ybr = "RGB", "YBR_FULL"

var errCodestream = errors.New("its compressed pixels are corrupt or cut short; get a fresh copy")

func parseCodestream(data []byte) (c codestream, err error) {
	parse := c.parseJPEG
	if !bytes.HasPrefix(data, []byte(jpegStart)) {
		parse, data = c.parseJ2K, data[max(0, bytes.Index(data, []byte(j2kStart))):]
	}
	// Both are marked segments, up to that which starts the coded data.
	const startOfScan, startOfTile = 0xDA, 0x90
	for data = data[min(2, len(data)):]; len(data) >= 4; {
		marker, length := data[1], int(binary.BigEndian.Uint16(data[2:]))
		switch {
		case data[0] != 0xFF || marker == 0xFF: // fill
			data = data[1:]
		case length < 2 || 2+length > len(data):
			return c, errCodestream
		case marker != startOfScan && marker != startOfTile:
			parse(marker, data[4:2+length])
			data = data[2+length:]
		// Decoders make up what a cut frame lacks.
		case c.Precision < 1 || c.Precision > 32 || !bytes.Contains(data, []byte(imageEnd)):
			return c, errCodestream
		default:
			return c, nil
		}
	}
	return c, errCodestream
}

func (c *codestream) parseJPEG(marker byte, s []byte) {
	const jfif, adobe, lossless, startOfLS = 0xE0, 0xEE, 0xC3, 0xF7
	switch {
	case marker == jfif && bytes.HasPrefix(s, []byte("JFIF")) && c.colours == "":
		c.colours = ybr
	case marker == adobe && bytes.HasPrefix(s, []byte("Adobe")) && len(s) >= 12:
		c.colours = []string{rgb, ybr}[min(s[11], 1)]
	case (marker >= 0xC0 && marker <= lossless || marker == 0xC9 || marker == 0xCA || marker == startOfLS) &&
		len(s) >= 6:
		c.format = format{Codec: codecJPEG, Precision: uint32(s[0]), Samples: uint32(s[5]),
			Height: uint32(binary.BigEndian.Uint16(s[1:])), Width: uint32(binary.BigEndian.Uint16(s[3:]))}
		if marker == startOfLS {
			c.Codec = codecLS
		}
		// Each component has a name, its sampling, and a table.
		switch components := s[6:]; {
		case len(components) != 9 || marker == lossless || marker == startOfLS:
			c.colours = ""
		case components[0] == 'R' && components[3] == 'G' && components[6] == 'B':
			c.colours = rgb
		case components[1] != components[4] && c.colours == "":
			c.colours = ybr
		}
	}
}

func (c *codestream) parseJ2K(marker byte, s []byte) {
	const size, codingStyle = 0x51, 0x52
	be := binary.BigEndian
	switch {
	case marker == size && len(s) >= 39:
		c.format = format{Codec: codecJ2K,
			Width: be.Uint32(s[2:]) - be.Uint32(s[10:]), Height: be.Uint32(s[6:]) - be.Uint32(s[14:]),
			Samples: uint32(be.Uint16(s[34:])), Precision: uint32(s[36]&0x7F) + 1, Signed: uint32(s[36] >> 7)}
	case marker == codingStyle && len(s) >= 5 && s[4] != 0: // the decoder undoes the colour transform
		c.colours = rgb
	}
}
