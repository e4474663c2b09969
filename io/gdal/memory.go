package gdal

// #include <cpl_vsi.h>
import "C"

import (
	"runtime"
	"unsafe"
)

// Lend shows some bytes, of which there must be at least one, as a file below /vsimem/ until it is taken back.
func Lend(name string, data []byte) (takeBack func()) {
	pins := &runtime.Pinner{}
	pins.Pin(&data[0])
	quietly(func() {
		start := (*C.GByte)(unsafe.Pointer(&data[0]))
		C.VSIFCloseL(C.VSIFileFromMemBuffer(text(name), start, C.vsi_l_offset(len(data)), 0))
	})
	return func() {
		quietly(func() { C.VSIUnlink(text(name)) })
		pins.Unpin()
	}
}
