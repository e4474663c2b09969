package input

import (
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

func isHidden(name string) bool { return strings.HasPrefix(name, ".") || name == "__MACOSX" }

// isZarrKey recognises the files that make their folder a Zarr store.
func isZarrKey(name string) bool {
	return name == ".zgroup" || name == ".zarray" || name == "zarr.json"
}

// list returns the visible files and products below a folder, or just "." if the folder is a Zarr store.
func list(ctx context.Context, root store.Place) ([]string, error) {
	if root.IsLocal() {
		return walk(ctx, root, ".", nil)
	}
	listed, err := root.List(ctx)
	if root.IsBucket() {
		return visibleKeys(listed), err
	}
	return visible(listed), err
}

// visible is visibleKeys for an archive, whose names may lead out of it.
func visible(listed []string) []string { return visibleKeys(slices.DeleteFunc(listed, gdal.LeadsOut)) }

// visibleKeys drops the hidden files from a listing, and puts each Zarr store in the place of its files.
func visibleKeys(listed []string) (members []string) {
	stores := map[string]bool{}
	for _, name := range listed {
		if isZarrKey(path.Base(name)) {
			stores[path.Dir(name)] = true
		}
	}
	if stores["."] {
		return []string{"."}
	}
	for _, name := range listed {
		// A key may have two slashes in a row, and so its name here may start with one.
		for folder := path.Dir(name); folder != "." && folder != "/"; folder = path.Dir(folder) {
			if stores[folder] {
				name = folder
			}
		}
		if !slices.ContainsFunc(strings.Split(name, "/"), isHidden) {
			members = append(members, name)
		}
	}
	slices.Sort(members)
	return slices.Compact(members)
}

// walk lists dir below a local root. It follows links, but not in circles.
func walk(ctx context.Context, root store.Place, dir string, parents []fs.FileInfo) (members []string, err error) {
	full := root.Join(dir)
	info, err := os.Stat(full.Path())
	if err != nil || info.Mode().IsRegular() {
		return []string{dir}, nil
	}
	if !info.IsDir() || slices.ContainsFunc(parents, func(p fs.FileInfo) bool { return os.SameFile(p, info) }) {
		return nil, nil
	}
	entries, err := os.ReadDir(full.Path())
	if err != nil && dir == "." {
		return nil, message.Cause(err)
	}
	// A folder that cannot be read is a member, to fail alone.
	whole, _ := isProduct(ctx, full)
	if whole || err != nil || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return isZarrKey(e.Name()) }) {
		return []string{dir}, nil
	}
	for _, e := range entries {
		if !isHidden(e.Name()) && e.Name() != "lost+found" && ctx.Err() == nil {
			below, _ := walk(ctx, root, filepath.Join(dir, e.Name()), append(parents, info))
			members = append(members, below...)
		}
	}
	return members, ctx.Err()
}
