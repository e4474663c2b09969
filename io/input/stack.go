package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/internal/geo"
)

// Stack is the inputs that are the bands of one scene. Each one's stem names its bands.
type Stack struct {
	Members []Item
	// Warnings are about how they were chosen.
	Warnings []string
}

// Stacked returns the one item that some make, under a name.
func Stacked(name string, items []Item) Item {
	members, bases := slices.Clone(items), map[string]int{}
	for _, m := range members {
		bases[path.Base(m.Stem)]++
	}
	for i := 0; len(bases) == len(members) && i < len(members); i++ {
		members[i].Stem = path.Base(members[i].Stem)
	}
	return Item{Place: items[0].Place, Stem: name, Stack: &Stack{Members: members}}
}

// stacking is the state of a stack's opening, and then what its readers share.
type stacking struct {
	info    raster.Info
	storage raster.Storage
	scenes  []Scene
	names   []string // of the scenes' files
	bands   [][2]int // the scene, and the band in it
}

func (s *Stack) open(ctx context.Context, o Options, cut *Cut) (*File, error) {
	f, st := &File{options: o, watched: watched{}, Warnings: slices.Clone(s.Warnings)}, &stacking{}
	classes := o.Classes // which count the stack's bands
	if classes != nil {
		o.Classes = []int{}
	}
	for i, member := range s.Members {
		file, err := member.openFile(ctx, o, cut)
		if err == nil {
			f.adopt(file)
			f.Warnings = append(f.Warnings, file.Warnings...)
			err = st.add(member, file)
		}
		if err != nil {
			f.Close()
			if i == 0 {
				return nil, err // which has the item's name
			}
			return nil, message.About("its stack's member "+member.Place.Name(), err)
		}
	}
	// A rerun does not compare --parts, which here chooses and orders the bands.
	for _, b := range st.info.Bands {
		f.Identity = digest(f.Identity, b.Name)
	}
	for _, n := range classes {
		if n > len(st.bands) {
			f.Close()
			return nil, raster.NoBand("--classes", n, len(st.bands))
		}
		st.info.Bands[n-1].Classes = true
	}
	st.shareMetadata()
	f.Scenes = []Scene{{Open: st.open, Stored: st.stored}}
	return f, nil
}

// add takes in all the bands of all a member's scenes.
func (s *stacking) add(member Item, file *File) error {
	takes := func(g Globs, scene Scene) bool { return g.takesScene(file.place, scene) }
	for _, scene := range inOrder(file.options.Parts, file.Scenes, takes) {
		r, err := scene.Open()
		if err != nil {
			return scene.About(err)
		}
		info, storage := r.Info(), r.Storage()
		_ = r.Close() // nothing was written
		if s.scenes == nil {
			s.info, s.storage.Block = info, storage.Block
			s.info.Bands, s.info.Warnings, s.info.Metadata = nil, nil, nil
		}
		if err := geo.GridDifference(s.info, info); err != nil {
			return scene.About(fmt.Errorf("it is not on the first one's grid: it has %w; "+
				"leave it out, or put it on that grid with gdalwarp", err))
		}
		s.storage.Bytes += storage.Bytes
		s.storage.Remote = s.storage.Remote || storage.Remote
		s.storage.Sequential = s.storage.Sequential || storage.Sequential
		s.addBands(member.Stem+scene.Suffix, info)
		s.scenes, s.names = append(s.scenes, scene), append(s.names, member.Place.Name())
	}
	return nil
}

func (s *stacking) addBands(name string, info raster.Info) {
	for _, w := range info.Warnings {
		s.info.Warnings = append(s.info.Warnings, name+": "+w)
	}
	if !maps.Equal(s.info.Imagery, info.Imagery) {
		s.info.Imagery = nil
	}
	for i, b := range info.Bands {
		label, _, _ := strings.Cut(b.Name, ",")
		b.Name, b.Color, b.Metadata = name, "", b.Metadata.With(info.Metadata).With(info.Imagery)
		if len(info.Bands) > 1 {
			b.Name += "_" + cmp.Or(label, strconv.Itoa(i+1))
		}
		s.info.Bands, s.bands = append(s.info.Bands, b), append(s.bands, [2]int{len(s.scenes), i})
	}
}

// shareMetadata gives the scene the items on which all its bands agree.
func (s *stacking) shareMetadata() {
	first := s.info.Bands[0].Metadata
	s.info.Metadata = first.Without(func(key string) bool {
		return slices.ContainsFunc(s.info.Bands, func(b raster.Band) bool { return b.Metadata[key] != first[key] })
	})
	for i, b := range s.info.Bands {
		s.info.Bands[i].Metadata = b.Metadata.Without(func(key string) bool { return s.info.Metadata[key] != "" })
	}
}

func (s *stacking) stored(band int, at image.Point) (float64, error) {
	scene, own := s.scenes[s.bands[band][0]], s.bands[band][1]
	if scene.Stored != nil {
		return scene.Stored(own, at)
	}
	r, err := scene.Open()
	if err != nil {
		return 0, err
	}
	defer func() { _ = r.Close() }() // nothing was written
	var pixel [1]float32
	err = r.Read(own, image.Rect(0, 0, 1, 1).Add(at), pixel[:])
	return float64(pixel[0]), err
}

func (s *stacking) open() (raster.Reader, error) {
	all := &stacked{stacking: s}
	for n, scene := range s.scenes {
		r, err := scene.Open()
		if err != nil {
			_ = all.Close() // nothing was written
			return nil, message.About(s.names[n], err)
		}
		all.readers = append(all.readers, r)
	}
	return all, nil
}

// stacked reads a stack.
type stacked struct {
	*stacking
	readers []raster.Reader
}

func (s *stacked) Info() raster.Info       { return s.info }
func (s *stacked) Storage() raster.Storage { return s.storage }

func (s *stacked) Read(band int, r image.Rectangle, dst []float32) error {
	n := s.bands[band][0]
	return message.About(s.names[n], s.readers[n].Read(s.bands[band][1], r, dst))
}

func (s *stacked) Close() (err error) {
	for _, r := range s.readers {
		err = errors.Join(err, r.Close())
	}
	return err
}
