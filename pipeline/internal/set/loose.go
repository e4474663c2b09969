package set

import (
	"context"
	"slices"

	"tilerun/io/output"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/way"
)

// Loose is an end of plain COGs that belong to no set, each in any folder. It implements way.End.
type Loose struct {
	Folder
	// Files take the channels of the layout in turn.
	Files []output.Layer
	// Layout is called once the scene is planned. It may complete the Files.
	Layout func(*plan.Plan) flow.Layout

	claims []*store.Claim
	writer output.Writer
}

// Claim refuses a file that exists, unless it is to be overwritten.
func (l *Loose) Claim(ctx context.Context) error {
	for _, file := range l.Files {
		l.Place = file.Place.Folder()
		if err := l.Prepare(); err != nil {
			return err
		}
		check := func(ctx context.Context) error { return vacantWithSidecar(ctx, file.Place) }
		if l.Overwrite {
			check = file.Place.Vacant(true)
		}
		claim, err := l.ClaimFile(ctx, file.Place, check)
		if err != nil {
			return err
		}
		l.claims = append(l.claims, claim)
	}
	l.writer = *l.newWriter(output.Find("cog"), 1)
	return l.writer.Start()
}

// NewSink implements way.End.
func (l *Loose) NewSink(_ int, p *plan.Plan, room *budget.Room, t *flow.Tally) (way.Sink, error) {
	s := &Sink{writer: &l.writer, tally: t, total: flow.NewTally(),
		describe: func() output.Frame { return output.Frame{Layers: l.Files} }}
	return s, s.start(l.Layout(p), room.Shelf)
}

// Publish gives the files their names one by one.
func (l *Loose) Publish(ctx context.Context) error {
	files, _, err := l.writer.Finish(ctx)
	if err != nil {
		return err
	}
	for i, file := range l.Files {
		// Any sidecar comes just before its file.
		own := 1 + slices.IndexFunc(files, func(f store.File) bool { return f.Place == file.Place })
		if err := l.claims[i].Publish(ctx, []store.Place{file.Place.Plus(output.Sidecar)}, files[:own]...); err != nil {
			return err
		}
		files = files[own:]
		l.Log.Info("wrote " + file.Place.String())
	}
	return nil
}

// Release implements way.End.
func (l *Loose) Release() {
	l.writer.Close()
	for _, claim := range l.claims {
		claim.Release()
	}
}
