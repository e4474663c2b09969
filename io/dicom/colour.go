package dicom

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
	"tilerun/io/internal/clip"
)

// chroma holds the weights of Cb and Cr in red, green and blue (ITU-R BT.601).
var chroma = [3][2]float32{{0, 1.402}, {-0.344136, -0.714136}, {1.772, 0}}

// fromYBR returns the conversion to RGB, or nil if none is needed. JPEG 2000's YBR_RCT and YBR_ICT are decoded to RGB.
func fromYBR(photometric string, bits int) func(int, []float32, clip.ReadSample) error {
	partial := strings.HasPrefix(photometric, "YBR_PARTIAL")
	if !partial && !strings.HasPrefix(photometric, "YBR_FULL") {
		return nil
	}
	return func(band int, dst []float32, sample clip.ReadSample) error {
		if err := sample(0, dst); err != nil {
			return err
		}
		levels, gain := float32(math.Ldexp(1, bits)), float32(1)
		if partial {
			kernel.Affine(dst, dst, 255.0/219, -16*255.0/219*levels/256)
			gain = 255.0 / 224
		}
		c := pool.Get(len(dst))
		defer pool.Put(c)
		for i, weight := range chroma[band] {
			if err := sample(1+i, c); err != nil {
				return err
			}
			kernel.Affine(c, c, 1, -levels/2)
			kernel.Mix(dst, 1, dst, gain*weight, c)
		}
		for i, v := range dst {
			dst[i] = min(max(float32(math.Round(float64(v))), 0), levels-1)
		}
		return nil
	}
}

// channel is one colour of a palette, in 16-bit words.
type channel struct {
	descriptor        []int // the number of entries, the value that has the first, and their bits
	entries, segments []int
}

var errPalette = errors.New("its colour palette is missing or corrupt; get a fresh copy")

// applyPalette makes l's bands red, green and blue. The entries' width is judged from their values, since
// descriptors often misstate it. They are 16-bit only if they need to be, and the pixels are too.
func (h *header) applyPalette(l *clip.Layout) error {
	var tables [3][]int
	brightest := 0
	for c, channel := range h.palette {
		tables[c] = channel.table()
		if tables[c] == nil {
			return errPalette
		}
		brightest = max(brightest, slices.Max(tables[c]))
	}
	colour, shift := clip.Type{Bytes: 1}, 0
	if brightest > math.MaxUint8 {
		colour.Bytes = min(l.Type.Bytes, 2)
		shift = 16 - 8*colour.Bytes
	}
	l.Info.Bands = colour.Bands(3)
	l.Derive = func(band int, dst []float32, sample clip.ReadSample) error {
		err := sample(0, dst)
		table, first := tables[band], h.stored(h.palette[band].descriptor[1])
		for i, v := range dst {
			dst[i] = float32(table[min(max(int(v)-first, 0), len(table)-1)] >> shift)
		}
		return err
	}
	return nil
}

// table returns the entries, or nil if there are too few.
func (c channel) table() []int {
	if len(c.descriptor) != 3 {
		return nil
	}
	count, entries := cmp.Or(c.descriptor[0], 1<<16), c.entries
	if len(entries) == 0 {
		entries = expandSegments(c.segments, c.descriptor[2] <= 8, count)
	} else if len(entries) == (count+1)/2 && (c.descriptor[2] <= 8 || count > 1) {
		entries = splitWords(entries)
	}
	if len(entries) < count {
		return nil
	}
	return entries[:count]
}

func splitWords(words []int) (bytes []int) {
	for _, w := range words {
		bytes = append(bytes, w&0xFF, w>>8)
	}
	return bytes
}

// expandSegments decodes a segmented table (PS3.3, C.7.9.2) until it has count entries.
func expandSegments(codes []int, inBytes bool, count int) (entries []int) {
	const discrete, linear, indirect = 0, 1, 2
	codeBytes := 2
	if inBytes {
		codes, codeBytes = splitWords(codes), 1
	}
	// direct expands a discrete or linear segment, and returns what follows it, or nil.
	direct := func(s []int) []int {
		switch {
		case len(s) < 3 || s[1] == 0:
		case s[0] == discrete && len(s) >= 2+s[1]:
			entries = append(entries, s[2:2+s[1]]...)
			return s[2+s[1]:]
		case s[0] == linear && len(entries) > 0:
			start := entries[len(entries)-1]
			for i := range s[1] {
				entries = append(entries, start+int(math.Round(float64((s[2]-start)*(i+1))/float64(s[1]))))
			}
			return s[3:]
		}
		return nil
	}
	for s, length := codes, 2+4/codeBytes; len(s) > 0 && len(entries) < count; {
		if s[0] != indirect || len(s) < length {
			s = direct(s)
			continue
		}
		offset := 0
		for _, code := range slices.Backward(s[2:length]) {
			offset = offset<<(8*codeBytes) | code
		}
		earlier := codes[min(offset/codeBytes, len(codes)):]
		for n := 0; n < s[1] && earlier != nil && len(entries) < count; n++ {
			earlier = direct(earlier)
		}
		s = s[length:]
	}
	return entries
}
