package input

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/store"
)

// Earlier releases passed over these in a folder. So they give way in a clash, and what is beside them keeps its name.
var newcomers = regexp.MustCompile(`(?i)/vsitarx?/|\.(tar|tgz|tar\.gz|` + clipEndings + `)$`)

// tellApart changes the stems of the items whose outputs would have the same names, and no others.
// The result depends on the items' paths, and not on their order.
func tellApart(ctx context.Context, items []Item, o Options) error {
	suffixes, renamedIn := map[int][]string{}, map[int]int{}
	for round := 1; ; round++ {
		groups, err := clashes(ctx, items, suffixes, o)
		if err != nil || len(groups) == 0 {
			return err
		}
		for _, group := range groups {
			slices.SortStableFunc(group, func(a, b int) int { return cmp.Compare(pathOf(items[a]), pathOf(items[b])) })
			keepers := slices.DeleteFunc(slices.Clone(group), func(i int) bool {
				return newcomers.MatchString(items[i].Place.Name()) || renamedIn[i] > 0 && renamedIn[i] < round
			})
			for n, mark := range marks(items, group) {
				i := group[n]
				if renamedIn[i] == round || len(keepers) == 1 && keepers[0] == i {
					continue
				}
				if round > 1 {
					mark = fmt.Sprint("_", n+1)
				}
				items[i].Stem, renamedIn[i] = items[i].Stem+mark, round
			}
		}
	}
}

func pathOf(item Item) string { return message.Redact(Absolute(item.Place).Name()) }

// marks gives each of a group the words that set it apart: its extension, its nearest folders that differ, or both.
func marks(items []Item, group []int) []string {
	all := make([]string, len(group))
	// Each item's words, from the extension outwards.
	words, members := make([][]string, len(group)), make([]int, len(group))
	for n, i := range group {
		folder, base := path.Split(pathOf(items[i]))
		words[n], members[n] = append(strings.Split(folder, "/"), strings.TrimPrefix(base, withoutExtension(base))), n
		slices.Reverse(words[n])
	}
	var divide func(members []int, depth int)
	divide = func(members []int, depth int) {
		byWord := map[string][]int{}
		for _, n := range members {
			if depth < len(words[n]) {
				byWord[words[n][depth]] = append(byWord[words[n][depth]], n)
			}
		}
		for word, alike := range byWord {
			for _, n := range alike {
				if len(alike) < len(members) {
					all[n] += asMark(word)
				}
			}
			if len(alike) > 1 {
				divide(alike, depth+1)
			}
		}
	}
	divide(members, 0)
	for n := range all {
		all[n] = cmp.Or(all[n], asMark(words[n][0]))
	}
	return all
}

func asMark(word string) string {
	word = unsafe.ReplaceAllString(strings.TrimSuffix(word, ".SAFE"), "_")
	return strings.TrimSuffix("_"+strings.Trim(word, "._"), "_")
}

// clashes returns the groups of items that claim one name, in the order of the names.
// It keeps the suffixes of the items that it had to open.
func clashes(ctx context.Context, items []Item, suffixes map[int][]string, o Options) (groups [][]int, err error) {
	claims, prefixes := map[string][]int{}, map[string]bool{}
	for i, item := range items {
		claims[item.Stem] = append(claims[item.Stem], i)
		for at, c := range item.Stem {
			if c == '_' {
				prefixes[item.Stem[:at]] = true
			}
		}
	}
	for i, item := range items {
		// The pages of scene.tif can clash with scene_0001.tif. Only such files need opening.
		if !prefixes[item.Stem] {
			continue
		}
		if _, known := suffixes[i]; !known {
			if suffixes[i], err = sceneSuffixes(ctx, item.Place, o); err != nil {
				return nil, err
			}
		}
		for _, suffix := range suffixes[i] {
			claims[item.Stem+suffix] = append(claims[item.Stem+suffix], i)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		if len(claims[name]) > 1 {
			groups = append(groups, claims[name])
		}
	}
	return groups, nil
}

// sceneSuffixes is empty for a file of one scene, or that will fail in its turn.
func sceneSuffixes(ctx context.Context, place store.Place, o Options) (all []string, err error) {
	if IsStream(place) {
		return nil, nil
	}
	o.Parts = nil // a name must not depend on them
	f, err := Open(ctx, place, o)
	if store.Unanswered(err) {
		return nil, message.About(place.Name(), err)
	} else if err != nil {
		return nil, ctx.Err()
	}
	defer f.Close()
	for _, s := range f.Scenes {
		if s.Suffix != "" {
			all = append(all, s.Suffix)
		}
	}
	return all, nil
}
