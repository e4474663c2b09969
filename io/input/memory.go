package input

import (
	"crypto/rand"
	"fmt"
	"reflect"
	memory "unsafe" // since a pattern has its name

	"tilerun/io/gdal"
)

// enviTypes are ENVI's numbers for the types of sample.
var enviTypes = map[reflect.Kind]int{reflect.Uint8: 1, reflect.Int16: 2, reflect.Int32: 3, reflect.Float32: 4,
	reflect.Float64: 5, reflect.Uint16: 12, reflect.Uint32: 13}

// Lend gives whole bands of pixels the name of a file, without copying them, until they are taken back.
// So they are read just as a file's would be.
func Lend[T any](pixels []T, width, height int) (name string, takeBack func()) {
	sample, stem := reflect.TypeFor[T](), "/vsimem/"+rand.Text()
	header := fmt.Sprintf("ENVI\nsamples = %d\nlines = %d\nbands = %d\ndata type = %d\nbyte order = 0\n",
		width, height, len(pixels)/width/height, enviTypes[sample.Kind()])
	data := memory.Slice((*byte)(memory.Pointer(&pixels[0])), len(pixels)*int(sample.Size()))
	takeHeader, takeData := gdal.Lend(stem+".hdr", []byte(header)), gdal.Lend(stem+".raw", data)
	return stem + ".raw", func() {
		takeData()
		takeHeader()
	}
}
