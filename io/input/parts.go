package input

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/store"
)

// Globs choose among the members of archives and products, and among the subdatasets of files. None means all.
type Globs []string

// within finds a member's path below the outermost archive, or below the folder of a Sentinel, SNAP or Landsat product.
var within = regexp.MustCompile(`(?i)^/vsi(?:zip|tarx?)/.*?\.(?:zip|tar|tgz|tar\.gz)/(.+)$|\.(?:SAFE|SEN3)/(.+)$|` +
	`\.data/([^/]+\.img)$|(L[COTEM]\d\d_L\w{3}_\d{6}_\d{8}_\w+\.tiff?)$`)

// memberName is empty for a file that is part of nothing.
func memberName(place store.Place) string {
	m := within.FindStringSubmatch(place.Path())
	if m == nil {
		return ""
	}
	return strings.ReplaceAll(strings.Join(m[1:], ""), "}/", "/")
}

// match compares the globs with each name, and with each tail of it after a slash. A star matches slashes too.
func (g Globs) match(names ...string) bool {
	flat := func(s string) string { return strings.ToLower(strings.ReplaceAll(s, "/", "\x00")) }
	for _, name := range names {
		for more := name != ""; more; _, name, more = strings.Cut(name, "/") {
			if slices.ContainsFunc(g, func(glob string) bool {
				ok, _ := path.Match(flat(glob), flat(name))
				return ok
			}) {
				return true
			}
		}
	}
	return len(g) == 0
}

// takesWhole reports whether the globs choose a member by its own name.
func (g Globs) takesWhole(place store.Place) bool {
	member := memberName(place)
	return g.match(member, withoutExtension(member))
}

var frameNumber = regexp.MustCompile(`^[][\d*?-]+$`)

// namesFile reports whether the globs choose a file in an ordinary folder. A number is a frame's or a page's.
func (g Globs) namesFile(place store.Place) bool {
	words := slices.DeleteFunc(slices.Clone(g), frameNumber.MatchString)
	return len(words) > 0 && words.match(place.Path(), withoutExtension(place.Path()))
}

// takesScene reports whether the globs choose one of a file's scenes, by its label or a field of its name.
func (g Globs) takesScene(file store.Place, s Scene) bool {
	if s.Suffix == "" {
		return false
	}
	label := s.Suffix[1:]
	_, picker := cutSubdataset(s.dataset.Name(), file.Path())
	fields := strings.Split(strings.ReplaceAll(picker, `"`, ""), ":")
	return g.match(append(fields, label, s.array, strings.TrimLeft(label, "0"))...)
}

// takesItem reports whether the globs choose an input by a name of its own.
func (g Globs) takesItem(item Item) bool {
	return g.takesWhole(item.Place) || g.namesFile(item.Place) || item.asset != nil && item.asset.isChosen(g)
}

// inOrder puts first the parts that the first glob takes, and so on.
func inOrder[Part any](g Globs, parts []Part, takes func(Globs, Part) bool) []Part {
	groups := make([][]Part, len(g)+1)
	for _, part := range parts {
		n := 0
		for n < len(g) && !takes(g[n:n+1], part) {
			n++
		}
		groups[n] = append(groups[n], part)
	}
	return slices.Concat(groups...)
}

// choose keeps the scenes of a file that match.
func (g Globs) choose(place store.Place, scenes []Scene) ([]Scene, error) {
	if g.takesWhole(place) || scenes[0].Suffix == "" {
		return scenes, nil
	}
	var labels []string
	chosen := slices.DeleteFunc(slices.Clone(scenes), func(s Scene) bool {
		labels = append(labels, cmp.Or(s.array, s.Suffix[1:]))
		return !g.takesScene(place, s)
	})
	switch {
	case len(chosen) > 0:
		return chosen, nil
	case g.namesFile(place):
		return scenes, nil
	}
	return nil, g.noMatch(labels)
}

var errNoMatch = errors.New("matches none of its parts")

func (g Globs) noMatch(names []string) error {
	return fmt.Errorf("--parts %s %w; choose from %s",
		strings.Join(g, ","), errNoMatch, message.List(names, 24, "and more, which --dry-run lists"))
}
