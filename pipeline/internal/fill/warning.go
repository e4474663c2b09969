package fill

import (
	"cmp"
	"fmt"
	"image"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Stored returns a pixel as the file holds it, before it is rounded to Float32.
type Stored func(band int, at image.Point) (float64, error)

// mostNamed bounds the values that a warning lists.
const mostNamed = 4

// Warning names the likely fill of all the bands, once each has been through Blank. It is empty if there is none.
func (f *Finder) Warning(stored Stored) (string, error) {
	pixels, masked := map[string]int{}, false
	for band, suspects := range f.bands {
		for v, s := range suspects {
			if !s.likely {
				continue
			}
			text, err := f.spell(band, v, s.at, stored)
			if err != nil {
				return "", err
			}
			pixels[text], masked = pixels[text]+s.pixels, masked || f.scene.Bands[band].Masked
		}
	}
	if len(pixels) == 0 {
		return "", nil
	}
	values := slices.SortedFunc(maps.Keys(pixels), func(a, b string) int {
		return cmp.Or(pixels[b]-pixels[a], cmp.Compare(a, b))
	})
	text := fmt.Sprintf("the value %s looks like fill, but is not tagged as nodata; if it is fill, add --nodata %[1]s",
		values[0])
	if masked {
		text += " in place of any other nodata value"
	}
	if len(values) > 1 {
		text += fmt.Sprintf(" (also suspect: %s)", strings.Join(values[1:min(len(values), mostNamed)], ", "))
	}
	return text, nil
}

// spell writes a value so that --nodata matches it.
func (f *Finder) spell(band int, v float32, at image.Point, stored Stored) (_ string, err error) {
	exact, bits := float64(v), 32
	if f.scene.Bands[band].Wide {
		if exact, err = stored(band, at); err != nil {
			return "", err
		}
		bits = 64
	}
	if exact == math.Trunc(exact) && math.Abs(exact) < 1e10 {
		return strconv.FormatInt(int64(exact), 10), nil
	}
	return strconv.FormatFloat(exact, 'g', -1, bits), nil
}
