package input

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/store"
)

// identity digests an input. Small files go in by content, so a copy is the
// same input. Reading large or remote ones twice would cost too much: they go
// in by size, and by modification time or ETag.
type identity struct {
	digest    hash.Hash
	allowance int64 // bytes that may still be read
}

// mostHashed is how much of an input goes in by content.
const mostHashed = 64 << 20

func (id *identity) add(values ...any) { _, _ = fmt.Fprintln(id.digest, values...) }

// describe covers what an .aux.xml file can change. The file itself is left out: viewers write statistics to it.
func (id *identity) describe(info raster.Info) {
	id.add(info.Georef.Transform, len(info.Georef.GCPs))
	for _, b := range info.Bands {
		id.add(b.Scale, b.Offset, b.Masked)
	}
}

func (id *identity) finish(ctx context.Context, files []store.Place) (string, error) {
	for _, name := range files {
		if strings.HasSuffix(name.Name(), ".aux.xml") || strings.HasSuffix(name.Name(), ".ovr") {
			continue
		}
		if err := id.addFile(ctx, name); err != nil {
			return "", fmt.Errorf("cannot read %s: %w; check that it is there and readable", name, err)
		}
	}
	return hex.EncodeToString(id.digest.Sum(nil)[:16]), nil
}

func (id *identity) addFile(ctx context.Context, place store.Place) error {
	entry, err := place.Stat(ctx)
	if err != nil && isSubdataset(place.Name()) && !store.Unanswered(err) {
		file, _ := splitSubdataset(place.Name(), "")
		place = place.At(file)
		entry, err = place.Stat(ctx)
	}
	if err != nil {
		return err
	}
	if place.IsRemote() {
		if tag, err := place.ETag(ctx); tag != "" || err != nil {
			id.add(entry.Size, tag)
			return err
		}
	}
	if place.IsRemote() || entry.Folder || entry.Size > id.allowance {
		id.add(entry.Size, entry.Modified)
		return nil
	}
	id.allowance -= entry.Size
	return place.Read(ctx, func(r *io.SectionReader) error {
		_, err := io.Copy(id.digest, r)
		return err
	})
}

// Stamp is a quick identity, by size and modification time, that needs no opening.
func Stamp(ctx context.Context, place store.Place) (string, error) {
	id := &identity{digest: sha256.New()}
	stamp, err := id.finish(ctx, []store.Place{place})
	if store.Unanswered(err) {
		return "", err
	}
	return stamp, nil // a missing file has the empty stamp
}
