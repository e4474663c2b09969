package input

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
)

// Open opens the item, as a cut leaves it: with nodata under the masks, and only the scenes that meet the area.
// There may be none. Close the result when done.
func (item Item) Open(ctx context.Context, o Options, cut *Cut) (*File, error) {
	open := item.openFile
	if item.Stack != nil {
		open = item.Stack.open
	}
	f, err := open(ctx, o, cut)
	if err != nil {
		return nil, err
	}
	for _, m := range cut.masks {
		if m.file != nil {
			f.mask(m, m.file, func(Scene) maskSource { return maskSource{m.file.Scenes[0], wholeMask} })
		}
	}
	if err := f.keepArea(ctx, cut); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// openFile applies the masks that are the item's own bands and parts.
func (item Item) openFile(ctx context.Context, o Options, cut *Cut) (f *File, err error) {
	if item.asset == nil {
		if item.asset, err = findAsset(ctx, item.Place); err != nil {
			return nil, err
		}
	}
	if item.asset != nil {
		f, err = item.asset.open(ctx, o)
	} else {
		f, err = Open(ctx, item.Place, o)
	}
	for _, m := range cut.masks {
		if err == nil && m.file == nil {
			if err = f.maskByName(ctx, m); err != nil {
				f.Close()
			}
		}
	}
	return f, err
}

// adopt makes another file a part of this one: it is closed, watched and identified with it.
func (f *File) adopt(other *File) {
	f.closers = append(f.closers, other.Close)
	maps.Copy(f.watched, other.watched)
	f.Identity = digest(f.Identity, other.Identity)
}

func digest(values ...any) string {
	sum := sha256.Sum256(fmt.Appendln(nil, values...))
	return fmt.Sprintf("%x", sum[:16])
}
