// Package figures reproduces the papers' figures, and measures the quality that
// docs/methods.md, noise.md and papers.md report. "make figures" prints them all.
// "make test" checks the quick ones.
package figures
