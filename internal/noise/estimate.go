package noise

import (
	"tilerun/internal/measure"
	"tilerun/internal/working"
)

// Estimate is the noise of one band, with what its check found.
type Estimate struct {
	measure.Noise
	// Root is the stabiliser on whose scale the noise has one level, or nil.
	Root *working.Root
	// Grain is the deviation of all that the flattest places hold, whether it is noise or not.
	Grain     float64
	Certainty Certainty
	Findings  []Finding

	most float64 // the level of white noise in the quietest places, or 0 if that is unknown
}

// Certainty says how far an estimate can be relied on.
type Certainty string

// The certainties.
const (
	Given  Certainty = "given"  // by the user
	Sure   Certainty = "sure"   // flat places hold plain noise
	Likely Certainty = "likely" // they hold a correlated grain, which no other band has shown to be noise
	Unsure Certainty = "unsure" // detail hides the noise, so the estimate is kept low
)

// Finding is something that the check found.
type Finding string

// The findings.
const (
	RoughWhereBright Finding = "the bright places are rough ground, not a brightness law"
	GrainUnproven    Finding = "the correlated grain may be ground"
	QuieterPlaces    Finding = "the quietest places hold less, so the rest is ground"
	SharedByBands    Finding = "the bands share their finest detail, which is ground"
	Unmeasured       Finding = "too few pixels with data lie together to measure the noise"
	WasJPEG          Finding = "JPEG blocks hold noise that was white before it was compressed"
)

// Estimated measures the noise in windows on the working scale, and checks it.
// It returns the levels by brightness too, and looks for a law in them if it may.
func Estimated(windows []measure.Image, prior Prior, mayVary bool) (Estimate, []Level) {
	blocks := CutRoundGaps(windows)
	levels := blocks.Levels()
	if len(blocks.where((*block).hasData)) < leastBlocks {
		return blocks.fromFew(windows), levels
	}
	if prior != Unknown {
		return blocks.proposal(prior), levels
	}
	var findings []Finding
	if root := blocks.FindRoot(levels); root != nil && mayVary {
		var steady []measure.Image
		for i, w := range windows {
			steady = append(steady, w.Crop(w.Bounds))
			root.Forward(steady[i].Pix)
		}
		stabilised := CutRoundGaps(steady)
		// A law that was fitted to ground makes that more even, so its grain needs more evidence.
		if e := checked(steady, stabilised, 3); stabilised.isNoiseWhereBright(e.Spectrum) {
			e.Root = root
			return e, levels
		}
		findings = append(findings, RoughWhereBright)
	}
	e := checked(windows, blocks, 1)
	e.Findings = append(findings, e.Findings...)
	return e, levels
}

// fromFew is the estimate from too few blocks to check. Those of a tiny scene are all that there is.
// Those that chance left whole among wide gaps say too little of the rest, so nothing is removed.
func (blocks Blocks) fromFew(windows []measure.Image) Estimate {
	var stats measure.Stats
	for _, w := range windows {
		stats.Add(w.Pix)
	}
	if stats.Count > 4*64*leastBlocks && stats.Min < stats.Max {
		return Estimate{Certainty: Unsure, Findings: []Finding{Unmeasured}}
	}
	n := blocks.White()
	return Estimate{Noise: n, Grain: n.Sigma, Certainty: Unsure}
}

// proposal is the estimate before any check.
func (blocks Blocks) proposal(prior Prior) Estimate {
	n, sure := blocks.Measure(prior)
	e := Estimate{Noise: n, Grain: n.Sigma, Certainty: Sure}
	if !sure {
		e.Certainty = Unsure
	}
	return e
}

// Told returns the estimate with a level that the user gave. A spectrum that was only likely must bear it out.
func (e Estimate) Told(sigma float64, prior Prior) Estimate {
	if prior == Unknown && (e.Sigma > 1.5*sigma || sigma > 1.5*e.Sigma) {
		e.Spectrum = nil
	}
	e.Sigma, e.Certainty = sigma, Given
	return e
}
