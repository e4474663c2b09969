package scene

import (
	"context"
	"errors"
	"slices"

	"tilerun/io/input"
	"tilerun/io/store"
	"tilerun/pipeline/internal/request"
)

// OpenCut reads the request's area and masks, and must come before any input is opened. Close the Cut when done.
// A new request takes on their identities. One from a plan must still have them.
func (o *Opener) OpenCut(ctx context.Context) error {
	r := &o.Request
	cut, err := input.OpenCut(ctx, o.Store, r.Area, r.Mask, o.options())
	if store.Unanswered(err) || ctx.Err() != nil {
		return errors.Join(err, ctx.Err())
	} else if err != nil {
		return request.Usage("%w", err)
	}
	changed := func(planned, now string) bool { return planned != "" && now != "" && planned != now }
	if changed(r.AreaIdentity, cut.AreaIdentity) || changed(r.MaskIdentity, cut.MaskIdentity) {
		cut.Close()
		return errors.New("the file of --area or --mask has changed since the plan was made; " +
			"restore it, or make a new plan")
	}
	o.Cut, r.Area, r.Mask, r.AreaIdentity, r.MaskIdentity = cut, cut.Area, cut.Masks, cut.AreaIdentity, cut.MaskIdentity
	return nil
}

// arranged leaves out any mask that lay in a folder of inputs, and makes the stack if one is asked for.
func (o Opener) arranged(ctx context.Context, found input.Found, named []string) []input.Item {
	items := slices.DeleteFunc(found.Items, func(item input.Item) bool {
		return o.Cut.HasMask(item.Place) && !slices.Contains(named, item.Place.Name())
	})
	if o.Request.Stack == "" || len(items) == 0 {
		if found.Unmatched != "" {
			o.Log.Warn(found.Unmatched)
		}
		return items
	}
	var members []input.Item
	for i, item := range items {
		// A stack keeps at least one, and then misses the area as any input does.
		if missed := o.Cut.Misses(ctx, item, o.options()); missed != "" && (members != nil || i < len(items)-1) {
			o.tellMissed(item, missed)
		} else {
			members = append(members, item)
		}
	}
	stack := input.Stacked(o.Request.Stack, members)
	if found.Unmatched != "" {
		stack.Stack.Warnings = []string{found.Unmatched}
	}
	return []input.Item{stack}
}

func (o Opener) tellMissed(item input.Item, missed string) {
	if missed != "" {
		tell(o.Log, item.Place, "outside", "passed over; "+missed)
	}
}

// TellMissed says what the area misses of the input.
func (in *Input) TellMissed() { in.tellMissed(in.Item, in.Missed) }

// CheckMet fails if the area misses all of the input, which a command of one input cannot pass over.
func (in *Input) CheckMet() error {
	if len(in.Scenes) == 0 {
		return errors.New(in.Missed + "; check --area")
	}
	in.TellMissed()
	return nil
}
