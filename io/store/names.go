package store

import (
	"context"
	"os"
	"path"
	"slices"
	"strings"
)

// Alike lists the files in a writable place's folder whose names start like it, in order.
// A job lists each folder once, so files that are made after that are missing.
func (p Place) Alike(ctx context.Context) (places []Place, err error) {
	folder := p.Folder()
	names, err := remembered(folder, "names", func() ([]string, error) { return p.writer().names(ctx, folder) })
	_, start := path.Split(p.name)
	first, _ := slices.BinarySearch(names, start)
	for i := first; i < len(names) && strings.HasPrefix(names[i], start); i++ {
		places = append(places, folder.Join(names[i]))
	}
	return places, unwritable("to "+folder.String(), err)
}

func (disk) names(_ context.Context, folder Place) (names []string, err error) {
	entries, err := os.ReadDir(folder.path)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names, err
}

func (b buckets) names(ctx context.Context, folder Place) ([]string, error) {
	return b.List(ctx, folder.path, false)
}
