package gdal

/*
#include <cpl_conv.h>
#include <cpl_vsi.h>
*/
import "C"

import (
	"crypto/rand"
	"fmt"
	"html"
	"strings"
	"unsafe"
)

// Page turns a TIFF into one that has a single of its pages. libtiff reads all the directories to reach any but the
// first, and GDAL all that follow it.
type Page struct {
	// Header replaces the file's, and points to the page's directory.
	Header string
	// Link is where the directory points to the next. That offset, which is half as long as the header, reads as 0.
	Link int64
}

// open shows the file to GDAL through /vsisparse/, which reads its description only as it opens.
func (p Page) open(file string) (*Dataset, error) {
	entry, err := Stat(file)
	if err != nil {
		return nil, err
	}
	xml, name := p.describe(file, entry.Size), "/vsimem/"+rand.Text()+".tif"
	contents := (*C.GByte)(unsafe.Pointer(C.CPLStrdup(text(xml))))
	C.VSIFCloseL(C.VSIFileFromMemBuffer(text(name), contents, C.vsi_l_offset(len(xml)), 1))
	defer C.VSIUnlink(text(name))
	d, err := open("/vsisparse/" + name)
	d.name = file
	return d, err
}

func (p Page) describe(file string, size int64) string {
	var regions strings.Builder
	constant := func(at, length int64, value byte) {
		fmt.Fprintf(&regions, "<ConstantRegion><DestinationOffset>%d</DestinationOffset>"+
			"<RegionLength>%d</RegionLength><Value>%d</Value></ConstantRegion>", at, length, value)
	}
	same := func(at, end int64) {
		fmt.Fprintf(&regions, "<SubfileRegion><Filename>%s</Filename><DestinationOffset>%d</DestinationOffset>"+
			"<SourceOffset>%[2]d</SourceOffset><RegionLength>%d</RegionLength></SubfileRegion>",
			html.EscapeString(file), at, max(0, end-at))
	}
	for at, b := range []byte(p.Header) {
		constant(int64(at), 1, b)
	}
	length := int64(len(p.Header))
	same(length, p.Link)
	constant(p.Link, length/2, 0)
	same(p.Link+length/2, size)
	return fmt.Sprintf("<VSISparseFile><Length>%d</Length>%s</VSISparseFile>", size, &regions)
}
