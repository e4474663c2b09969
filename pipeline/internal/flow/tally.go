package flow

import (
	"sync"
	"time"

	"tilerun/internal/measure"
	"tilerun/io/output"
	"tilerun/pipeline/internal/request"
)

// Tally collects a scene's timings and the statistics of its layers. It is safe for concurrent use.
type Tally struct {
	mu      sync.Mutex
	Started time.Time          `json:"-"`
	Seconds map[string]float64 `json:"seconds"`
	Bands   map[int]*BandTally `json:"bands"`
	Blocks  int                `json:"blocks"` // finished, empty ones and overviews included
}

// BandTally is what has been measured of one band.
type BandTally struct {
	Planes [request.Denoised + 1]measure.Stats `json:"planes"`
	// Sums give the mean and deviation that a layer's file carries. Without them, Planes stand for themselves.
	Sums *[request.Denoised + 1]measure.Sums `json:"sums,omitempty"`
	// Digest is a hash of the band's input, taken only for formats of integers. Equal bands are written as grey.
	Digest uint64 `json:"digest,omitempty"`
	// One of each for every probe.
	Whiteness   []float64 `json:"whiteness"`
	Correlation []float64 `json:"correlation"`
}

// NewTally starts the clock.
func NewTally() *Tally {
	return &Tally{Started: time.Now(), Seconds: map[string]float64{}, Bands: map[int]*BandTally{}}
}

// Time adds to a stage's seconds.
func (t *Tally) Time(stage string, since time.Time) {
	t.Merge(&Tally{Seconds: map[string]float64{stage: time.Since(since).Seconds()}})
}

// Merge adds another tally.
func (t *Tally) Merge(other *Tally) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.Blocks += other.Blocks
	for stage, seconds := range other.Seconds {
		t.Seconds[stage] += seconds
	}
	for band, b := range other.Bands {
		if b == nil {
			continue
		}
		own := t.Band(band)
		own.mergePlanes(b)
		own.Digest += b.Digest
		own.Whiteness = append(own.Whiteness, b.Whiteness...)
		own.Correlation = append(own.Correlation, b.Correlation...)
	}
}

func (b *BandTally) mergePlanes(other *BandTally) {
	for plane, stats := range other.Planes {
		b.Planes[plane].Merge(stats)
		if other.Sums != nil {
			b.Sums[plane].Merge(&other.Sums[plane])
		} else if stats.Count > 0 {
			b.Sums[plane].Merge(measure.SumsOf(stats))
		}
	}
}

// Statistics describes each band of a plane, in the same digits however the work was divided.
// It is not safe for concurrent use.
func (t *Tally) Statistics(plane, bands int) (all []output.Statistics) {
	for band := range bands {
		b := t.Band(band)
		s := output.Statistics{Count: b.Planes[plane].Count, Min: b.Planes[plane].Min, Max: b.Planes[plane].Max}
		s.Mean, s.Deviation = b.Sums[plane].Moments(s.Count)
		all = append(all, s)
	}
	return all
}

// Band returns a band's measurements. It is not safe for concurrent use.
func (t *Tally) Band(band int) *BandTally {
	if t.Bands[band] == nil {
		t.Bands[band] = &BandTally{Sums: new([request.Denoised + 1]measure.Sums)}
	}
	return t.Bands[band]
}

// Extremes returns the least and the greatest of 0 and a plane's values. It is not safe for concurrent use.
func (t *Tally) Extremes(plane int) (least, most float64) {
	for _, b := range t.Bands {
		least, most = min(least, b.Planes[plane].Min), max(most, b.Planes[plane].Max)
	}
	return least, most
}
