package scene

import (
	"cmp"
	"fmt"
	"image"
	"strings"
	"sync"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/input"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/source"
)

// Input is an open file. Its scenes are numbered from 0, and can be read concurrently.
type Input struct {
	*input.File
	Opener
	Item input.Item

	wholeTypes *sync.Map // by scene
}

// isClips reports whether the scenes are frames that go into the same files: one set, or one for each slice.
func (in *Input) isClips() bool { return in.IsClip && len(in.Scenes) > 1 && in.options().WholeClips }

// Sets returns the first scene of each of the input's sets.
func (in *Input) Sets() (firsts []int) {
	for n := 0; n < len(in.Scenes); n += in.Origin(n).FrameCount() {
		firsts = append(firsts, n)
	}
	return firsts
}

// Origin describes the set that a scene goes into.
func (in *Input) Origin(n int) plan.Origin {
	origin := plan.Origin{Input: in.Item.Place.String(), Identity: in.Identity, Stem: in.Item.Stem, Request: in.Request}
	origin.Stack = plan.MembersOf(in.Item)
	if !in.isClips() {
		origin.Stem += in.Scenes[n].Suffix
		return origin
	}
	origin.Frames = len(in.Scenes) / in.Slices
	if in.Slices > 1 {
		origin.Stem += fmt.Sprintf("_slice%04d", 1+n/origin.Frames)
	}
	return origin
}

// About names the set that an error concerns, if the input has several.
func (in *Input) About(n int, err error) error {
	if in.isClips() {
		return err
	}
	return in.Scenes[n].About(err)
}

// Source opens the requested bands and window of a scene. Close it when done.
// The first call for a clip decodes it, so that caller must hold neither a room nor a CPU.
func (in *Input) Source(n int) (*source.Source, error) {
	src, err := source.Open(func() (raster.Reader, error) { return in.Reader(n) })
	if err == nil {
		src.Beside = func(offset int) (raster.Reader, error) { return in.beside(n, offset) }
	}
	return src, err
}

// Reader is Source for a caller that only reads rectangles.
func (in *Input) Reader(n int) (raster.Reader, error) {
	selected, err := in.selected(n)
	if err != nil {
		return nil, err
	}
	shown, err := in.shown(n, selected)
	if err == nil {
		err = in.Origin(n).Format().Check(shown.Info())
	}
	if err != nil {
		_ = selected.Close() // nothing was written
	}
	return shown, err
}

func (in *Input) selected(n int) (raster.Reader, error) {
	whole, err := in.Scenes[n].Open()
	if err != nil {
		return nil, err
	}
	in.checkGround(n, whole.Info())
	selected, err := raster.Select(whole, in.Request.Bands, in.Request.Bounds())
	if err != nil {
		_ = whole.Close() // nothing was written
	}
	return selected, err
}

// Stored returns one pixel of a source, before it is rounded to Float32.
func (in *Input) Stored(n, band int, at image.Point) (float64, error) {
	if len(in.Request.Bands) > 0 {
		band = in.Request.Bands[band] - 1
	}
	return in.Scenes[n].Stored(band, at.Add(in.Request.Bounds().Min))
}

// Notify tells the user which bands of a scene were taken for classes.
func (in *Input) Notify(n int, scene raster.Info) {
	var names []string
	for i, b := range scene.Bands {
		if b.Classes {
			name, _, _ := strings.Cut(b.Name, ",")
			names = append(names, cmp.Or(name, fmt.Sprint("band ", i+1)))
		}
	}
	if len(names) == 0 || in.Request.Classes != nil {
		return
	}
	notice := fmt.Errorf("classes or flags pass whole to the cartoon: %s; to choose otherwise, give --classes",
		message.List(names, 8, "..."))
	tell(in.Log, in.Item.Place, "notice", in.About(n, notice).Error())
}
