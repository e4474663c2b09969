package input

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/internal/tiff"
	"tilerun/io/store"
)

var gdalFormat = &format{recognises: func(probe) bool { return true }, open: (*File).openGDAL}

// openGDAL finds the scenes of a raster or container, and returns the files that make it up.
func (f *File) openGDAL(ctx context.Context, place store.Place) (files []store.Place, err error) {
	whole, err := openDataset(ctx, place, f.options.Options)
	if err != nil {
		return nil, err
	}
	f.id.describe(whole.Plain())
	// The first reader gets the dataset that is already open.
	spare := make(chan *dataset, 1)
	spare <- whole
	f.closers = append(f.closers, func() {
		if len(spare) > 0 {
			_ = whole.Close()
		}
	})
	for _, file := range whole.files {
		files = append(files, place.At(file))
	}
	switch n := len(whole.subdatasets); {
	case n > raster.MaxFrames:
		err = fmt.Errorf("its %d pages pass the limit of %d; check the file, or split it", n, raster.MaxFrames)
	case n > 0:
		err = f.addSubdatasets(ctx, whole)
	default:
		f.Scenes = []Scene{f.gdalScene(ctx, &gdalScene{place: place, file: place, spare: spare})}
	}
	return files, cmp.Or(whole.Hollow(), err)
}

func (f *File) addSubdatasets(ctx context.Context, whole *dataset) error {
	var auxiliary map[string]bool
	err := whole.place.CallOpen(ctx, func() error {
		auxiliary = gdal.Auxiliary(whole.subdatasets)
		return nil
	})
	labels := whole.Labels()
	pages, unread := listPages(ctx, whole)
	for i, suffix := range suffixes(whole.subdatasets, whole.place.Path()) {
		name := whole.subdatasets[i]
		g := &gdalScene{place: whole.place.At(name), file: whole.place, page: pages[name]}
		// A page that is opened alone is cut off from sidecars, from directories of masks, and from a store's retries.
		if g.page != nil && len(pages) > manyPages && len(pages) == len(whole.subdatasets) &&
			len(whole.files) == 1 && whole.place.IsLocal() {
			g.place, g.alone = whole.place, g.page.Page
		}
		s := f.gdalScene(ctx, g)
		s.Suffix, s.dataset, s.array = suffix, whole.place.At(name), labels[name]
		f.Scenes = append(f.Scenes, s)
	}
	// A file of nothing but coordinates was meant as it is.
	isHelper := func(s Scene) bool { return auxiliary[s.dataset.Name()] || gdal.IsCoordinate(s.array) }
	if scenes := slices.DeleteFunc(slices.Clone(f.Scenes), isHelper); len(scenes) > 0 {
		f.Scenes = scenes
	}
	return cmp.Or(err, unread)
}

// manyPages is where it begins to matter that GDAL reaches a page by reading all the others.
const manyPages = 100

// page is one of a TIFF's.
type page struct {
	gdal.Page
	orientation orientation
}

// listPages finds a TIFF's, by their names.
func listPages(ctx context.Context, whole *dataset) (map[string]*page, error) {
	pages := map[string]*page{}
	if !strings.HasPrefix(whole.subdatasets[0], "GTIFF_DIR:") || isSubdataset(whole.place.Name()) {
		return pages, nil
	}
	last, _ := strconv.Atoi(strings.Split(whole.subdatasets[len(whole.subdatasets)-1], ":")[1])
	return pages, whole.place.Read(ctx, func(file *io.SectionReader) error {
		d, ok := tiff.First(file)
		for n := 1; ok && n <= last; n++ {
			name := fmt.Sprintf("GTIFF_DIR:%d:%s", n, whole.place.Path())
			pages[name] = &page{gdal.Page{Header: d.Header(), Link: d.Link()}, orientation(d.Number(tiff.Orientation))}
			d, ok = d.Next()
		}
		return nil
	})
}
