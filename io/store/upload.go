package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"tilerun/io/internal/bucket"
)

// upload publishes files in a bucket, which has no locks. The last file is the mark that the
// others are whole. However the steps of two jobs interleave, they cannot mix their files:
//
//   - A write never replaces an object, and the first file appears before the others. So of two
//     jobs that start together, one stops there.
//   - Files without a mark may be a dead job's or a live one's. A job posts a notice before it
//     looks for the mark and removes them, and a job that has written its mark looks for a
//     notice and at its files. So at least one of the two sees the other, and gives way.
//   - Whoever removes files removes their mark after them.
type upload struct {
	buckets
	files    []File
	places   []Place // of all that is written or removed
	prefix   Place   // that their names share
	receipts []*bucket.Receipt
}

func (b buckets) publish(ctx context.Context, c *Claim, stale []Place, files []File) error {
	u := &upload{buckets: b, files: files, receipts: make([]*bucket.Receipt, len(files))}
	u.places = slices.Concat(stale, []Place{u.notice()})
	for _, f := range files {
		if !slices.Contains(u.places, f.Place) {
			u.places = append(u.places, f.Place)
		}
	}
	u.prefix = c.place.At(commonPrefix(u.places, Place.Name))

	old, err := u.existing(ctx)
	if len(files) == 1 && slices.Equal(old, []Place{u.mark()}) {
		if err := c.check(ctx); err != nil {
			return err
		}
		return u.put(ctx, 0, bucket.Upload{Replace: true})
	}
	if len(old) > 0 {
		err = u.makeWay(ctx, c.check)
	}
	if err != nil {
		return err
	}
	err = u.putAll(ctx)
	if err == nil {
		return u.verify(ctx)
	}
	if !errors.Is(err, ErrTaken) {
		u.takeBack(ctx)
	}
	return err
}

func (u *upload) mark() Place { return u.files[len(u.files)-1].Place }

func (u *upload) notice() Place { return u.mark().Plus(".tilerun") }

// makeWay removes what is there, if the check allows it at a fresh look.
func (u *upload) makeWay(ctx context.Context, check Check) (err error) {
	defer func() {
		ctx, cancel := afterwards(ctx)
		defer cancel()
		err = cmp.Or(unwritable(u.notice(), u.remove(ctx, u.notice())), err)
	}()
	_, err = u.Put(ctx, bucket.Upload{Name: u.notice().path, Write: u.notice().Holding(nil).Write})
	if errors.Is(err, fs.ErrExist) { // another job's notice came and went; one that stays passes for ours
		err = ErrTaken
	}
	if err != nil {
		return unwritable(u.notice(), err)
	}
	u.prefix.Forget()
	old, err := u.existing(ctx)
	if err == nil {
		err = check(ctx)
	}
	if err != nil {
		return err
	}
	return u.removeAll(ctx, slices.DeleteFunc(old, func(p Place) bool { return p == u.notice() }))
}

// afterwards gives a job that may have been cancelled a moment to clean up.
func afterwards(ctx context.Context) (context.Context, func()) {
	return context.WithTimeout(context.WithoutCancel(ctx), 15*time.Second)
}

func (u *upload) existing(ctx context.Context) (found []Place, err error) {
	if err := u.prefix.Expect(ctx, 1); err != nil {
		return nil, err
	}
	for _, p := range u.places {
		if _, err := p.Stat(ctx); err == nil {
			found = append(found, p)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, unwritable(p, err)
		}
	}
	return found, nil
}

// removeAll deletes objects, with their mark before them and again after.
func (u *upload) removeAll(ctx context.Context, places []Place) error {
	marks := func(p Place) bool { return p == u.mark() }
	steps := [][]Place{slices.DeleteFunc(slices.Clone(places), marks), {u.mark()}}
	if slices.ContainsFunc(places, marks) {
		steps = slices.Insert(steps, 0, steps[1])
	}
	for _, step := range steps {
		if err := each(ctx, step, func(p Place) error { return unwritable(p, u.remove(ctx, p)) }); err != nil {
			return err
		}
	}
	return nil
}

func (u *upload) put(ctx context.Context, i int, how bucket.Upload) error {
	how.Name, how.Write = u.files[i].Place.path, u.files[i].Write
	receipt, err := u.Put(ctx, how)
	if err == nil {
		u.receipts[i] = &receipt
	} else if errors.Is(err, fs.ErrExist) {
		err = ErrTaken
	}
	return unwritable(u.files[i].Place, err)
}

func (u *upload) putAll(ctx context.Context) error {
	last, first := len(u.files)-1, make(chan struct{})
	// A request that has been sent is not cancelled: it might succeed without a receipt.
	group, failed := errgroup.WithContext(ctx)
	for i := range last {
		group.Go(func() error {
			err := u.put(ctx, i, bucket.Upload{Turn: func() error {
				if i > 0 {
					select {
					case <-first:
					case <-failed.Done():
					}
				}
				return failed.Err()
			}})
			if err == nil && i == 0 {
				close(first)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return u.put(ctx, last, bucket.Upload{})
}

// ours returns the files that are, at a fresh look, as this job wrote them.
func (u *upload) ours(ctx context.Context) (places []Place, err error) {
	u.prefix.Forget()
	if err := u.prefix.survey(ctx, 1); err != nil {
		return nil, err
	}
	for i, receipt := range u.receipts {
		if receipt == nil {
			continue
		}
		if holds, err := receipt.Holds(ctx); err != nil {
			return nil, err
		} else if holds {
			places = append(places, u.files[i].Place)
		}
	}
	return places, nil
}

// verify withdraws the mark if another job has removed or replaced a file, or is about to.
func (u *upload) verify(ctx context.Context) error {
	if len(u.files) == 1 {
		return nil
	}
	var ours []Place
	err := bucket.Retry(ctx, u.prefix.name, func() (again bool, err error) {
		ours, err = u.ours(ctx)
		if err != nil || len(ours) < len(u.files) {
			return false, cmp.Or(err, ErrTaken)
		}
		if _, err = u.notice().Stat(ctx); errors.Is(err, fs.ErrNotExist) {
			return false, nil
		}
		// Another job has posted a notice. Try again, since that job may yet see our mark and give way.
		return err == nil, cmp.Or(err, ErrTaken)
	})
	if errors.Is(err, ErrTaken) && slices.Contains(ours, u.mark()) {
		err = cmp.Or(u.remove(ctx, u.mark()), err)
	}
	return unwritable(u.mark(), err)
}

// takeBack removes the files of a failed upload, unless there may be a mark. A rerun replaces any that it leaves.
func (u *upload) takeBack(ctx context.Context) {
	if !slices.ContainsFunc(u.receipts, func(r *bucket.Receipt) bool { return r != nil }) {
		return
	}
	ctx, cancel := afterwards(ctx)
	defer cancel()
	if ours, _ := u.ours(ctx); len(ours) > 0 {
		if _, err := u.mark().Stat(ctx); errors.Is(err, fs.ErrNotExist) {
			_ = u.removeAll(ctx, ours)
		}
	}
}
