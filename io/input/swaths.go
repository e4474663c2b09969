package input

import (
	"context"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/io/gdal"
	"tilerun/io/store"
)

// GDAL shows a Sentinel-1 product as the polarisations of one swath.
// That is all of a GRD product, but an SLC has several.

var measurement = regexp.MustCompile(`^(.*)/measurement/s1[a-d]-(\w+)-[^/]*$`)

func isSAFE(folder store.Place) bool {
	return strings.EqualFold(path.Ext(strings.TrimRight(folder.Name(), "/")), ".safe")
}

// addSwaths takes in the measurement files that GDAL leaves out of a SAFE folder.
func (f *Found) addSwaths(ctx context.Context, folder store.Place, mirrored string) error {
	if !isSAFE(folder) {
		return nil
	}
	d, err := openDataset(ctx, folder, gdal.Options{})
	if err != nil {
		return silence(ctx, err) // it will fail in its turn
	}
	defer func() { _ = d.Close() }() // nothing was written
	listed, err := list(ctx, folder.Join("measurement"))
	if err != nil {
		return silence(ctx, err)
	}
	var others []string
	for _, name := range listed {
		member := "measurement/" + name
		shown := slices.ContainsFunc(d.files, func(file string) bool { return strings.HasSuffix(file, member) })
		// One of the same swath is left out only if it is damaged, and then the product's set fails.
		m := measurement.FindStringSubmatch("/" + member)
		if m != nil && !shown && !strings.EqualFold(m[2], d.Info().Metadata["SWATH"]) {
			others = append(others, member)
		}
	}
	return f.addMembers(ctx, folder, others, mirrored)
}

// noteDoubled tells of each Sentinel-1 manifest whose measurement files are inputs too.
func (f *Found) noteDoubled() {
	const advice = "its bands get sets as measurement files too; to do them once, add --parts "
	swaths := map[string][]string{}
	for _, item := range f.Items {
		if m := measurement.FindStringSubmatch(item.Place.Name()); m != nil {
			swaths[m[1]+"/manifest.safe"] = append(swaths[m[1]+"/manifest.safe"], m[2])
		}
	}
	for _, item := range f.Items {
		switch n := len(slices.Compact(swaths[item.Place.Name()])); {
		case n == 1:
			f.Notices = append(f.Notices, Notice{item.Place, advice + "manifest.safe"})
		case n > 1:
			f.Notices = append(f.Notices, Notice{item.Place, advice + "'measurement/*'"})
		}
	}
}
