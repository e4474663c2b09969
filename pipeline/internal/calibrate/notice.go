package calibrate

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/noise"
	"tilerun/pipeline/internal/plan"
)

// doubt is what a user may want to overrule in the noise of one band.
type doubt struct {
	number       int     // as the input counts its bands
	noise, grain float64 // in stored units
	kept, taken  bool    // a grain that may be noise is kept; one that may be ground is taken
	unmeasured   bool
	speckled     bool // the user said so
	radarLike    bool // it only looks so
}

func (b *band) doubt() doubt {
	d := doubt{number: b.request.BandNumber(b.index), noise: b.Noise.Deviation, speckled: b.Speckle != nil,
		radarLike: b.radarLike, grain: b.estimate.Grain * b.storedUnit()}
	d.unmeasured = b.denoises() && b.request.Sigma == nil && slices.Contains(b.Noise.Findings, noise.Unmeasured)
	// A fainter grain than this changes no picture, and a user who has set the level needs no advice on it.
	if b.denoises() && b.estimate.Grain > 1 && b.request.Sigma == nil && b.request.Strength == 0 {
		// Above white noise that is plain to see, a grain is ground. A camera leaves none under its own.
		settled := b.Noise.Certainty == noise.Sure && (d.speckled || b.estimate.Sigma > 1)
		d.kept = !settled && (d.speckled || d.grain > 1.5*d.noise)
		d.taken = b.Noise.Certainty == noise.Likely
	}
	return d
}

// notice words the greatest doubt about a scene's noise, if there is any, with the flags that settle it.
func notice(bands []doubt) []string {
	say := func(format string, args ...any) []string {
		return []string{plan.AboutNoise + fmt.Sprintf(format, args...)}
	}
	if i := slices.IndexFunc(bands, func(d doubt) bool { return d.unmeasured }); i >= 0 {
		return say("cannot be measured in band %d, where too few pixels with data lie together, so none is removed; "+
			"if you know its deviation in stored units, give that with --sigma", bands[i].number)
	}
	if i := slices.IndexFunc(bands, func(d doubt) bool { return d.taken }); i >= 0 {
		return say("is taken to be a correlated grain, as resampling leaves it, of %s in band %d; "+
			"if that is ground, add --noise gaussian", rounded(bands[i].noise), bands[i].number)
	}
	kept := slices.DeleteFunc(slices.Clone(bands), func(d doubt) bool { return !d.kept })
	if len(kept) == 0 {
		return nil
	}
	worst := slices.MaxFunc(kept, func(a, b doubt) int { return cmp.Compare(a.grain*b.noise, b.grain*a.noise) })
	if worst.speckled {
		return say("is hidden by fine detail in band %d, so it is put no higher than %s; to remove more, add "+
			"--strength 1.5", worst.number, rounded(worst.noise))
	}
	remedy := "that is often real detail, but if a preview shows it to be noise, add --noise grain"
	if worst.radarLike {
		remedy = "if that is a radar's speckle, add --preset sar"
	}
	return say("is put at %s in band %d, whose flattest places hold a grain of %s that is left as texture; %s, or %s",
		rounded(worst.noise), worst.number, rounded(worst.grain), remedy, levelAdvice(bands))
}

// levelAdvice offers the measured levels to correct, unless they are too many to list.
func levelAdvice(bands []doubt) string {
	const mostListed = 64
	if len(bands) > mostListed {
		return "raise every band's level, as with --strength 1.5"
	}
	var list []string
	for _, d := range bands {
		list = append(list, rounded(d.noise))
	}
	return "give the true levels in place of these: --sigma " + strings.Join(list, ",")
}

// rounded writes a level to two digits, without an exponent.
func rounded(v float64) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 2, 64), 64)
	return plain(v)
}
