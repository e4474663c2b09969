package set

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"time"

	"tilerun/internal/version"
	"tilerun/io/output"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/way"
	"tilerun/tiling"
)

// PublishBytes is what a file may hold while it is published: the buffers of its writing, or of an upload.
const PublishBytes = 8 * budget.MiB

// End is a set in the making. It implements way.End.
type End struct {
	Set
	claim  *store.Claim
	writer *output.Writer
	tally  *flow.Tally
	kept   *budget.Room // for publishing a still
	plan   *plan.Plan   // of frame 0
}

// End returns the set as the end of a way.
func (s Set) End() *End {
	return &End{Set: s, writer: s.newWriter(s.Format(), s.FrameCount()), tally: flow.NewTally(),
		kept: &budget.Room{Budget: s.Budget}}
}

// Claim gives way.ErrDone for a set that is complete.
func (e *End) Claim(ctx context.Context) (err error) {
	if e.claim, err = e.ClaimFile(ctx, e.Record(), e.vacant); err != nil {
		return e.noteSkip(err)
	}
	return e.writer.Start()
}

func (s Set) noteSkip(err error) error {
	if errors.Is(err, way.ErrDone) {
		s.Log.Info(fmt.Sprintf("%s: skipped; %s is complete", s.Input, s.Record()),
			"input", s.Input, "status", "skipped", "record", s.Record().String())
	}
	return err
}

// NewSink returns a *Sink.
func (e *End) NewSink(frame int, p *plan.Plan, room *budget.Room, t *flow.Tally) (way.Sink, error) {
	if frame == 0 {
		e.plan = p
	}
	// Keep enough of the room to publish a still: the index of its blocks, and the buffers for writing.
	// The rest is freed when the flow ends.
	if !e.Format().HoldsClips() {
		files := int64(len(p.Request.Layers))
		if e.Place.IsRemote() {
			files = 1 // since uploads wait on scratch storage
		}
		e.kept = room.Split(plan.Footprint(p.Scene, p.Grid, p.Request.Planes()).Fixed + files*PublishBytes)
	}
	s := &Sink{writer: e.writer, tally: t, total: e.tally,
		describe: func() output.Frame { return e.frame(frame, p, t) }}
	return s, s.start(flow.LayoutOf(p, t), room.Shelf)
}

// frame describes a frame's finished layers.
func (s Set) frame(number int, p *plan.Plan, t *flow.Tally) output.Frame {
	f := output.Frame{Number: number, Grey: p.Format().OnlyIntegers()}
	f.Whole, f.Recipe = p.Request.Rounds(p.Scene), p.Request.Recipe()
	info := p.Output()
	f.Least, f.Most = t.Extremes(request.PlaneOf("cartoon"))
	for band := range p.Bands {
		f.Grey = f.Grey && t.Band(band).Digest == t.Band(0).Digest
		f.Holes = f.Holes || t.Band(band).Planes[tiling.Input].Count < int64(info.Width)*int64(info.Height)
	}
	for _, name := range p.Request.Layers {
		least, most := t.Extremes(request.PlaneOf(name))
		l := output.Layer{Info: info, Name: name, Place: s.Layer(name), Largest: max(-least, most)}
		l.WantsNodata = f.Holes && (p.Request.Stack != "" || len(p.Request.Mask) > 0 || p.Request.STAC)
		// The plans and streams of earlier releases give the very files that they gave.
		if p.Request.Defaults > version.Second {
			l.Statistics = t.Statistics(request.PlaneOf(name), len(p.Bands))
		}
		if request.IsDifference(name) {
			l.Info, l.Difference = info.Difference(), true
		} else {
			f.Least, f.Most = min(f.Least, least), max(f.Most, most)
		}
		f.Layers = append(f.Layers, l)
	}
	return f
}

// Publish puts the layers, and then their record, in the place of whatever an earlier set left.
func (e *End) Publish(ctx context.Context) error {
	started := time.Now()
	if err := e.addItem(); err != nil {
		return err
	}
	files, warnings, err := e.writer.Finish(ctx)
	if err != nil {
		return err
	}
	r := newRecord(e.plan, e.tally)
	r.Warnings = append(r.Warnings, warnings...)
	for i, f := range files {
		r.Files = append(r.Files, recordedFile{path.Base(f.Place.Name()), f.Size})
		files[i] = paced(f, e.Budget.Work(ctx, nil, "write"))
	}
	files = append(files, store.File{Place: e.Record(), Write: func(w io.Writer) error {
		r.Seconds["write"] = seconds(r.Seconds["write"] + time.Since(started).Seconds())
		r.Seconds["elapsed"] = seconds(time.Since(e.tally.Started).Seconds())
		return WriteJSON(w, r)
	}})

	stale, err := e.stale(ctx)
	if err == nil {
		err = e.claim.Publish(ctx, stale, files...)
	}
	if errors.Is(err, store.ErrTaken) {
		err = cmp.Or(e.awaitOther(ctx), err)
	}
	if err != nil {
		return e.noteSkip(err)
	}
	e.plan.Warn(e.Log, r.Warnings)
	e.Log.Info(fmt.Sprintf("%s: wrote %s in %.1f s", e.Input, e.Layer("*"), r.Seconds["elapsed"]),
		"input", e.Input, "status", "written", "record", e.Record().String())
	return nil
}

// awaitOther waits a moment for the job that got there first. It gives way.ErrDone if that made this same set.
func (s Set) awaitOther(ctx context.Context) error {
	overwrites := s.Overwrite
	s.Overwrite = false
	if err := s.prefix().Await(ctx, s.vacant); !overwrites || errors.Is(err, way.ErrDone) {
		return err
	}
	return nil
}

// Release implements way.End.
func (e *End) Release() {
	e.writer.Close()
	e.kept.Release()
	e.claim.Release()
}

// paced makes a local file's writes take their turn on the CPUs, so that --workers bounds them too.
func paced(f store.File, work budget.Work) store.File {
	if f.Place.IsRemote() {
		return f
	}
	return store.File{Place: f.Place, Write: func(w io.Writer) error { return f.Write(pacedWriter{w, work}) }}
}

type pacedWriter struct {
	w    io.Writer
	work budget.Work
}

func (p pacedWriter) Write(b []byte) (n int, err error) {
	err = p.work(func() (err error) {
		n, err = p.w.Write(b)
		return err
	})
	return n, err
}
