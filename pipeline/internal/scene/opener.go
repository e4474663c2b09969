// Package scene finds the inputs of a request, and opens their scenes as it asks.
package scene

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"tilerun/internal/message"
	"tilerun/internal/version"
	"tilerun/io/gdal"
	"tilerun/io/input"
	"tilerun/io/output"
	"tilerun/io/store"
	"tilerun/pipeline/internal/budget"
	"tilerun/pipeline/internal/request"
)

// Opener finds and opens inputs for one request.
type Opener struct {
	Request request.Request
	Store   *store.Store
	Budget  *budget.Budget
	Stdin   io.Reader
	Log     *slog.Logger
	// Grounds may be nil.
	Grounds *Grounds
	// Cut is set by OpenCut.
	Cut *input.Cut
}

func (o Opener) options() input.Options {
	r := o.Request
	nodata, _ := r.Override()
	format := output.Find(r.Format)
	return input.Options{
		Options: gdal.Options{Nodata: nodata, AlphaIsData: r.Alpha == request.AlphaIsData,
			AssumeWGS84: r.Area != "" || len(r.Mask) > 0 || r.STAC, AsReleased: r.Defaults < version.Third},
		Pictures:    format.OnlyIntegers() && !format.Identifies,
		ManyBands:   slices.ContainsFunc(r.Bands, func(band int) bool { return band > 1 }),
		Classes:     r.Classes,
		Anonymous:   r.Preset == request.Ultrasound,
		Parts:       r.Parts,
		WholeClips:  format.HoldsClips(),
		WholeSeries: format.HoldsSeries(),
		Identified:  format.Identifies,
		Scratch:     o.Budget.Scratch,
		Stdin:       o.Stdin,
		Work:        o.Budget.Do,
	}
}

// Find expands the inputs, and says what it passes over.
func (o Opener) Find(ctx context.Context, names []string) ([]input.Item, error) {
	if len(names) == 0 {
		return nil, request.Usage("no input; name a file, folder or URL")
	}
	found, err := input.Find(ctx, o.Store, names, o.options())
	if err != nil {
		return nil, message.Redacted{Err: err}
	}
	for _, n := range found.Ignored {
		tell(o.Log, n.Place, "ignored", "ignored; "+n.Text)
	}
	for _, n := range found.Notices {
		tell(o.Log, n.Place, "notice", n.Text)
	}
	found.Items = o.arranged(ctx, found, names)
	if len(found.Items) == 0 && found.Reports < len(names) {
		err = errors.New("no raster or DICOM image is there; check the path")
	}
	return found.Items, message.About(strings.Join(names, ", "), err)
}

func tell(log *slog.Logger, about store.Place, status, text string) {
	log.Info(about.String()+": "+text, "input", about.String(), "status", status)
}

// Open opens an item. Close the result when done.
func (o Opener) Open(ctx context.Context, item input.Item) (*Input, error) {
	file, err := item.Open(ctx, o.options(), o.Cut)
	return &Input{File: file, Item: item, Opener: o, wholeTypes: &sync.Map{}}, err
}

// OpenOne opens the input of a command that takes a single file, or a single stack.
func (o Opener) OpenOne(ctx context.Context, name string, stacked ...string) (*Input, error) {
	names := append([]string{name}, stacked...)
	found, err := input.Find(ctx, o.Store, names, o.options())
	if err != nil {
		return nil, err
	}
	found.Items = o.arranged(ctx, found, names)
	if len(found.Items) != 1 {
		return nil, fmt.Errorf("it holds %d rasters; name one of them, or choose it with --parts", len(found.Items))
	}
	in, err := o.Open(ctx, found.Items[0])
	if err != nil {
		return nil, err
	}
	if err := in.CheckMet(); err != nil {
		in.Close()
		return nil, err
	}
	return in, nil
}
