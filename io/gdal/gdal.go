// Package gdal is a thin binding to libgdal: it reads rasters, encodes
// georeferencing and reaches object stores.
package gdal

/*
#cgo pkg-config: gdal
#cgo CFLAGS: -D_GNU_SOURCE
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <gdal.h>
#include <cpl_conv.h>
#include <cpl_string.h>

static __thread char firstFailure[1024];

// The first failure is the cause; the later ones are its callers giving up.
static void CPL_STDCALL keepFirst(CPLErr level, CPLErrorNum number, const char *message) {
	if (level >= CE_Failure && !firstFailure[0]) snprintf(firstFailure, sizeof firstFailure, "%s", message);
}

// HDF5 prints its own trace of a failure, unless each thread tells it not to.
static void silenceHDF5(void) {
	static __thread int done;
	if (done) return;
	done = 1;
	int (*setHandler)(int64_t, void *, void *) = dlsym(RTLD_DEFAULT, "H5Eset_auto2");
	if (setHandler) setHandler(0, NULL, NULL);
}

static void beginGuard(void) { firstFailure[0] = 0; silenceHDF5(); CPLErrorReset(); CPLPushErrorHandler(keepFirst); }
static const char *endGuard(void) { CPLPopErrorHandler(); return firstFailure; }
static void silence(void) { CPLSetErrorHandler(CPLQuietErrorHandler); }
*/
import "C"

import (
	"cmp"
	"errors"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"tilerun/internal/message"
)

// defaults apply unless the environment sets the same option.
var defaults = map[string]string{
	// GDAL would otherwise fill the rest of a cut file with grey or zeros.
	"GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE",
	"GDAL_ONE_BIG_READ":             "NO",
	// Decoders stay within the worker count.
	"GDAL_NUM_THREADS": "1",
	// Reading must not leave index files beside the input.
	"CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
	"GDAL_HTTP_MAX_RETRY":            "5",
	"GDAL_HTTP_RETRY_DELAY":          "0.2",
	"GDAL_HTTP_CONNECTTIMEOUT":       "30",
	"GDAL_HTTP_LOW_SPEED_TIME":       "60",
	"GDAL_HTTP_LOW_SPEED_LIMIT":      "1",
}

var start = sync.OnceFunc(func() {
	C.silence()
	for key, value := range defaults {
		if C.CPLGetConfigOption(text(key), nil) == nil {
			C.CPLSetConfigOption(text(key), text(value))
		}
	}
	C.GDALAllRegister()
	mountAll()
})

// guard runs calls into GDAL, and explains the failure if they report one.
// GDAL's error handlers belong to a thread, so the goroutine stays on its own.
func guard(calls func() (ok bool)) error {
	start()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	C.beginGuard()
	ok := calls()
	said := C.GoString(C.endGuard())
	if ok {
		return nil
	}
	said = strings.TrimRight(strings.Join(strings.Fields(message.Redact(said)), " "), ".")
	return errors.New(cmp.Or(said, "GDAL gave no reason"))
}

// quietly runs calls into GDAL whose complaints do not matter.
func quietly(calls func()) { _ = guard(func() bool { calls(); return true }) }

// text lends a string to C for the length of a call.
func text(s string) *C.char { return (*C.char)(unsafe.Pointer(unsafe.StringData(s + "\x00"))) }

func stringList(list **C.char) []string {
	var all []string
	for _, s := range unsafe.Slice(list, C.CSLCount(list)) {
		all = append(all, C.GoString(s))
	}
	return all
}

// newStringList returns a list for GDAL to free, or nil for an empty one.
func newStringList(all []string) (list **C.char) {
	if len(all) > 0 {
		list = (**C.char)(C.CPLCalloc(C.size_t(len(all)+1), C.size_t(unsafe.Sizeof(list))))
	}
	for i, s := range all {
		unsafe.Slice(list, len(all))[i] = C.CPLStrdup(text(s))
	}
	return list
}

func takeStringList(list **C.char) []string {
	defer C.CSLDestroy(list)
	return stringList(list)
}

func metadata(object unsafe.Pointer, domain string) map[string]string {
	items := map[string]string{}
	for _, item := range stringList(C.GDALGetMetadata(C.GDALMajorObjectH(object), text(domain))) {
		key, value, _ := strings.Cut(item, "=")
		items[key] = value
	}
	return items
}

// Version is the release of the GDAL library in use.
func Version() string {
	// The text belongs to the thread, whose next caller frees it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	return C.GoString(C.GDALVersionInfo(text("RELEASE_NAME")))
}

// SetCache bounds GDAL's block cache, which the whole process shares.
func SetCache(bytes int64) { C.GDALSetCacheMax64(C.GIntBig(bytes)) }

// ShareHeap makes all threads allocate from one C heap. Goroutines wander between
// threads, and a heap for each would keep a copy of every decoder's buffers.
func ShareHeap() { C.mallopt(C.M_ARENA_MAX, 1) }
