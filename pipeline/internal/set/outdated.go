package set

import (
	"context"
	"encoding/json"
	"fmt"
	"path"
	"strings"

	"tilerun/io/input"
	"tilerun/io/output"
	"tilerun/io/store"
)

// RemoveOutdated follows the overwriting of an input's sets, whose names all start with stem. It removes those
// that an earlier version of that input left beside them, as a longer clip's last frames.
func (s Set) RemoveOutdated(ctx context.Context, stem string) error {
	// With --parts the other sets were not asked for, and so are not replaced.
	if !s.Overwrite || s.Request.Parts != nil {
		return nil
	}
	alike, err := s.Place.Join(stem + "_").Alike(ctx)
	for i := 0; i < len(alike) && err == nil; i++ {
		if strings.HasSuffix(alike[i].Name(), "_"+recordName) {
			err = s.removeIfOutdated(ctx, alike[i])
		}
	}
	return err
}

func (s Set) removeIfOutdated(ctx context.Context, at store.Place) error {
	text, err := at.ReadAll(ctx)
	if store.Unanswered(err) {
		return unreadable(at, err)
	}
	var old record
	absolute := func(name string) store.Place { return input.Absolute(at.At(name)) }
	if json.Unmarshal(text, &old) != nil || old.Identity == s.Identity || absolute(old.Input) != absolute(s.Input) {
		return nil
	}
	var layers []store.Place
	for _, f := range old.Files {
		layer := at.Folder().Join(path.Base(f.Name))
		if ours, err := output.IsLayer(ctx, layer); err != nil {
			return unreadable(layer, err)
		} else if ours || strings.HasSuffix(f.Name, "_"+itemName) {
			layers = append(layers, layer, layer.Plus(output.Sidecar))
		}
	}
	// The record goes first, so that what a failure leaves does not pass for a set.
	if err := at.Folder().RemoveWith(ctx, []store.Place{at}); err != nil {
		return err
	}
	s.Log.Info(fmt.Sprintf("%s: removed %s and its layers, which an earlier version of it left", s.Input, at),
		"input", s.Input, "status", "removed")
	return at.Folder().RemoveWith(ctx, layers)
}
