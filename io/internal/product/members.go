package product

import (
	"context"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/store"
)

var (
	// Sentinel's and Landsat's previews, and SNAP's coordinates.
	knownExtras = regexp.MustCompile(`(?i)\.SAFE/(preview/|[^/]*-ql\.jpg$)|_PVI\.jp2$|` +
		`_thumb_(large|small)\.jpe?g$|\.data/tie_point_grids/`)
	// Other vendors' previews, which are also ordinary names for pictures.
	previews = regexp.MustCompile(`(?i)(^|[^a-z])(quick.?look|browse(image)?|thumb(nail)?|preview|icon|logo|ql)` +
		`([^a-z/][^/]*)?\.(png|jpe?g|gif)$`)
	scenes = regexp.MustCompile(`(?i)\.(tiff?|jp2|img|nc|h5|hdf|ntf)$`)
)

// Extras picks the files below root that only show or place a product's scenes.
func Extras(root string, members []string) map[string]bool {
	hasScenes, extras := map[string]bool{}, map[string]bool{}
	for _, member := range members {
		if scenes.MatchString(member) {
			hasScenes[path.Dir(member)] = true
		}
	}
	for _, member := range members {
		extras[member] = knownExtras.MatchString(path.Base(root)+"/"+member) ||
			previews.MatchString(path.Base(member)) && hasScenes[path.Dir(member)]
	}
	return extras
}

// inventories are the files that list a product's images, each by its path less an ending.
var inventories = []struct {
	file, image *regexp.Regexp
	ending      string
}{
	{regexp.MustCompile(`(^|/)MTD_MSIL(1C|2A)\.xml$`),
		regexp.MustCompile(`<IMAGE_FILE(?:_2A)?>(GRANULE/[^<]+?)(?:\.jp2)?<`), ".jp2"},
	{regexp.MustCompile(`\.dim$`), regexp.MustCompile(`<DATA_FILE_PATH href="([^"/]+\.data/[^"]+)\.hdr"`), ".img"},
}

// Missing returns the images that products below root list, but that are not among its members.
func Missing(ctx context.Context, root store.Place, members []string) (missing []string, err error) {
	present := map[string]bool{}
	for _, member := range members {
		if scenes.MatchString(member) {
			present[strings.TrimSuffix(member, path.Ext(member))] = true
		}
	}
	for _, kind := range inventories {
		for _, member := range members {
			if !kind.file.MatchString(member) {
				continue
			}
			text, err := readText(ctx, root.Join(member))
			if err != nil {
				return nil, err
			}
			for _, m := range kind.image.FindAllSubmatch(text, -1) {
				image := path.Join(path.Dir(member), string(m[1]))
				if !present[image] && filepath.IsLocal(string(m[1])) {
					missing = append(missing, image+kind.ending)
				}
			}
		}
	}
	return slices.Compact(missing), nil
}
