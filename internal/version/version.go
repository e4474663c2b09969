// Package version names this release, and the defaults of each release so far.
package version

// Number is written to run records and printed by --version.
const Number = "1.2.0"

// Defaults says whose defaults a request stands for. An archive's plan is calibrated only when its shards run,
// perhaps by a later release, and must still give the pixels that it gave.
type Defaults int

// The versions of the defaults.
const (
	// First measures one level of white or speckled noise for each band.
	First Defaults = 1
	// Second measures a noise model, and denoises related bands together.
	Second Defaults = 2
	// Third checks the noise model before it is used, denoises round gaps, and decomposes by vtv.
	Third Defaults = 3

	// Current is what a new request gets.
	Current = Third
)
