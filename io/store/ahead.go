package store

import (
	"context"
	"io"
	"path"
	"strings"

	"tilerun/io/internal/bucket"
)

// A job remembers what a bucket has told it. The calls in this file fill that memory ahead of need, or clear it.
// They do nothing for other places.

// Forget makes the next look at any name that starts like the place a fresh one.
func (p Place) Forget() { p.session.Forget(p.path) }

// Expect prepares for writing about so many groups of files whose names start like the place.
// A bucket that is missing or closed shows here.
func (p Place) Expect(ctx context.Context, groups int) error {
	return unwritable("to "+p.Folder().String(), p.survey(ctx, groups))
}

// survey lists all the names that start like the place, unless asking for each of so many groups would be quicker.
func (p Place) survey(ctx context.Context, groups int) error {
	if !p.IsBucket() {
		return nil
	}
	return p.session.Survey(ctx, p.path, 1+groups/8)
}

// LookAhead looks up the places: by listing the folder that many share, or else side by side.
// It only saves time, so a failure is left to show in its turn.
func (r reach) LookAhead(ctx context.Context, places []Place) {
	byBucket := map[string][]Place{}
	for _, p := range places {
		if p.IsBucket() && !r.session.Known(p.path) {
			root := strings.Join(strings.SplitN(p.path+"/", "/", 4)[:3], "/")
			byBucket[root] = append(byBucket[root], p)
		}
	}
	for root, places := range byBucket {
		if len(places) == 1 {
			continue
		}
		if folder, _ := path.Split(commonPrefix(places, Place.Path)); len(folder) > len(root) {
			_ = r.At(folder).survey(ctx, len(places))
		}
		_ = each(ctx, places, func(p Place) error {
			if _, err := p.Stat(ctx); Unanswered(err) {
				return err
			}
			return nil
		})
	}
}

// commonPrefix is the start that the places share, when they are spelled in the given way.
func commonPrefix(places []Place, spelled func(Place) string) string {
	prefix := spelled(places[0])
	for _, p := range places {
		for !strings.HasPrefix(spelled(p), prefix) {
			prefix = prefix[:len(prefix)-1]
		}
	}
	return prefix
}

// ReadAhead fetches the start of an object, which is all of a small one, so that opening it will not wait.
func (p Place) ReadAhead(ctx context.Context) {
	if p.IsBucket() {
		_ = p.Read(ctx, func(r *io.SectionReader) error { // a failure shows when it is opened
			_, err := r.Read(make([]byte, 1))
			return err
		})
	}
}

// Await gives another job a moment to finish the files whose names start like the place.
// It repeats the check, with fresh look-ups, until the check fails or the retries are spent.
func (p Place) Await(ctx context.Context, check Check) error {
	return bucket.Retry(ctx, p.name, func() (again bool, err error) {
		p.Forget()
		err = check(ctx)
		return err == nil, err
	})
}
