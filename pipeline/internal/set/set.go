package set

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"tilerun/io/output"
	"tilerun/io/store"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/way"
)

// Set is the outputs of one scene or clip: its layers, and the record that marks them as complete.
type Set struct {
	Folder
	plan.Origin
}

// Set returns the set that a scene has, or will have, in the folder.
func (f Folder) Set(origin plan.Origin) Set { return Set{f, origin} }

// prefix begins the names of all the set's files.
func (s Set) prefix() store.Place { return s.Place.Join(s.Stem + "_") }

const recordName = "run.json"

// Record is where the run record goes.
func (s Set) Record() store.Place { return s.prefix().Plus(recordName) }

// Layer is where a layer goes.
func (s Set) Layer(name string) store.Place { return s.prefix().Plus(name + s.Format().Extension) }

// Complete reports whether the set is there already, and is to stay. It fails if something else is in its place.
func (s Set) Complete(ctx context.Context) (bool, error) {
	if err := s.vacant(ctx); !errors.Is(err, way.ErrDone) {
		return false, err
	}
	return true, nil
}

// vacant gives way.ErrDone, or an error that says what is in the way, unless the set is to be made.
func (s Set) vacant(ctx context.Context) error {
	if err := s.prefix().Expect(ctx, 1); err != nil || s.Overwrite {
		return err
	}
	text, err := s.Record().ReadAll(ctx)
	var old record
	const remedy = "add --overwrite to replace its layers, or choose another -o"
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return s.checkLeftovers(ctx)
	case err != nil:
		return unreadable(s.Record(), err)
	case json.Unmarshal(text, &old) != nil || old.Format == 0:
		return s.Record().Vacant(false)(ctx)
	case s.Request.AreaIdentity != old.Request.AreaIdentity || s.Request.MaskIdentity != old.Request.MaskIdentity:
		return fmt.Errorf("%s was made with another --area or --mask, or before its file changed; %s",
			s.Record(), remedy)
	case !s.Request.Matches(old.Request):
		return fmt.Errorf("%s was made with other parameters; %s", s.Record(), remedy)
	case old.Identity != s.Identity:
		return fmt.Errorf("%s was made from another input, or before this one changed; %s", s.Record(), remedy)
	}
	for _, f := range old.Files {
		file := s.Record().Folder().Join(f.Name)
		entry, err := file.Stat(ctx)
		if store.Unanswered(err) {
			return unreadable(file, err)
		}
		if err != nil || f.Size != 0 && entry.Size != f.Size {
			return s.checkLeftovers(ctx)
		}
	}
	return way.ErrDone
}

// unreadable explains an error, if there is one.
func unreadable(p store.Place, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot read %s: %w; check its permissions, or the credentials and the network", p, err)
}

// checkLeftovers allows the layers of an unfinished set to be replaced, but no other file.
func (s Set) checkLeftovers(ctx context.Context) error {
	for _, name := range s.Request.Layers {
		layer := s.Layer(name)
		ours, err := output.IsLayer(ctx, layer)
		if err = unreadable(layer, err); err == nil && !ours {
			err = vacantWithSidecar(ctx, layer)
		}
		if err != nil {
			return err
		}
	}
	return s.checkItem(ctx)
}

// vacantWithSidecar refuses a layer's name if a file has it, or if a sidecar that tilerun did not write is there.
// That sidecar could be neither removed nor left, since GDAL would apply it to the new layer.
func vacantWithSidecar(ctx context.Context, layer store.Place) error {
	sidecar := layer.Plus(output.Sidecar)
	if err := layer.Vacant(false)(ctx); err != nil {
		return err
	}
	if text, err := sidecar.ReadAll(ctx); err == nil && output.IsOurSidecar(text) {
		return nil
	}
	return sidecar.Vacant(false)(ctx)
}

// stale lists what an earlier set may have left, the record first.
func (s Set) stale(ctx context.Context) (places []store.Place, err error) {
	places = []store.Place{s.Record()}
	for _, name := range request.LayerNames {
		for _, format := range output.Formats() {
			layer, alike := s.prefix().Plus(name+format.Extension), format == s.Format()
			stale := alike && slices.Contains(s.Request.Layers, name)
			// Only --overwrite lets one format follow another.
			if !stale && (alike || s.Overwrite) {
				if stale, err = output.IsLayer(ctx, layer); err != nil {
					return nil, unreadable(layer, err)
				}
			}
			if stale {
				places = append(places, layer, layer.Plus(output.Sidecar))
			}
		}
	}
	item, err := s.staleItem(ctx)
	return append(places, item...), err
}
