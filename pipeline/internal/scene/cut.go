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
	for _, n := range cut.Notices {
		tell(o.Log, n.Place, "notice", n.Text)
	}
	o.Cut, r.Area, r.Mask, r.AreaIdentity, r.MaskIdentity = cut, cut.Area, cut.Masks, cut.AreaIdentity, cut.MaskIdentity
	return nil
}

// arranged leaves out any mask that lay in a folder of inputs, and makes the stack if one is asked for.
func (o Opener) arranged(items []input.Item, named []string) []input.Item {
	items = slices.DeleteFunc(items, func(item input.Item) bool {
		return o.Cut.HasMask(item.Place) && !slices.Contains(named, item.Place.Name())
	})
	if o.Request.Stack == "" || len(items) == 0 {
		return items
	}
	return []input.Item{input.Stacked(o.Request.Stack, items)}
}

// TellMissed says what the area misses of the input.
func (in *Input) TellMissed() {
	if in.Missed != "" {
		tell(in.Log, in.Item.Place, "outside", "passed over; "+in.Missed)
	}
}

// CheckMet fails if the area misses all of the input, which a command of one input cannot pass over.
func (in *Input) CheckMet() error {
	if len(in.Scenes) == 0 {
		return errors.New(in.Missed + "; check --area")
	}
	in.TellMissed()
	return nil
}
