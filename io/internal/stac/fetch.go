package stac

/*
#cgo pkg-config: gdal
#include <stdlib.h>
#include <cpl_vsi.h>
*/
import "C"

import (
	"io"
	"unsafe"
)

// Fetch lends use the answer at a web address, as one stream and with GDAL's settings. A STAC API serves no ranges,
// which GDAL's usual way needs. An address that fails gives an empty stream.
func Fetch(url string, use func(io.Reader) error) error {
	name, mode := C.CString("/vsicurl_streaming/"+url), C.CString("rb")
	defer C.free(unsafe.Pointer(name))
	defer C.free(unsafe.Pointer(mode))
	s := stream{C.VSIFOpenL(name, mode)}
	if s.handle != nil {
		defer C.VSIFCloseL(s.handle)
	}
	return use(s)
}

type stream struct{ handle *C.VSILFILE }

func (s stream) Read(b []byte) (n int, err error) {
	if s.handle != nil && len(b) > 0 {
		n = int(C.VSIFReadL(unsafe.Pointer(&b[0]), 1, C.size_t(len(b)), s.handle))
	}
	if n < len(b) {
		return n, io.EOF
	}
	return n, nil
}
