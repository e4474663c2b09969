package bucket

import (
	"context"
	"io/fs"
	"math"
	"path"
	"slices"
	"strings"
)

// topic is the names that a piece of knowledge is about.
type topic struct {
	prefix string
	reach  reach
}

type reach int

const (
	exact     reach = iota // the prefix itself
	shallow                // names that start with it, in the same folder
	deep                   // all names that start with it
	forgotten              // as deep, but nothing is known
)

// knowledge is a whole listing. Where two cover a name, the later counts.
type knowledge struct {
	time    int64
	entries []Entry
	err     error // for a name that is Hidden
}

func (s *Session) learn(t topic, k knowledge) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if k.time > s.known[t].time {
		s.known[t] = k
	}
}

// recall returns the latest knowledge about a name that has at least the given reach.
func (s *Session) recall(name string, least reach) (latest knowledge, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for n := range len(name) + 1 {
		for r := least; r <= forgotten; r++ {
			covers := r >= deep || n == len(name) || r == shallow && !strings.Contains(name[n:], "/")
			if k := s.known[topic{name[:n], r}]; covers && k.time > latest.time {
				latest, ok = k, r != forgotten
			}
		}
	}
	return latest, ok
}

// under returns the entries whose keys start with prefix.
func (k knowledge) under(prefix string) []Entry {
	first, _ := slices.BinarySearchFunc(k.entries, prefix, func(e Entry, key string) int {
		return strings.Compare(e.Key, key)
	})
	count, _ := slices.BinarySearchFunc(k.entries[first:], prefix, func(e Entry, prefix string) int {
		if strings.HasPrefix(e.Key, prefix) {
			return -1
		}
		return 1
	})
	return k.entries[first : first+count]
}

// find prefers an object to a folder of the same name, unless it is an empty stand-in for that folder.
func (k knowledge) find(key string) (Entry, error) {
	found, isFolder := k.under(key), len(k.under(key+"/")) > 0
	switch {
	case k.err != nil:
		return Entry{}, k.err
	case len(found) > 0 && found[0].Key == key && (found[0].Size > 0 || !isFolder):
		return found[0], nil
	case isFolder:
		return Entry{Key: key + "/"}, nil
	}
	return Entry{}, fs.ErrNotExist
}

// survey lists up to so many pages, and remembers the listing if it is whole.
func (s *Session) survey(ctx context.Context, o object, r reach, pages int) (k knowledge, whole bool, err error) {
	k.time = s.clock.Add(1)
	k.entries, whole, err = o.list(ctx, r == deep, pages)
	if whole {
		s.learn(topic{o.name(), r}, k)
	}
	return k, whole, err
}

// Forget makes the next look at any name that starts with prefix a fresh one.
func (s *Session) Forget(prefix string) {
	s.learn(topic{prefix, forgotten}, knowledge{time: s.clock.Add(1)})
}

// Survey tries to learn of all names that start with prefix, so that looking
// them up will cost nothing. It gives up after so many pages.
func (s *Session) Survey(ctx context.Context, prefix string, pages int) error {
	o, err := locate(prefix)
	if _, known := s.recall(o.name(), deep); err == nil && !known {
		_, _, err = s.survey(ctx, o, deep, pages)
	}
	return err
}

// List returns the names in a folder, relative to it and in order: of all objects below it if
// recursive is set, and otherwise of its own objects and, with a final slash, folders.
// It may answer from an earlier listing: Forget the folder to see what the job has written there since.
func (s *Session) List(ctx context.Context, folder string, recursive bool) (names []string, err error) {
	o, err := locate(folder)
	if err != nil {
		return nil, err
	}
	if o.key != "" {
		o.key = strings.TrimRight(o.key, "/") + "/"
	}
	r := shallow
	if recursive {
		r = deep
	}
	k, known := s.recall(o.name(), r)
	if !known {
		if k, _, err = s.survey(ctx, o, r, math.MaxInt); err != nil {
			return nil, err
		}
	}
	for _, e := range k.under(o.key) {
		name := e.Key[len(o.key):]
		if child, _, within := strings.Cut(name, "/"); within && !recursive {
			names = append(names, child+"/")
		} else if found, _ := k.find(e.Key); !found.Folder() {
			names = append(names, name)
		}
	}
	return slices.Compact(names), nil
}

// Known reports whether Stat would need no request.
func (s *Session) Known(name string) bool {
	o, err := locate(strings.TrimRight(name, "/"))
	_, known := s.recall(o.name(), exact)
	return err == nil && known
}

// Stem is the prefix that a name shares with most of its sidecars. One request looks up all such names.
func Stem(name string) string {
	folder, base := path.Split(name)
	if dot := strings.LastIndexByte(base, '.'); dot > 0 {
		return folder + base[:dot+1]
	}
	return name
}

// Stat describes an object or a folder.
func (s *Session) Stat(ctx context.Context, name string) (Entry, error) {
	o, err := locate(strings.TrimRight(name, "/"))
	if err != nil {
		return Entry{}, err
	}
	k, known := s.recall(o.name(), exact)
	if !known && o.key == "" {
		_, _, err = s.survey(ctx, o, shallow, 1)
	} else if !known {
		k, err = s.look(ctx, o)
	}
	if err != nil || o.key == "" {
		return Entry{}, err
	}
	return k.find(o.key)
}

// look asks by a listing, which finds a folder and sidecars too, and unlike HEAD gives a reason when it fails.
func (s *Session) look(ctx context.Context, o object) (knowledge, error) {
	k, whole, unlisted := s.survey(ctx, object{o.client, o.root, Stem(o.key)}, shallow, 1)
	if whole || unlisted != nil && !denied(unlisted) {
		return k, unlisted
	}
	// The listing was denied, or too long. So ask for the object itself, and then for a folder of its name.
	entry, err := o.head(ctx)
	k.entries = []Entry{entry}
	if absent(err) || denied(err) {
		var refused error
		k.entries, _, refused = object{o.client, o.root, o.key + "/"}.list(ctx, false, 1)
		if unlisted != nil && denied(refused) {
			asError(refused).hidden = true
			k.err, err = refused, nil
		} else if refused != nil || absent(err) || len(k.entries) > 0 {
			err = refused
		}
	}
	if err == nil {
		s.learn(topic{o.name(), exact}, k)
	}
	return k, err
}

// Reachable asks the store afresh whether an object can be read.
func Reachable(ctx context.Context, name string) error {
	o, err := locate(name)
	if err == nil {
		_, err = o.head(ctx)
	}
	return err
}
