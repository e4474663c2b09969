package gdal

/*
#include <cpl_conv.h>
#include <cpl_http.h>
#include <cpl_string.h>
#include <cpl_vsi.h>
#include "mount.h"
*/
import "C"

import (
	"errors"
	"io"
	"runtime/cgo"
	"strings"
	"syscall"
	"unsafe"

	"tilerun/io/internal/bucket"
)

// GDAL reads buckets through package bucket, by the functions that this file exports to mount.c.

func init() {
	bucket.GDAL.Setting = func(path, key string) string {
		start()
		return C.GoString(C.VSIGetPathSpecificOption(text(path), text(key), nil))
	}
	bucket.GDAL.GoogleToken = func(refresh string) (token string, err error) {
		err = guard(func() bool {
			got := C.GOA2GetAccessToken(text(refresh), nil)
			defer C.VSIFree(unsafe.Pointer(got))
			token = C.GoString(got)
			return got != nil
		})
		return token, err
	}
}

func mountAll() {
	C.mountTars(C.CString(ExtendedTar))
	for _, prefix := range bucket.Prefixes {
		C.mount(C.CString(prefix))
	}
}

//export bucketStat
func bucketStat(handle C.uintptr_t, prefix, rest *C.char) (mode C.int, size, modified int64) {
	w, name := watchOf(handle), C.GoString(prefix)+C.GoString(rest)
	var entry bucket.Entry
	found := !w.guessAbsent(name) && w.try(name, func() (err error) {
		entry, err = w.session().Stat(w.ctx, name)
		return err
	})
	switch {
	case !found:
		return 0, 0, 0
	case entry.Folder():
		return syscall.S_IFDIR, 0, 0
	}
	return syscall.S_IFREG, entry.Size, entry.Modified
}

//export bucketList
func bucketList(handle C.uintptr_t, prefix, rest *C.char) (list **C.char) {
	w, folder := watchOf(handle), C.GoString(prefix)+C.GoString(rest)
	w.try(folder, func() error {
		names, err := w.session().List(w.ctx, folder, false)
		for i, name := range names {
			names[i] = strings.TrimSuffix(name, "/")
		}
		list = newStringList(names)
		return err
	})
	return list
}

type mounted struct {
	*bucket.File
	name string
	own  *bucket.Session // if it was opened outside any job
}

//export bucketOpen
func bucketOpen(handle C.uintptr_t, prefix, rest *C.char) (file C.uintptr_t, size int64) {
	w, name := watchOf(handle), C.GoString(prefix)+C.GoString(rest)
	w.try(name, func() (err error) {
		f, session := mounted{name: name}, w.session()
		if w.Session == nil {
			f.own = session
		}
		if f.File, err = session.Open(w.ctx, name); err == nil {
			file, size, w.opened = C.uintptr_t(cgo.NewHandle(f)), f.Size(), name
		}
		return err
	})
	return file, size
}

//export bucketRead
func bucketRead(handle, file C.uintptr_t, into *byte, size C.size_t, at int64) (n int) {
	w, f := watchOf(handle), cgo.Handle(file).Value().(mounted)
	w.opened = f.name
	w.try(f.name, func() (err error) {
		if n, err = f.ReadAt(unsafe.Slice(into, size), at); errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	return n
}

//export bucketClose
func bucketClose(file C.uintptr_t) {
	f := cgo.Handle(file).Value().(mounted)
	f.Close()
	if f.own != nil {
		f.own.Close()
	}
	cgo.Handle(file).Delete()
}
