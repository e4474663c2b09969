// Package set publishes a scene's layers with their record, whole or not at all, and recognises a set that is complete.
package set

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"log/slog"

	"tilerun/io/output"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
)

// Folder is where a job's results go: a local folder, or a prefix in a bucket.
type Folder struct {
	Place     store.Place
	Overwrite bool
	Budget    *budget.Budget
	Log       *slog.Logger
}

// Prepare creates the folder. Scratch data goes on its disk by
// default, since the system's temporary folder may be small, or in memory.
func (f Folder) Prepare() error {
	if f.Place.IsLocal() {
		f.Budget.Scratch = cmp.Or(f.Budget.Scratch, f.Place.Path())
	}
	return f.Place.Prepare()
}

// Expect prepares for looking at about so many sets in the folder.
func (f Folder) Expect(ctx context.Context, sets int) error {
	return f.Place.Join("").Expect(ctx, sets)
}

// ClaimFile waits for the right to publish a file, and then runs the check.
func (f Folder) ClaimFile(ctx context.Context, p store.Place, check store.Check) (*store.Claim, error) {
	return p.Claim(ctx, check, func() { f.Log.Info("waiting for another process that is writing " + p.String()) })
}

func (f Folder) newWriter(format *output.Format, frames int) *output.Writer {
	b := f.Budget
	return &output.Writer{Format: format, Frames: frames, Scratch: b.Scratch, Workers: b.Workers,
		Work: b.Do, Hold: b.Hold}
}

// WriteJSON writes v as records and plans are written.
func WriteJSON(w io.Writer, v any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}
