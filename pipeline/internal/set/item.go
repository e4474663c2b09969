package set

import (
	"context"
	"path"
	"slices"

	"tilerun/io/input"
	"tilerun/io/output"
	"tilerun/io/store"
)

const itemName = "item.json"

// item is where the set's STAC Item goes.
func (s Set) item() store.Place { return s.prefix().Plus(itemName) }

// hasOurItem reports whether an Item is there that tilerun wrote.
func (s Set) hasOurItem(ctx context.Context) (bool, error) {
	text, err := s.item().ReadAll(ctx)
	if store.Unanswered(err) {
		return false, unreadable(s.item(), err)
	}
	return output.IsOurItem(text), nil
}

// checkItem refuses to put an Item in the place of another's file.
func (s Set) checkItem(ctx context.Context) error {
	if !s.Request.STAC {
		return nil
	}
	if ours, err := s.hasOurItem(ctx); ours || err != nil {
		return err
	}
	return s.item().Vacant(false)(ctx)
}

// staleItem lists the Item, if it is to be replaced or would describe layers that are.
func (s Set) staleItem(ctx context.Context) ([]store.Place, error) {
	stale, err := s.Request.STAC, error(nil)
	if !stale && s.Overwrite {
		stale, err = s.hasOurItem(ctx)
	}
	if !stale {
		return nil, err
	}
	return []store.Place{s.item()}, nil
}

func (e *End) addItem() error {
	if !e.Request.STAC {
		return nil
	}
	sources := []string{input.Source(e.Place.At(e.Input))}
	for _, member := range e.Stack {
		sources = append(sources, input.Source(e.Place.At(member.Path)))
	}
	return e.writer.AddItem(e.item(), path.Base(e.Stem), e.Record(), slices.Compact(sources))
}
