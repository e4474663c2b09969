package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"tilerun/internal/message"
)

// File is something to publish. Write is called again if a store makes an upload start afresh.
type File struct {
	Place Place
	Write func(io.Writer) error
	// Size is the file's length, if that is known.
	Size int64
}

// Holding returns a file with the given contents, to publish at the place.
func (p Place) Holding(data []byte) File {
	return File{Place: p, Write: func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}}
}

// IsWritable reports whether files can be published at the place. Prepare, Ready, Claim and RemoveWith need that.
func (p Place) IsWritable() bool {
	_, is := p.back.(writable)
	return is
}

func (p Place) writer() writable { return p.back.(writable) }

// Prepare creates a folder for results. A local one also takes the store's scratch data, unless that has a folder.
func (p Place) Prepare() error { return p.writer().prepare(p) }

// A Check returns an error if files must not be written: they exist and may not be replaced, or are done already.
type Check = func(context.Context) error

// Vacant returns the check that refuses a place that is taken, unless it holds a file and overwrite is set.
func (p Place) Vacant(overwrite bool) Check {
	return func(ctx context.Context) error {
		entry, err := p.Stat(ctx)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return unwritable(p, err)
		case entry.Folder:
			return fmt.Errorf("%s is a folder; name a file", p)
		case !overwrite:
			return fmt.Errorf("%s already exists; add --overwrite to replace it", p)
		}
		return nil
	}
}

// Ready runs the check, and makes sure that writing is possible. It is for a file that is claimed only after some work.
func (p Place) Ready(ctx context.Context, check Check) error {
	if err := check(ctx); err != nil {
		return err
	}
	return p.writer().probe(p)
}

// Claim is the right to publish files under one name.
type Claim struct {
	place  Place
	check  Check
	unlock func()
}

// Release gives the claim up, if there is one.
func (c *Claim) Release() {
	if c != nil {
		c.unlock()
	}
}

// Claim claims a name that is Ready. It calls waiting if it has to wait for another process.
// A bucket's claim keeps nobody out, so there Publish runs the check again before it replaces anything.
func (p Place) Claim(ctx context.Context, check Check, waiting func()) (*Claim, error) {
	unlock, err := p.writer().lock(ctx, p, waiting)
	if err != nil {
		return nil, err
	}
	if err := p.Ready(ctx, check); err != nil {
		unlock()
		return nil, err
	}
	return &Claim{p, check, unlock}, nil
}

// Publish removes the stale files and gives the new ones their names. The last is
// written after the others, and marks them as whole. A failure takes the others back.
func (c *Claim) Publish(ctx context.Context, stale []Place, files ...File) error {
	return c.place.writer().publish(ctx, c, stale, files)
}

// Publish claims and publishes a single file. Unless overwrite is set, it refuses to replace one.
func (f File) Publish(ctx context.Context, overwrite bool) error {
	claim, err := f.Place.Claim(ctx, f.Place.Vacant(overwrite), func() {})
	if err != nil {
		return err
	}
	defer claim.Release()
	return claim.Publish(ctx, nil, f)
}

// RemoveWith removes the files with any claims on them, and then their folder if that is empty.
func (p Place) RemoveWith(ctx context.Context, files []Place) error {
	back := p.writer()
	err := each(ctx, files, func(f Place) error {
		if err := cmp.Or(back.remove(ctx, f), back.tidy(f)); err != nil {
			return fmt.Errorf("cannot remove %s: %w; delete it yourself", f, message.Cause(err))
		}
		return nil
	})
	return cmp.Or(err, back.tidy(p))
}
