package set

import (
	"context"
	"fmt"
	"time"

	"tilerun/io/cog"
	"tilerun/io/output"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/shelf"
)

// Sink spools a frame's blocks, and then hands them to the format's writer. It implements way.Sink.
type Sink struct {
	*flow.Sink
	writer       *output.Writer
	tally, total *flow.Tally // the frame's, and the set's
	// describe is called once the layers are finished and measured.
	describe func() output.Frame

	layout flow.Layout
	space  shelf.Space
	spool  *cog.Spool // until the writer takes it over
}

func (s *Sink) start(l flow.Layout, space shelf.Space) (err error) {
	s.layout, s.space = l, space
	if s.spool, err = cog.NewSpool(l.Levels(), l.Channels(), l.Coding.Compression, space.Scratch); err == nil {
		s.Sink = l.NewSink(space, s.tally, s.spool.Put)
	}
	return err
}

// Finish checks that no block is missing.
func (s *Sink) Finish(ctx context.Context) error {
	if want := s.layout.Levels().Blocks() * s.layout.Bands; s.tally.Blocks != want {
		return fmt.Errorf("%d of its %d blocks were made; run the job again from the start", s.tally.Blocks, want)
	}
	s.total.Merge(s.tally)
	defer s.total.Time("write", time.Now())
	f := s.describe()
	f.Blocks, f.Coding = s.spool, s.layout.Coding
	f.Memory = 2 * s.space.Memory // of the flow's two shelves, which are now empty
	s.spool = nil
	return s.writer.Add(ctx, f)
}

// Close discards what is left.
func (s *Sink) Close() {
	s.Sink.Close()
	if s.spool != nil {
		s.spool.Close()
	}
}
