package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/internal/volume"
	"tilerun/io/store"
)

// formats is the table. A file is of the first format that recognises it, and GDAL gets all that are left.
var formats = []*format{dicomFormat, videoFormat, niftiFormat, metaImageFormat, nrrdFormat,
	imageJFormat, mincFormat, animatedWebPFormat, gdalFormat}

// format is one way to read a file.
type format struct {
	recognises func(probe) bool
	// open adds the file's scenes, and returns all the files that make it up.
	open func(f *File, ctx context.Context, place store.Place) ([]store.Place, error)
	// memory is what opening takes outside Go's heap.
	memory int64
}

// probe is what a format is recognised by.
type probe struct {
	name string
	head []byte // the first headBytes, or the whole of a shorter file
	file *io.SectionReader
}

const headBytes = 4096

var errEmpty = errors.New("it is empty; check the step that produced it")

// recognise goes by a file's content. It is also where a missing or unreadable file is found out.
func recognise(ctx context.Context, place store.Place) (found *format, err error) {
	entry, err := place.Stat(ctx)
	if err == nil && entry.Folder || err != nil && isSubdataset(place.Name()) {
		return gdalFormat, nil
	}
	if err == nil {
		err = volume.HeaderOf(ctx, place).Read(ctx, func(file *io.SectionReader) error {
			head, err := io.ReadAll(io.LimitReader(file, headBytes))
			found = formats[slices.IndexFunc(formats, func(f *format) bool {
				return f.recognises(probe{place.Name(), head, file})
			})]
			return err
		})
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("no such file; check the path")
	case err != nil && strings.Contains(err.Error(), "unsupported compression method"):
		return nil, errors.New("its zip is compressed in a way that GDAL does not read, such as bzip2 or LZMA; " +
			"unpack it, or zip it again with deflate")
	case err != nil && place.IsRemote():
		return nil, fmt.Errorf("cannot read it: %w; check the address, the credentials and the network", err)
	case err != nil:
		return nil, fmt.Errorf("cannot read it: %w; check the path and its permissions", message.Cause(err))
	case entry.Size == 0:
		return nil, errEmpty
	}
	return found, nil
}
