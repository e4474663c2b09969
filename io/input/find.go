package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/message"
	"tilerun/io/gdal"
	"tilerun/io/internal/product"
	"tilerun/io/store"
)

// Item is one input, and the path of its outputs below the output folder, less their endings.
type Item struct {
	Place store.Place
	Stem  string
	// Stack, if it is set, has the inputs that are this one's bands. Place is then the first one's.
	Stack *Stack

	asset *asset // if it is known to be one of a STAC Item's
}

// Found is the result of Find.
type Found struct {
	Items []Item
	// Ignored are the files in folders that get no set, and are not known companions of a raster.
	Ignored []Notice
	// Notices are about the items.
	Notices []Notice
	// Unmatched is a warning, if some of the patterns in Parts choose nothing.
	Unmatched string
	// Reports counts the files that were named, but by their nature have no pixels.
	Reports int

	options   Options
	allowance allowance
	unchosen  []string // the members that --parts left out
}

// Notice is something to tell the user about a file.
type Notice struct {
	Place store.Place
	Text  string
}

// Find expands folders and archives to the rasters in them, drops repeats, and gives each its own stem.
// A name that does not exist, or an archive that is refused, is kept, to fail in its turn.
func Find(ctx context.Context, s *store.Store, names []string, o Options) (Found, error) {
	var places []store.Place
	for _, name := range names {
		places = append(places, s.At(name))
	}
	s.LookAhead(ctx, places)
	f := Found{options: o}
	for _, place := range places {
		before := len(f.Items)
		if err := f.add(ctx, place, ""); err != nil {
			return f, err
		}
		copy(f.Items[before:], inOrder(o.Parts, f.Items[before:], Globs.takesItem))
	}
	if len(f.Items) == 0 && len(f.unchosen) > 0 {
		return f, message.About(strings.Join(names, ", "), o.Parts.noMatch(f.unchosen))
	}
	seen := map[Item]bool{}
	f.Items = slices.DeleteFunc(f.Items, func(item Item) bool {
		item.Place, item.asset = Absolute(item.Place), nil
		repeat := seen[item]
		seen[item] = true
		return repeat
	})
	f.noteDoubled()
	f.noteUnmatched(ctx)
	return f, tellApart(ctx, f.Items, o)
}

// add takes in a name. Its stem is given if it was found in a folder.
func (f *Found) add(ctx context.Context, place store.Place, mirrored string) error {
	item := Item{Place: place, Stem: cmp.Or(mirrored, Stem(place.Name()))}
	folder, err := isFolder(ctx, place, mirrored == "")
	switch {
	case err != nil:
		return message.About(place.Name(), err)
	case !folder && isArchive(place.Name()):
		return f.addArchive(ctx, item, mirrored)
	case folder:
		return f.addFolder(ctx, item, mirrored)
	}
	if data, is, err := snapFolder(ctx, place); is || err != nil {
		return cmp.Or(err, f.addSNAP(ctx, place, data))
	}
	if mirrored == "" {
		if is, err := f.addStudy(ctx, place); is {
			return err
		}
	}
	if mirrored == "" {
		if is, err := f.addSTAC(ctx, place); is {
			return err
		}
	}
	f.Items = append(f.Items, item)
	return nil
}

func (f *Found) addFolder(ctx context.Context, item Item, mirrored string) error {
	whole, err := isProduct(ctx, item.Place)
	var members []string
	if err == nil && !whole {
		members, err = list(ctx, item.Place)
	}
	switch {
	case store.Unanswered(err):
		return message.About(item.Place.Name(), unanswered(err))
	case err != nil:
		return fmt.Errorf("cannot list %s: %w; check its permissions", item.Place, err)
	case whole || slices.Equal(members, []string{"."}):
		f.Items = append(f.Items, item)
		return f.addSwaths(ctx, item.Place, mirrored)
	}
	return f.addMembers(ctx, item.Place, members, mirrored)
}

// addSNAP takes in a product that is named by its .dim file.
func (f *Found) addSNAP(ctx context.Context, dim, data store.Place) error {
	members, err := list(ctx, data)
	if err != nil {
		return fmt.Errorf("cannot list %s: %w; check its permissions", data, err)
	}
	for i := range members {
		members[i] = path.Join(path.Base(data.Name()), members[i])
	}
	return f.addMembers(ctx, dim.Folder(), append(members, path.Base(dim.Name())), "")
}

// addArchive takes in all of an archive or, if it is refused, only its name.
func (f *Found) addArchive(ctx context.Context, item Item, mirrored string) error {
	before := *f
	err := f.expand(ctx, item, mirrored)
	if err == nil || store.Unanswered(err) || ctx.Err() != nil || f.allowance.depth > 0 && errors.Is(err, errLimit) {
		return err
	}
	f.Items, f.Ignored = append(before.Items, item), before.Ignored
	return nil
}

// expand takes in an archive's members, or the archive itself if it is one dataset.
func (f *Found) expand(ctx context.Context, item Item, mirrored string) error {
	if f.allowance.depth == 0 {
		f.allowance = allowance{}
	}
	f.allowance.depth++
	defer func() { f.allowance.depth-- }()
	stored, err := f.allowance.check(ctx, item.Place)
	if err != nil {
		return err
	}
	if whole, err := isProduct(ctx, item.Place); whole || err != nil {
		f.Items = append(f.Items, item)
		return err
	}
	items, unchosen := len(f.Items), len(f.unchosen)
	root, listed, err := stored.look(ctx, item.Place)
	if err != nil {
		return err
	}
	for _, member := range stored.members {
		if gdal.LeadsOut(member) {
			f.Ignored = append(f.Ignored, Notice{root.Join(member), "its name leads out of the archive"})
		}
	}
	members := visible(listed)
	if slices.Equal(members, []string{"."}) {
		f.Items = append(f.Items, Item{Place: root, Stem: withoutExtension(item.Stem)})
		return nil
	}
	if err := f.addMembers(ctx, root, members, mirrored); err != nil {
		return err
	}
	if f.allowance.depth == 1 && len(f.Items) == items && len(f.unchosen) > unchosen {
		return f.options.Parts.noMatch(f.unchosen[unchosen:])
	}
	return nil
}

// refusal says why an archive that Find kept as an input cannot be read. It is nil for a dataset.
func refusal(ctx context.Context, place store.Place, o Options) error {
	if !isArchive(place.Name()) {
		return nil
	}
	if entry, err := place.Stat(ctx); err != nil || entry.Folder {
		return err
	}
	f := Found{options: o}
	return f.expand(ctx, Item{Place: place}, "")
}

// reasons say why files of some kinds get no set.
var reasons = map[kind]string{extra: "it is a preview, or coordinates", pixelless: noPixels,
	foreign: "it is not a raster"}

// addMembers takes in the rasters among the files below root.
func (f *Found) addMembers(ctx context.Context, root store.Place, members []string, mirrored string) error {
	missing, err := product.Missing(ctx, root, members)
	if err != nil {
		return err
	}
	members = append(members, missing...)
	kinds, err := f.sort(ctx, root, members)
	if err != nil {
		return err
	}
	for i, member := range members {
		switch full := root.Join(member); kinds[i] {
		case companion:
		case extra, pixelless, foreign:
			f.Ignored = append(f.Ignored, Notice{full, reasons[kinds[i]]})
		case unchosen:
			f.unchosen = append(f.unchosen, cmp.Or(memberName(full), member))
		case wanted:
			stem := path.Join(".", mirrored, path.Dir(member), withoutExtension(path.Base(member)))
			if err := f.add(ctx, full, stem); err != nil {
				return err
			}
		}
	}
	return nil
}

// sort finds the kind of each member, several at a time where that means waiting on a network.
func (f *Found) sort(ctx context.Context, root store.Place, members []string) ([]kind, error) {
	kinds, extras := make([]kind, len(members)), product.Extras(root.Name(), members)
	// Any folder is a product if --parts names one of its files.
	byName := slices.ContainsFunc(members, func(member string) bool {
		return rasters.MatchString(member) && f.options.Parts.namesFile(root.At(member))
	})
	var group errgroup.Group
	group.SetLimit(1)
	if root.IsBucket() {
		group.SetLimit(store.AtOnce)
	}
	for i, member := range members {
		group.Go(func() (err error) {
			full := root.Join(member)
			kinds[i], err = kindOf(ctx, full, extras[member])
			if err == nil && kinds[i] == wanted {
				kinds[i] = f.chosen(ctx, full, byName)
			}
			if store.Unanswered(err) {
				err = message.About(full.Name(), unanswered(err))
			}
			return err
		})
	}
	return kinds, group.Wait()
}

// chosen applies --parts to a raster. One that has parts of its own may be chosen by those.
func (f *Found) chosen(ctx context.Context, place store.Place, byName bool) kind {
	isMember, parts := memberName(place) != "", f.options.Parts
	if !isMember && (!byName || parts.namesFile(place)) || parts.takesWhole(place) || isArchive(place.Name()) {
		return wanted
	}
	if !containers.MatchString(place.Name()) {
		return unchosen
	}
	file, err := Open(ctx, place, f.options)
	if err == nil {
		file.Close()
	}
	if errors.Is(err, errNoMatch) || err == nil && file.Scenes[0].Suffix == "" {
		return unchosen
	}
	return wanted
}
