package input

import (
	"context"
	"io"
	"io/fs"
	"os"

	"tilerun/internal/message"
	"tilerun/internal/scratch"
	"tilerun/io/store"
)

// IsStream recognises what can be read only once: standard input, or a pipe such as a shell's <(command).
func IsStream(place store.Place) bool {
	info, err := os.Stat(place.Name())
	return place.Name() == message.Stdin || err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

// onDisk returns a local file that readers can seek in: the place itself, or a copy on scratch storage.
func (f *File) onDisk(ctx context.Context, place store.Place) (store.Place, error) {
	if place.IsLocal() && !IsStream(place) {
		return place, nil
	}
	file, err := scratch.New(f.options.Scratch)
	if err != nil {
		return place, err
	}
	f.closers = append(f.closers, file.Close)
	return place.At(file.Path()), f.readOnce(ctx, place, func(r io.Reader) error {
		_, err := io.CopyBuffer(file, struct{ io.Reader }{r}, make([]byte, 1<<20))
		return err
	})
}

// readOnce lends a file or a stream to use, from start to end.
func (f *File) readOnce(ctx context.Context, place store.Place, use func(io.Reader) error) error {
	if place.Name() == message.Stdin {
		return use(f.options.Stdin)
	} else if !place.IsLocal() {
		return place.Read(ctx, func(r *io.SectionReader) error { return use(r) })
	}
	pipe, err := os.Open(place.Path())
	if err != nil {
		return message.Cause(err)
	}
	defer func() { _ = pipe.Close() }()
	return use(pipe)
}
