package input

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/internal/geo"
	"tilerun/io/store"
)

// Cut is what --area and --mask leave out of a job's inputs. The zero value leaves out nothing.
type Cut struct {
	// Area and Masks are the flags' values, spelled so that they hold in any working folder.
	Area  string
	Masks []string
	// AreaIdentity and MaskIdentity change when what the flags stand for does.
	AreaIdentity, MaskIdentity string

	area  *geo.Area
	masks []*mask
}

// OpenCut reads an area, unless it is empty, and opens the masks that are files. Close the result when done.
func OpenCut(ctx context.Context, s *store.Store, area string, masks []string, o Options) (*Cut, error) {
	c := &Cut{}
	if area != "" {
		if err := c.readArea(ctx, s.At(area)); err != nil {
			return nil, message.About("--area "+area, err)
		}
		c.AreaIdentity = c.area.Identity()
	}
	for _, words := range masks {
		m, err := openMask(ctx, s, words, o)
		if err != nil {
			c.Close()
			return nil, message.About("--mask "+words, err)
		}
		c.masks, c.Masks = append(c.masks, m), append(c.Masks, m.String())
		c.MaskIdentity = digest(c.MaskIdentity, m.identity())
	}
	return c, nil
}

// HasMask reports whether a file is one of the masks.
func (c *Cut) HasMask(file store.Place) bool {
	return slices.ContainsFunc(c.masks, func(m *mask) bool { return m.name == Absolute(file).Name() })
}

// Close closes the masks.
func (c *Cut) Close() {
	for _, m := range c.masks {
		if m.file != nil {
			m.file.Close()
		}
	}
}

var (
	boxLike    = regexp.MustCompile(`^\W*\d.*[,;\s].*\d[^./]*(\.\d+)?[^./]*$`)
	errSecrets = errors.New("a record cannot hold a URL's query or password; save the file here first")
)

func (c *Cut) readArea(ctx context.Context, place store.Place) (err error) {
	_, err = place.Stat(ctx)
	switch {
	case err != nil && boxLike.MatchString(place.Name()):
		c.Area = place.Name()
		c.area, err = geo.ParseBox(c.Area)
		return err
	case place.Name() != message.Redact(place.Name()):
		return errSecrets
	case errors.Is(err, fs.ErrNotExist):
		return errors.New("no such file; give a vector file, or a box as W,S,E,N in degrees")
	case err != nil:
		return fmt.Errorf("cannot read it: %w; check the path, and any credentials", message.Cause(err))
	}
	c.Area = Absolute(place).Name()
	name := place.Path()
	if isZip(name) {
		name = vectorsIn(ctx, place.At("/vsizip/"+name))
	}
	return place.CallOpen(ctx, func() (err error) {
		c.area, err = geo.ReadArea(name)
		return err
	})
}

// vectors finds what GDAL opens in a member's name: a shapefile's folder, a geodatabase or the file itself.
var vectors = regexp.MustCompile(`(?i)^(.*/|)[^/]+\.shp$|^(.+\.gdb)/|^(.+\.(?:gpkg|geojson|kml|gml|fgb))$`)

// vectorsIn names the vector data in a zip. GDAL looks only at its top.
func vectorsIn(ctx context.Context, zip store.Place) string {
	listed, _ := zip.List(ctx) // opening fails likewise
	var found []string
	for _, member := range visible(listed) {
		if m := vectors.FindStringSubmatch(member); m != nil && !slices.Contains(found, m[1]+m[2]+m[3]) {
			found = append(found, m[1]+m[2]+m[3])
		}
	}
	if len(found) != 1 {
		return zip.Path()
	}
	return strings.TrimSuffix(zip.Join(found[0]).Path(), "/")
}

// Misses says where an item lies, if it has no pixel in the area. One that cannot be opened fails in its turn.
func (c *Cut) Misses(ctx context.Context, item Item, o Options) string {
	if c.area == nil || IsStream(item.Place) {
		return ""
	}
	o.Classes = nil // which may count a stack's bands
	if f, err := item.Open(ctx, o, &Cut{area: c.area}); err == nil {
		defer f.Close()
		if len(f.Scenes) == 0 {
			return f.Missed
		}
	}
	return ""
}

// keepArea gives each scene its share of the area, and drops those that have none.
func (f *File) keepArea(ctx context.Context, c *Cut) (err error) {
	if c.area == nil {
		return nil
	}
	var kept []Scene
	var info, last raster.Info
	var area *raster.Area
	var unplaced error
	for i, s := range f.Scenes {
		// The frames of a clip lie on each other, and a file's variables often do.
		if i == 0 || !f.IsClip {
			info, err = s.info()
		}
		if err == nil && (info.Bounds() != last.Bounds() || !reflect.DeepEqual(info.Georef, last.Georef)) {
			last = info
			area, unplaced = c.area.Cover(ctx, info)
		}
		switch fault := areaFault(unplaced); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil: // it fails in its turn
		case fault != nil:
			s.Open = func() (raster.Reader, error) { return nil, fault }
		case area == nil:
			continue
		}
		s.Area = area
		kept = append(kept, s)
	}
	if len(kept) < len(f.Scenes) {
		f.Missed = strings.Join(slices.Concat([]string{missed(len(f.Scenes)-len(kept), len(kept), last)},
			c.area.Warnings), "; ")
	}
	f.Warnings = append(f.Warnings, c.area.Warnings...)
	if placing, _ := geo.PlacingOf(last.Georef); placing == geo.ByGCPs || placing == geo.ByRPC {
		f.Warnings = append(f.Warnings, "only GCPs or RPCs place it, so the area is off by as much as they are, "+
			"and more on hills; allow a margin")
	}
	f.Scenes = kept
	return nil
}

func areaFault(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--area: %w; give it one with gdal_translate, or take a --window", err)
}

// missed says where a scene is, since an area that misses it often has its numbers in another order.
func missed(dropped, kept int, scene raster.Info) string {
	if kept > 0 {
		return fmt.Sprintf("%d of its parts have no pixel in the area", dropped)
	}
	text := "it has no pixel in the area"
	if f := geo.FootprintOf(scene); f != nil {
		text += fmt.Sprintf(", for it lies at W,S,E,N = %.4f,%.4f,%.4f,%.4f", f.Box[0], f.Box[1], f.Box[2], f.Box[3])
	}
	return text
}

func (s Scene) info() (raster.Info, error) {
	r, err := s.Open()
	if err != nil {
		return raster.Info{}, err
	}
	defer func() { _ = r.Close() }() // nothing was written
	return r.Info(), nil
}
