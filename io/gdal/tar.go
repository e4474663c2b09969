package gdal

/*
#include <cpl_string.h>
#include "mount.h"
*/
import "C"

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
)

// ExtendedTar is a file system like /vsitar/, for the tars that GDAL misreads: those with
// links, with a name twice, or with the POSIX headers that Python and macOS use for long names.
const ExtendedTar = "/vsitarx/"

var tarEnding = regexp.MustCompile(`(?i)\.(tar|tgz|tar\.gz)(/|$)`)

// tarIndex says where the members of one tar lie.
type tarIndex struct {
	of      Entry
	stream  string // GDAL's name for the plain tar
	files   map[string]tarMember
	folders map[string]map[string]bool
}

type tarMember struct{ at, size int64 }

// tarIndexes holds a *tarIndex by the name of its tar.
var tarIndexes sync.Map

// findInTar splits a name at the innermost tar. The index is nil if there is none to read.
func findInTar(name string) (index *tarIndex, member string) {
	for _, ending := range slices.Backward(tarEnding.FindAllStringSubmatchIndex(name, -1)) {
		archive := name[:ending[3]]
		entry, err := statCached(archive)
		if err != nil || entry.Folder {
			continue
		}
		member = path.Join("/", name[len(archive):])
		if known, ok := tarIndexes.Load(archive); ok && known.(*tarIndex).of == entry {
			return known.(*tarIndex), member
		}
		if index, err = indexTar(archive, entry); err != nil {
			C.raiseFailure(text(fmt.Sprintf("cannot list %s: %v", archive, err)))
			return nil, ""
		}
		tarIndexes.Store(archive, index)
		return index, member
	}
	return nil, ""
}

func indexTar(archive string, entry Entry) (*tarIndex, error) {
	index := &tarIndex{entry, archive, map[string]tarMember{}, map[string]map[string]bool{"/": {}}}
	if !strings.EqualFold(path.Ext(archive), ".tar") {
		index.stream = "/vsigzip/" + archive
	}
	f, err := OpenFile(index.stream)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return index, index.read(io.NewSectionReader(f, 0, f.Size()))
}

// read takes the members as unpacking would leave them. It leaves out those whose names lead outside, and sparse files.
func (x *tarIndex) read(file *io.SectionReader) error {
	links := map[string]string{}
	for t := tar.NewReader(file); ; {
		h, err := t.Next()
		if err == io.EOF {
			break
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return err
		}
		name := path.Join("/", strings.ReplaceAll(h.Name, `\`, "/"))
		switch {
		case LeadsOut(h.Name) || h.PAXRecords["GNU.sparse.major"]+h.PAXRecords["GNU.sparse.size"] != "":
		case h.Typeflag == tar.TypeReg:
			at, _ := file.Seek(0, io.SeekCurrent)
			x.add(name, tarMember{at, h.Size})
		case h.Typeflag == tar.TypeLink:
			links[name] = path.Join("/", h.Linkname)
		case h.Typeflag == tar.TypeSymlink && !path.IsAbs(h.Linkname):
			links[name] = path.Join(path.Dir(name), h.Linkname)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(links)) {
		if target, ok := x.files[links[name]]; ok {
			x.add(name, target)
		}
	}
	return nil
}

func (x *tarIndex) add(name string, m tarMember) {
	x.files[name] = m
	for ; name != "/"; name = path.Dir(name) {
		if x.folders[path.Dir(name)] == nil {
			x.folders[path.Dir(name)] = map[string]bool{}
		}
		x.folders[path.Dir(name)][path.Base(name)] = true
	}
}

// LeadsOut recognises a member whose name, if it were unpacked, would put it outside its archive's folder.
func LeadsOut(member string) bool {
	return strings.HasPrefix(member, "/") ||
		slices.Contains(strings.Split(strings.ReplaceAll(member, `\`, "/"), "/"), "..")
}

//export tarStat
func tarStat(name *C.char) (mode C.int, size, modified int64) {
	index, member := findInTar(C.GoString(name))
	if index == nil {
		return 0, 0, 0
	}
	if m, ok := index.files[member]; ok {
		return syscall.S_IFREG, m.size, index.of.Modified
	} else if index.folders[member] != nil {
		return syscall.S_IFDIR, 0, index.of.Modified
	}
	return 0, 0, 0
}

//export tarList
func tarList(name *C.char) **C.char {
	index, folder := findInTar(C.GoString(name))
	if index == nil {
		return nil
	}
	return newStringList(slices.Sorted(maps.Keys(index.folders[folder])))
}

// tarLocate returns a name by which GDAL can read a member's bytes, for the caller to free.
//
//export tarLocate
func tarLocate(name *C.char) *C.char {
	index, member := findInTar(C.GoString(name))
	if index == nil {
		return nil
	}
	m, ok := index.files[member]
	if !ok {
		return nil
	} else if m.size == 0 {
		return C.CPLStrdup(text("/dev/null")) // a subfile of no size would run to the end
	}
	return C.CPLStrdup(text(fmt.Sprintf("/vsisubfile/%d_%d,%s", m.at, m.size, index.stream)))
}
