package pipeline

import (
	"image"
	"io"
	"log/slog"

	"tilerun/io/cog"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/request"
)

// Options adjust a job. The zero value gives the defaults. Each field is the
// command-line flag of the same name, which docs/commands.md describes.
type Options struct {
	// What to compute. A method is "name" or "name:key=value,...".
	Denoise   string
	Decompose string
	Preset    string
	Noise     string
	Joint     string
	Overlays  string
	Sigma     []float64 // in stored units: one value, or one for each band read
	Strength  float64
	Level     string
	Repair    []string
	Scale     float64
	AutoScale bool // chooses the scale from the scene, falling back on Scale
	Range     [2]float64
	Tile      int
	Halo      *int

	// What to read. Bands count from 1. Nodata is a number or "none".
	Bands   []int
	Window  image.Rectangle
	Nodata  string
	Parts   []string // patterns for the members or subdatasets that get a set
	Classes []int    // bands of classes or flags; nil recognises them, and an empty list means none
	Alpha   string
	Area    string   // "W,S,E,N" in degrees, or a vector file
	Mask    []string // each is "FILE", "FILE=VALUES" or "BAND=VALUES"
	Stack   string   // names the one scene whose bands the inputs are
	Stacked []string // for Split and Preview: the stack's inputs after the first
	Input   string   // for Work and Merge: where the plan's scene is, if not where the plan says

	// What to write.
	Layers    []string
	Type      string
	Format    string
	Compress  string
	STAC      bool
	Overwrite bool
	Zstd      bool // compresses a tile stream

	// What to use. Memory is in bytes, and leaves out what the calling program holds.
	Workers int
	Memory  int64
	Scratch string

	// Stdin is read for the input "-". The default is os.Stdin.
	Stdin io.Reader
	// Log receives warnings, and a line for each scene. The default discards them.
	Log *slog.Logger
	// Progress receives the fraction of the job that is done, one call at a time.
	Progress func(done float64)
}

func (o Options) request() request.Request {
	return request.Request{
		Denoise: o.Denoise, Decompose: o.Decompose, Preset: o.Preset,
		Noise: o.Noise, Joint: o.Joint, Overlays: o.Overlays, Sigma: o.Sigma, Strength: o.Strength,
		Level: o.Level, Repair: o.Repair,
		Scale: o.Scale, AutoScale: o.AutoScale, Range: o.Range, Tile: o.Tile, Halo: o.Halo,
		Window: [4]int{o.Window.Min.X, o.Window.Min.Y, o.Window.Dx(), o.Window.Dy()},
		Bands:  o.Bands, Nodata: o.Nodata, Parts: o.Parts, Classes: o.Classes, Alpha: o.Alpha,
		Area: o.Area, Mask: o.Mask, Stack: o.Stack, STAC: o.STAC,
		Layers: o.Layers, Type: o.Type, Format: o.Format, Compress: cog.Compression(o.Compress),
	}
}

// withoutRequest serves a call whose request comes from a plan or a stream.
func (o Options) withoutRequest() Options {
	return Options{Overwrite: o.Overwrite, Workers: o.Workers, Memory: o.Memory, Scratch: o.Scratch,
		Stdin: o.Stdin, Log: o.Log, Progress: o.Progress}
}

// OwnProcess lets jobs steer Go's collector and C's allocator, so that Options.Memory
// bounds the whole process. It suits a program that does nothing else.
func OwnProcess() { budget.OwnProcess() }
