package preview

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"time"

	"tilerun/internal/message"
	"tilerun/io/input"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/calibrate"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/scene"
	"tilerun/pipeline/internal/set"
)

// cost is an estimate of a scene's run.
type cost struct {
	seconds      float64
	memory, disk int64
}

func (c cost) String() string {
	duration := time.Duration(c.seconds * float64(time.Second)).Round(100 * time.Millisecond)
	return fmt.Sprintf("about %s, %d MiB of memory, and %.1f MiB of disk (twice that while writing)",
		duration, c.memory/budget.MiB, float64(c.disk)/budget.MiB)
}

// dryRun is the state of DryRun.
type dryRun struct {
	folder set.Folder
	out    *bufio.Writer
	total  cost
	sets   int
}

// DryRun writes to w what a run of the items would do and cost.
func DryRun(ctx context.Context, items []input.Item, opener scene.Opener, folder set.Folder, w io.Writer) error {
	if err := folder.Expect(ctx, len(items)); err != nil {
		return err
	}
	d, failed := &dryRun{folder: folder, out: bufio.NewWriter(w)}, 0
	for _, item := range items {
		err := message.About(item.Place.Name(), d.tryInput(ctx, item, opener))
		if err != nil && (len(items) == 1 || ctx.Err() != nil) {
			return err
		}
		if err != nil {
			failed++
			folder.Log.Error(err.Error(), "input", item.Place.String(), "status", "failed")
		}
	}
	if d.sets > 1 {
		d.say("%d scenes: %s", d.sets, d.total)
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d inputs would fail", failed, len(items))
	}
	return d.out.Flush()
}

// say prints a line at once. The writer keeps any error.
func (d *dryRun) say(format string, args ...any) {
	_, _ = fmt.Fprintln(d.out, message.Printable(fmt.Sprintf(format, args...)))
	_ = d.out.Flush()
}

// tryInput tries every set of an input, and returns the first one's error.
func (d *dryRun) tryInput(ctx context.Context, item input.Item, opener scene.Opener) error {
	in, err := opener.Open(ctx, item)
	if err != nil {
		return err
	}
	defer in.Close()
	in.TellMissed()
	planner := calibrate.NewPlanner(in)
	for _, n := range in.Sets() {
		if ctx.Err() != nil {
			break
		}
		err = cmp.Or(err, in.About(n, d.trySet(ctx, planner, n)))
	}
	return cmp.Or(ctx.Err(), err)
}

func (d *dryRun) trySet(ctx context.Context, planner *calibrate.Planner, n int) error {
	s, t := d.folder.Set(planner.Origin(n)), flow.NewTally()
	heading := func(format string, args ...any) {
		d.sets++
		d.say(format, args...)
		if label := planner.Scenes[n].Label; label != "" && s.Frames == 0 {
			d.say("  choose it with --parts %s", quoted(label))
		}
	}
	done, err := s.Complete(ctx)
	if done {
		heading("%s: would be skipped; %s is complete", s.Input, s.Record())
	}
	if done || err != nil {
		return err
	}

	src, err := planner.Source(n)
	if err != nil {
		return err
	}
	defer src.Close()
	p, err := planner.Plan(ctx, n, src, t)
	if err != nil {
		return err
	}
	p.Warn(s.Log, p.Warnings)
	c, err := estimate(ctx, s.Budget, p, src, t)
	if err != nil {
		return err
	}
	d.total = cost{d.total.seconds + c.seconds, max(d.total.memory, c.memory), d.total.disk + c.disk}
	heading("%s -> %s", s.Input, s.Layer("*"))
	d.summarise(p)
	d.say("  %s, on %d workers", c, s.Budget.Workers)
	return nil
}

func (d *dryRun) summarise(p *plan.Plan) {
	d.say("  %d x %d pixels, %d band(s); %d tile(s) of %d with a halo of %d",
		p.Kept().Dx(), p.Kept().Dy(), len(p.Bands), p.Tiles(), p.Grid.Tile, p.Grid.Halo)
	const mostBands = 4
	for band := range min(len(p.Bands), mostBands) {
		lead := fmt.Sprintf("  band %d: ", band+1)
		for _, line := range describe(p, band) {
			d.say("%s%s", lead, line)
			lead = "    "
		}
	}
}

var (
	plainWord = regexp.MustCompile(`^[\w./+-]+$`)
	// The flag splits at commas, and the rest mean something in a pattern or to the shell.
	special = regexp.MustCompile(`[*\[\]\\,"']`)
)

// quoted returns a pattern that matches a name, as it would be typed.
func quoted(name string) string {
	if plainWord.MatchString(name) {
		return name
	}
	return "'" + special.ReplaceAllString(name, "?") + "'"
}
