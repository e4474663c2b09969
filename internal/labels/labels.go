// Package labels tells masks, segmentations and class maps that do not declare themselves from measurements.
// A drawing has the same pixels, and a masked scan the same name, so it takes both signs to be sure.
package labels

import (
	"image"
	"math"
	"path"
	"regexp"
	"slices"

	"tilerun/internal/kernel"
)

var (
	// A word may end a longer one, as in brainmask, dseg and wmparc. No small letter follows it, as in masked.
	fileWords = regexp.MustCompile(`((?i:mask|label|labelmap|seg|segmentation|parc|parcellation|atlas|annotation|` +
		`truth|land.?(cover|use)|lulc|class(es|ification|ified|map)?)|(^|[^A-Za-z])(?i:gt|roi)|[a-z](GT|ROI))` +
		`[sS]?([^a-z]|$)`)
	// A folder or a file of one of these names is more likely about the place.
	variableWords = regexp.MustCompile(`(?i)(^|[^a-z])(lsm|basin|region|zone|biome|country|type|id|code)s?([^a-z]|$)`)
)

// NamesFile reports whether a file, or the folder that holds it, is named as labels are.
func NamesFile(file string) bool {
	return fileWords.MatchString(path.Base(file)) || fileWords.MatchString(path.Base(path.Dir(file)))
}

// NamesVariable reports whether an array is named as labels are.
func NamesVariable(name string) bool {
	return fileWords.MatchString(name) || variableWords.MatchString(name)
}

// Held reports whether some rows, spread over the frames or bands of a raster, look like labels.
func Held(size image.Point, planes int, read func(plane int, r image.Rectangle, dst []float32) error) (bool, error) {
	const mostPlanes, mostRows, mostPixels, longest = 64, 256, 1 << 20, 1 << 14
	row := make([]float32, min(size.X, longest))
	rows := min(mostRows, max(16, mostPixels/len(row)/min(planes, mostPlanes)))
	left := (size.X - len(row)) / 2
	var sample []float32
	for plane := 0; plane < planes; plane += 1 + planes/mostPlanes {
		for y := 0; y < size.Y; y += 1 + size.Y/rows {
			if err := read(plane, image.Rect(left, y, left+len(row), y+1), row); err != nil {
				return false, err
			}
			if slices.ContainsFunc(row, isFraction) {
				return false, nil
			}
			sample = append(sample, row...)
		}
	}
	return Are(sample), nil
}

func isFraction(v float32) bool { return math.Abs(float64(v)-math.Trunc(float64(v))) > 0 }

// Are reports whether some pixels, in the order of their rows, look like labels. It overwrites them.
func Are(sample []float32) bool {
	if slices.ContainsFunc(sample, isFraction) {
		return false
	}
	sample = slices.DeleteFunc(sample, kernel.IsNaN)
	counts := map[float32]int{}
	var background float32
	for _, v := range sample {
		counts[v]++
		if counts[v] > counts[background] {
			background = v
		}
	}
	if len(counts) <= 3 { // a mask of vessels has no runs
		return len(counts) > 0
	}
	// The background says nothing of the rest.
	rest := slices.DeleteFunc(sample, func(v float32) bool { return v == background })
	changed, step := differences(rest, 1)
	if len(counts) <= 32 {
		return changed < 0.5
	}
	// From one label to the next is nearly as far as between any two. A smooth or enlarged picture changes a little.
	_, spread := differences(rest, len(rest)/3+1)
	return changed < 0.4 && step > 0.4*spread
}

// differences returns the share of values so far apart that differ, and the mean size of those differences.
func differences(values []float32, apart int) (share, mean float64) {
	var count, sum float64
	for i := apart; i < len(values); i++ {
		if values[i] != values[i-apart] {
			count++
			sum += math.Abs(float64(values[i] - values[i-apart]))
		}
	}
	return count / float64(len(values)-apart), sum / max(1, count)
}
