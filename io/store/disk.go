package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"tilerun/internal/message"
	"tilerun/internal/scratch"
	"tilerun/io/gdal"
)

// disk is the backend for local files. It writes them in the claim's hidden folder, and renames them into place.
// Listings and ETags are left to GDAL, since the name of a subdataset on a server looks like a local path.
type disk struct{ virtual }

func (disk) stat(_ context.Context, p Place) (gdal.Entry, error) {
	info, err := os.Stat(p.path)
	if err != nil {
		return gdal.Entry{}, message.Cause(err)
	}
	return gdal.Entry{Size: info.Size(), Modified: info.ModTime().UnixNano(), Folder: info.IsDir()}, nil
}

type diskFile struct {
	*io.SectionReader
	file *os.File
}

func (f diskFile) Close() { _ = f.file.Close() } // nothing was written

func (d disk) open(ctx context.Context, p Place) (file, error) {
	entry, err := d.stat(ctx, p)
	if err != nil {
		return nil, err
	}
	f, err := os.Open(p.path)
	return diskFile{io.NewSectionReader(f, 0, entry.Size), f}, message.Cause(err)
}

func (disk) readAll(_ context.Context, p Place) ([]byte, error) {
	data, err := os.ReadFile(p.path) // which may be a pipe
	return data, message.Cause(err)
}

func (disk) prepare(folder Place) error {
	folder.session.UseScratch(folder.path)
	err := os.MkdirAll(folder.path, 0o777)
	return unwritable("to "+folder.String(), cmp.Or(err, unix.Access(folder.path, unix.W_OK)))
}

// probe has nothing to do, since a folder that takes no files fails when the lock is made.
func (disk) probe(Place) error { return nil }

func (d disk) remove(ctx context.Context, p Place) error {
	if _, err := d.stat(ctx, p); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return message.Cause(os.Remove(p.path))
}

func (disk) tidy(p Place) error {
	_ = unix.Rmdir(p.path) // it may be a file, or hold some
	return os.RemoveAll(lockFolder(p))
}

func (d disk) publish(ctx context.Context, c *Claim, stale []Place, files []File) error {
	drafts := make([]string, len(files))
	for i := range drafts {
		drafts[i] = filepath.Join(lockFolder(c.place), rand.Text())
		defer func() { _ = os.Remove(drafts[i]) }()
	}
	if err := writeDrafts(ctx, drafts, files); err != nil {
		return err
	}
	for _, p := range stale {
		if err := d.remove(ctx, p); err != nil {
			return unwritable(p, err)
		}
	}
	for i, f := range files {
		if err := os.Rename(drafts[i], f.Place.path); err != nil {
			for _, placed := range slices.Backward(files[:i]) {
				_ = d.remove(ctx, placed.Place)
			}
			return unwritable(f.Place, err)
		}
	}
	return nil
}

// writeDrafts writes the files side by side, and then the last one.
func writeDrafts(ctx context.Context, drafts []string, files []File) error {
	last := len(files) - 1
	group, groupCtx := errgroup.WithContext(ctx)
	for i := range last {
		group.Go(func() error { return writeDraft(groupCtx, drafts[i], files[i]) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return writeDraft(ctx, drafts[last], files[last])
}

func writeDraft(ctx context.Context, draft string, f File) error {
	out, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return unwritable(f.Place, err)
	}
	w := &spout{file: out}
	defer w.release()
	err = f.Write(scratch.Interruptible(ctx, w))
	if err == nil {
		// Without this, a power cut could leave the final name on an empty file.
		err = w.sync()
	}
	return unwritable(f.Place, cmp.Or(err, out.Close()))
}
