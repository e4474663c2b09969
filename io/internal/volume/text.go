package volume

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

// text reads a header that is lines of keys and values. It keeps the first error.
type text struct {
	r      *bufio.Reader
	length int64 // of the lines so far
	values map[string]string
	times  []float64 // of a tracked sweep's frames, in milliseconds
	err    error
}

func newText(file *io.SectionReader) *text {
	// A tracked sweep has several lines for each frame.
	const mostBytes, longestLine = 1 << 27, 1 << 20
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, mostBytes), int(min(file.Size()+1, longestLine)))
	return &text{r: r, values: map[string]string{}}
}

func (t *text) fail(err error) { t.err = cmp.Or(t.err, err) }

// line returns the next line, trimmed.
func (t *text) line() (line string, ok bool) {
	b, err := t.r.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		t.fail(fault("a line of its header is too long"))
	} else if !errors.Is(err, io.EOF) {
		t.fail(err)
	}
	t.length += int64(len(b))
	return strings.TrimSpace(string(b)), len(b) > 0 && t.err == nil
}

// note keeps a line's value if its key is among those wanted, which have no case or spaces. It returns the key.
func (t *text) note(line, separator, wanted string) string {
	key, value, _ := strings.Cut(line, separator)
	key = strings.ToLower(strings.ReplaceAll(strings.TrimSpace(key), " ", ""))
	if slices.Contains(strings.Fields(wanted), key) {
		t.values[key] = strings.TrimSpace(value)
	} else if strings.HasPrefix(key, "seq_frame") && strings.HasSuffix(key, "_timestamp") {
		t.times = append(t.times, 1000*decimals([]string{value}, 1)[0])
	}
	return key
}

// useTimes takes the times that the PLUS toolkit gives each frame.
// Its pixels have a size of 1 until they are calibrated.
func (h *header) useTimes(ms []float64) {
	if len(ms) > 0 && slices.Equal(h.Info.Georef.Spacing, []float64{1, 1}) {
		h.Info.Georef.Spacing, h.Info.Aspect = nil, 0
	}
	if len(ms) > 1 && len(ms)*h.slices == h.frames {
		h.SetFrameTime(asWritten(float32((ms[len(ms)-1] - ms[0]) / float64(len(ms)-1))))
		h.warnings = clip.Uneven(clip.Gaps(ms))
		if h.slices == 1 {
			h.depth = 0 // a sweep's frames are no slices, whatever its axes say
			h.Info.Georef.Placement.Sizes, h.Info.Georef.Placement.SliceStride = []int{1, h.frames}, 1
		}
	}
}

// decimal returns a key's number, or 0.
func (t *text) decimal(key string) float64 {
	v := decimals(strings.Fields(t.values[key]), 1)[0]
	if math.IsNaN(v - v) {
		return 0
	}
	return v
}

// integers returns a key's numbers, of which there must be n. If it is missing, they are otherwise.
func (t *text) integers(key string, n int64, otherwise string) []int64 {
	var all []int64
	for word := range strings.FieldsSeq(cmp.Or(t.values[key], otherwise)) {
		v, err := strconv.ParseInt(word, 10, 64)
		all = append(all, v)
		if err != nil || v < -1 {
			n = -1
		}
	}
	if n < 1 || int64(len(all)) != n {
		t.fail(faultf("its header has no valid %s", key))
		return []int64{1}
	}
	return all
}

// decimals returns n numbers. Those that are missing are 0.
func decimals(words []string, n int) []float64 {
	all := make([]float64, max(n, len(words)))
	for i, word := range words {
		all[i], _ = strconv.ParseFloat(strings.TrimSpace(word), 64)
	}
	return all
}

var numberedFiles = regexp.MustCompile(`^([^%]*%0?\d?d[^%]*?)\s+(\d{1,9})\s+(\d{1,9})\s+(-?[1-9]\d{0,8})(\s+\d+)?$`)

// files returns the names that a value stands for: one, those on the remaining lines, or a numbered series.
func (t *text) files(value string) (names []string) {
	const most = raster.MaxFrames
	if first, _, _ := strings.Cut(value, " "); first == "LIST" {
		for line, ok := t.line(); ok && len(names) <= most; line, ok = t.line() {
			if line != "" {
				names = append(names, line)
			}
		}
	} else if m := numberedFiles.FindStringSubmatch(value); m != nil {
		series := decimals(m[2:5], 3)
		for n, last, step := series[0], series[1], series[2]; (last-n)/step >= 0 && len(names) <= most; n += step {
			names = append(names, fmt.Sprintf(m[1], int(n)))
		}
	} else if value != "" {
		names = []string{value}
	}
	if len(names) == 0 || len(names) > most {
		t.fail(faultf("its header names no data file, or more than %d", most))
	}
	return names
}
