package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/gdal"
	"tilerun/io/store"
)

// mask is one --mask.
type mask struct {
	name string
	// file is nil if the name is that of a band or part of each input.
	file *File
	// A pixel is masked if it has one of the values or of the bits. If there are none, it is if it is not 0.
	values []float32
	bits   uint32
	listed string
}

func (m *mask) hides(v float32) bool {
	switch {
	case math.IsNaN(float64(v)):
		return false
	case m.listed == "":
		return v != 0
	}
	return uint32(int64(v))&m.bits != 0 || slices.Contains(m.values, v)
}

// fits reports whether a band can have all the values and bits.
func (m *mask) fits(b raster.Band) bool {
	// Float32 has rounded the larger values.
	lacks := func(v float32) bool { return !b.Holds(float64(v)) && (b.Bits < 24 || v < 1<<24) }
	return b.Bits == 0 || m.bits>>b.Bits == 0 && !slices.ContainsFunc(m.values, lacks)
}

func (m *mask) String() string { return strings.TrimSuffix(m.name+"="+m.listed, "=") }

func (m *mask) identity() string {
	if m.file != nil {
		return fmt.Sprint(m.file.Identity, m.values, m.bits)
	}
	return fmt.Sprint(strings.ToLower(m.name), m.values, m.bits)
}

func openMask(ctx context.Context, s *store.Store, words string, o Options) (_ *mask, err error) {
	if words != message.Redact(words) {
		return nil, errSecrets
	}
	m := &mask{name: words}
	// A path may hold an equals sign too.
	if at := strings.LastIndex(words, "="); at >= 0 && !exists(words) && !strings.Contains(words[at:], "/") {
		m.name = strings.TrimSpace(words[:at])
		if err := m.parseValues(words[at+1:]); err != nil {
			return nil, err
		}
	}
	place := s.At(m.name)
	if m.name == "" || IsStream(place) {
		return nil, errors.New("give FILE, FILE=VALUES or BAND=VALUES, such as SCL=3,8,9")
	}
	entry, err := place.Stat(ctx)
	isFile := err == nil && !entry.Folder || strings.Contains(m.name, "/") || rasters.MatchString(m.name)
	if !isFile && !isSubdataset(m.name) {
		if m.listed == "" {
			return nil, errors.New("no such file; for a band, give its values too, as in SCL=3,8,9")
		}
		return m, nil
	}
	m.name = Absolute(place).Name()
	if m.file, err = Open(ctx, place, asStored(o)); err != nil {
		return nil, err
	}
	if len(m.file.Scenes) > 1 {
		m.file.Close()
		return nil, fmt.Errorf("it holds %d rasters; name one as gdalinfo lists it", len(m.file.Scenes))
	}
	return m, nil
}

func (m *mask) parseValues(list string) error {
	const mostBit = 23 // that Float32 holds
	fields := strings.Fields(strings.NewReplacer(",", " ", ";", " ", "[", " ", "]", " ").Replace(strings.ToLower(list)))
	for _, field := range fields {
		number, isBit := strings.CutPrefix(field, "bit")
		v, err := strconv.ParseFloat(number, 32)
		switch {
		case err != nil || math.IsNaN(v) || isBit && (v != math.Trunc(v) || v < 0 || v > mostBit):
			return fmt.Errorf("%q is not a value; give numbers such as 3,8,9, or bit0 to bit%d", field, mostBit)
		case isBit:
			m.bits |= 1 << int(v)
		default:
			m.values = append(m.values, float32(v))
		}
	}
	m.listed = strings.Join(fields, ",")
	if m.listed == "" {
		return errors.New("give values after the equals sign, such as 3,8,9")
	}
	slices.Sort(m.values)
	return nil
}

// asStored are the options that read a mask's own numbers, whatever it says of nodata and colours.
func asStored(o Options) Options {
	none := raster.Nodata{Override: true, Value: math.NaN()}
	return Options{Options: gdal.Options{Nodata: none, AssumeWGS84: true},
		Classes: []int{1}, Scratch: o.Scratch, Work: o.Work}
}

// maskSource is where a scene's mask is: one band of a scene, counted from 0, or all of it.
type maskSource struct {
	Scene
	band int
}

const wholeMask = -1

// maskByName finds a mask in the file itself, or else beside it in its product.
func (f *File) maskByName(ctx context.Context, m *mask) error {
	o := asStored(f.options)
	o.asset = f.options.asset
	own, err := Open(ctx, f.place, o)
	if err != nil {
		return err
	}
	f.closers = append(f.closers, own.Close)
	found, names, err := own.findMasks(m.name)
	if err != nil {
		return err
	}
	if len(found) > 0 {
		f.mask(m, own, func(s Scene) maskSource { return bestMask(found, s.Suffix) })
		return nil
	}
	beside, others, err := f.openBeside(ctx, m.name)
	if beside == nil && err == nil {
		err = fmt.Errorf("it has no band or part of that name, and no such file is beside it; choose from %s",
			message.List(slices.Compact(slices.Sorted(slices.Values(append(names, others...)))), 24, "..."))
	}
	if err != nil {
		return message.About("--mask "+m.name, err)
	}
	f.adopt(beside)
	f.mask(m, beside, func(Scene) maskSource { return maskSource{beside.Scenes[0], wholeMask} })
	return nil
}

// findMasks returns the parts and bands that have a name or number, the finest first, and all the names that there are.
func (f *File) findMasks(name string) (found []maskSource, names []string, err error) {
	var info raster.Info
	widths := map[string]int{}
	for n, s := range f.Scenes {
		if n == 0 || !f.IsClip {
			if info, err = s.info(); err != nil {
				return nil, nil, s.About(err)
			}
		}
		widths[s.Suffix] = info.Width
		if s.Suffix != "" && !f.IsClip && strings.Trim(name, "0123456789") != "" {
			names = append(names, s.Label)
			if (Globs{name}).match(s.Label) {
				found = append(found, maskSource{s, wholeMask})
				continue
			}
		}
		for i, b := range info.Bands {
			label, _, _ := strings.Cut(b.Name, ",")
			names = append(names, cmp.Or(label, strconv.Itoa(i+1)))
			if strings.EqualFold(label, name) || strconv.Itoa(i+1) == name {
				found = append(found, maskSource{s, i})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b maskSource) int { return widths[b.Suffix] - widths[a.Suffix] })
	return found, names, nil
}

// bestMask prefers a scene's own band.
func bestMask(found []maskSource, suffix string) maskSource {
	return found[max(0, slices.IndexFunc(found, func(s maskSource) bool { return s.Suffix == suffix }))]
}

// openBeside opens another asset of the file's STAC Item, or the file whose name differs in its last words, as
// LC09_..._QA_PIXEL.TIF does from LC09_..._SR_B4.TIF. If there is none, it returns any names to choose from.
func (f *File) openBeside(ctx context.Context, name string) (*File, []string, error) {
	if a := f.options.asset; a != nil {
		if found := a.siblings(Globs{name}); len(found) > 0 {
			file, err := (&asset{found[0], a.document}).open(ctx, asStored(f.options))
			return file, nil, err
		}
		var keys []string
		for _, other := range a.Item.Assets {
			keys = append(keys, other.Key)
		}
		return nil, keys, nil
	}
	for _, beside := range namesBeside(f.place.Name(), name) {
		place := f.place.At(beside)
		if _, err := place.Stat(ctx); err == nil || store.Unanswered(err) {
			file, err := Open(ctx, place, asStored(f.options))
			return file, nil, message.About(place.Name(), err)
		}
	}
	return nil, nil, nil
}

// sentinelImage finds the parts of a name that ends in a band and a resolution, which may name its folder too.
var sentinelImage = regexp.MustCompile(`^(.*[/_]|)[^/_]+_(\d+m)(\.\w+)$`)

// namesBeside lists what a product may call the file of a mask, the likeliest first.
func namesBeside(file, mask string) (names []string) {
	if m := sentinelImage.FindStringSubmatch(file); m != nil {
		for _, size := range []string{m[2], "20m", "60m"} {
			start := strings.Replace(m[1], "R"+m[2]+"/", "R"+size+"/", 1)
			names = append(names, start+strings.ToUpper(mask)+"_"+size+m[3])
		}
	}
	folder, base := path.Split(file)
	stem := withoutExtension(base)
	for end := len(stem); end >= 0; end-- {
		if end == 0 || strings.ContainsRune("_.-", rune(stem[end-1])) {
			start, ending := folder+stem[:end], base[len(stem):]
			names = append(names, start+mask+ending, start+strings.ToUpper(mask)+ending)
		}
	}
	return slices.Compact(names)
}
