package input

import (
	"io"
	"io/fs"
	"os"

	"tilerun/internal/message"
	"tilerun/internal/scratch"
	"tilerun/io/store"
)

// spool copies r to scratch storage, because readers need to seek.
func (f *File) spool(r io.Reader, dir string) (path string, err error) {
	file, err := scratch.New(dir)
	if err != nil {
		return "", err
	}
	f.closers = append(f.closers, file.Close)
	_, err = io.CopyBuffer(file, struct{ io.Reader }{r}, make([]byte, 1<<20))
	return file.Path(), err
}

func (f *File) spoolStream(name store.Place, o Options) (store.Place, error) {
	stream := o.Stdin
	if name.Name() != message.Stdin {
		pipe, err := os.Open(name.Path())
		if err != nil {
			return name, message.Cause(err)
		}
		defer func() { _ = pipe.Close() }()
		stream = pipe
	}
	path, err := f.spool(stream, o.Scratch)
	return name.At(path), err
}

// IsStream recognises what can be read only once: standard input, or a pipe such as a shell's <(command).
func IsStream(name store.Place) bool {
	info, err := os.Stat(name.Name())
	return name.Name() == message.Stdin || err == nil && info.Mode()&fs.ModeNamedPipe != 0
}
