package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/internal/stac"
	"tilerun/io/store"
)

// Each raster asset of a STAC document is an input of its own, as an archive's members are.
// It is named as GDAL names a subdataset: STAC:"document":item/key.

// asset is one of a document's.
type asset struct {
	*stac.Asset
	document store.Place
}

func (a *asset) place() store.Place {
	return a.document.At(fmt.Sprintf(`STAC:"%s":%s/%s`, a.document.Path(), a.Item.ID, a.Key))
}

var assetName = regexp.MustCompile(`^STAC:"(.+)":.+/.+$`)

// Source returns the path or URL that an input came from. For a STAC asset that is its document.
// A stream has none.
func Source(p store.Place) string {
	if p.Name() == message.Shown(message.Stdin) || IsStream(p) {
		return ""
	}
	if m := assetName.FindStringSubmatch(p.Name()); m != nil {
		p = p.At(m[1])
	}
	return urls.Replace(message.Redact(Absolute(p).Name()))
}

var urls = strings.NewReplacer("/vsicurl/", "", "/vsis3/", "s3://", "/vsigs/", "gs://", "/vsiaz/", "az://")

const mostSTAC = 256 << 20

// readSTAC gives stac.ErrOther for a file of another kind.
func readSTAC(ctx context.Context, document store.Place) (assets []*asset, paged bool, err error) {
	var text []byte
	read := func(r io.Reader) (err error) {
		if text, err = io.ReadAll(io.LimitReader(r, headBytes)); err != nil || !isJSON(text) {
			return err
		}
		rest, err := io.ReadAll(io.LimitReader(r, mostSTAC))
		text = append(text, rest...)
		return err
	}
	if url, is := strings.CutPrefix(document.Path(), "/vsicurl/"); is {
		err = stac.Fetch(url, read)
	} else {
		err = document.Read(ctx, func(file *io.SectionReader) error { return read(file) })
	}
	if err != nil || !isJSON(text) {
		return nil, false, errors.Join(stac.ErrOther, err)
	}
	items, paged, err := stac.Parse(text)
	for _, item := range items {
		for _, a := range item.Assets {
			assets = append(assets, &asset{a, document})
		}
	}
	return assets, paged, err
}

func isJSON(head []byte) bool {
	return bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), []byte("{"))
}

// addSTAC takes in the assets that --parts chooses, if a file that the user named is a STAC document.
func (f *Found) addSTAC(ctx context.Context, document store.Place) (is bool, err error) {
	if rasters.MatchString(message.Redact(document.Name())) || IsStream(document) || isSubdataset(document.Name()) {
		return false, nil
	}
	assets, paged, err := readSTAC(ctx, document)
	if errors.Is(err, stac.ErrOther) {
		return false, nil // if it cannot be read, it fails in its turn
	} else if err == nil && len(assets) == 0 {
		err = errors.New("it has no raster asset; give an Item with GeoTIFF, JPEG 2000, netCDF or HDF assets")
	}
	if paged {
		f.Notices = append(f.Notices, Notice{document, "it is one page of a search, and only its own Items are read"})
	}
	for _, a := range assets {
		if a.isChosen(f.options.Parts) {
			f.Items = append(f.Items, Item{Place: a.place(), Stem: a.stem(), asset: a})
		} else if !slices.Contains(f.unchosen, a.Key) {
			f.unchosen = append(f.unchosen, a.Key)
		}
	}
	return true, message.About(document.Name(), err)
}

func (a *asset) stem() string {
	return strings.TrimLeft(unsafe.ReplaceAllString(a.Item.ID+"_"+a.Key, "_"), ".")
}

func (a *asset) isChosen(parts Globs) bool {
	return len(parts) == 0 || slices.ContainsFunc(parts, func(glob string) bool {
		return slices.Contains(a.siblings(Globs{glob}), a.Asset)
	})
}

// siblings returns the Item's assets whose keys match, or else the first whose band's name does.
func (a *asset) siblings(g Globs) []*stac.Asset {
	all := a.Item.Assets
	byKey := slices.DeleteFunc(slices.Clone(all), func(b *stac.Asset) bool { return !g.match(a.Item.ID + "/" + b.Key) })
	byBand := slices.IndexFunc(all, func(b *stac.Asset) bool { return g.match(b.Names()...) })
	if len(byKey) == 0 && byBand >= 0 {
		return all[byBand : byBand+1]
	}
	return byKey
}

// findAsset returns the asset that an input names, or nil if it is no such name.
func findAsset(ctx context.Context, place store.Place) (*asset, error) {
	m := assetName.FindStringSubmatch(place.Name())
	if m == nil {
		return nil, nil
	}
	assets, _, err := readSTAC(ctx, place.At(m[1]))
	if i := slices.IndexFunc(assets, func(a *asset) bool { return a.place() == place }); i >= 0 {
		return assets[i], nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read its document: %s", strings.ReplaceAll(err.Error(), "\n", ": "))
	}
	return nil, errors.New("its document has no such raster asset; give the document alone, and choose with --parts")
}

var (
	absoluteHref = regexp.MustCompile(`^(/|[A-Za-z][\w+.-]*:)`)
	onAServer    = regexp.MustCompile(`^/vsi(s3|gs|az|curl/https?:/)/[^./]`)
	errLocal     = errors.New("a remote STAC Item may not lead to local files; if you trust it, save it here first")
)

// file returns where the asset's pixels are.
func (a *asset) file() (store.Place, error) {
	href, base := a.Href, a.document.Name()
	if strings.Contains(a.Item.Self, "://") {
		base = a.Item.Self
	}
	if !absoluteHref.MatchString(href) {
		scheme, folder := "", path.Dir(message.Redact(base))
		if before, rest, is := strings.Cut(message.Redact(base), "://"); is {
			scheme, folder = before+"://", path.Dir(rest)
		}
		if !strings.HasPrefix(urls.Replace(base), "http") {
			href = stac.Unescape(href)
		}
		href = scheme + path.Join(folder, href)
	}
	file := a.document.At(href)
	if a.document.IsRemote() && !onAServer.MatchString(file.Path()) {
		return file, errLocal
	}
	return file, nil
}

// open opens the asset's file, with what the Item says of it.
func (a *asset) open(ctx context.Context, o Options) (f *File, err error) {
	file, err := a.file()
	if err == nil && a.document.IsRemote() {
		err = checkSelfContained(ctx, file)
	}
	if err == nil {
		o.Parts, o.asset = nil, a
		f, err = Open(ctx, file, o)
	}
	if err != nil {
		return nil, message.About(file.Name(), err)
	}
	f.Identity = digest(f.Identity, a.Identity())
	return f, nil
}

// selfContained starts the formats that name no other files: TIFF, JPEG 2000, JPEG, PNG, netCDF and HDF.
var selfContained = []string{"II*\x00", "II+\x00", "MM\x00*", "MM\x00+", "\x00\x00\x00\x0cjP", "\xff\x4f\xff",
	"\xff\xd8\xff", "\x89PNG", "CDF", "\x89HDF", "\x0e\x03\x13\x01"}

// checkSelfContained refuses a file such as a VRT, whose sources could be anywhere. Any other fault is left to Open.
func checkSelfContained(ctx context.Context, file store.Place) error {
	if entry, err := file.Stat(ctx); err != nil || entry.Folder || entry.Size == 0 {
		return silence(ctx, err)
	}
	return file.Read(ctx, func(r *io.SectionReader) error {
		head, err := io.ReadAll(io.LimitReader(r, headBytes))
		starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
		if !slices.ContainsFunc(selfContained, starts) || bytes.Contains(head, []byte("<VRTDataset")) {
			return fmt.Errorf("its format could name other files, and %w", errLocal)
		}
		return err
	})
}

// redescribed is a reader with another description.
type redescribed struct {
	raster.Reader
	info raster.Info
}

func (r redescribed) Info() raster.Info { return r.info }
