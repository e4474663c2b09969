package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"tilerun/io/store"
)

// An input must be the same, and sound, from its first pixel to its last. Nothing that GDAL reads tells either.

// errChanged is for an input that is written to during a run.
var errChanged = errors.New("it changed while it was being read; run the command again once it is complete")

// watched is how some files looked, by their paths.
type watched map[store.Place]string

// watch notes how the files that hold some places look, unless it has before.
func (w watched) watch(ctx context.Context, places ...store.Place) {
	for _, p := range places {
		// A bucket's client checks each read by itself, and viewers write to sidecars at any time.
		if holder := holderOf(p); w[holder] == "" && !holder.IsBucket() && !strings.HasSuffix(p.Name(), ".aux.xml") {
			w[holder] = look(ctx, holder)
		}
	}
}

var archivePrefixes = regexp.MustCompile(`^(/vsi(zip|tarx?|gzip)/\{?)+`)

// holderOf returns the outermost archive of a member, or else the place itself.
func holderOf(p store.Place) store.Place {
	inner := archivePrefixes.ReplaceAllString(p.Path(), "")
	if inner == p.Path() {
		return p
	}
	for i, c := range inner {
		if (c == '/' || c == '}') && archives.MatchString(inner[:i]) {
			return p.At(inner[:i])
		}
	}
	return p.At(inner)
}

// look sums up the size and time of a file, or of all the files in a local folder.
func look(ctx context.Context, p store.Place) string {
	entry, err := p.Stat(ctx)
	if err != nil || !entry.Folder || !p.IsLocal() {
		return fmt.Sprint(entry.Size, entry.Modified)
	}
	sum := crc32.NewIEEE()
	_ = fs.WalkDir(os.DirFS(p.Path()), ".", func(name string, e fs.DirEntry, err error) error {
		// The job's own results may be in there.
		if err != nil || e.IsDir() || results.MatchString(name) {
			return nil
		}
		entry, _ := p.Join(name).Stat(ctx)
		_, err = fmt.Fprintln(sum, name, entry.Size, entry.Modified)
		return err
	})
	return fmt.Sprint(sum.Sum32())
}

var results = regexp.MustCompile(`\.tilerun|\.aux\.xml$|\.shard$|_(run|item)\.json$|` + layers.String())

// Unchanged fails if the input's files are not as they were when it was opened. Ask once a scene has been read.
func (f *File) Unchanged(ctx context.Context) error {
	if f.IsClip {
		return nil // its frames come from a copy, which was checked
	}
	return f.unchanged(ctx)
}

func (f *File) unchanged(ctx context.Context) error {
	for p, was := range f.watched {
		if look(ctx, p) == was {
			continue
		}
		// A server that is silent says nothing of the file.
		if _, err := p.Stat(ctx); store.Unanswered(err) {
			return unanswered(fmt.Errorf("read %s: %w", p, err))
		}
		return cmp.Or(ctx.Err(), errChanged)
	}
	return nil
}

// verify checks the checksums that any archives hold of some files.
func (f *File) verify(ctx context.Context, files []store.Place) (err error) {
	for _, p := range files {
		check := func() error { return p.Verify(ctx) }
		switch {
		case err != nil:
		case p.IsLocal() && (f.IsClip || !strings.HasSuffix(strings.ToLower(p.Name()), ".gz")):
			// It is in no archive, or else its own decoder checks it.
		case p.IsRemote():
			err = check()
		default:
			err = f.options.Work(ctx, "opening", 0, check)
		}
	}
	return err
}
