package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"tilerun/internal/message"
	"tilerun/internal/raster"
	"tilerun/io/dicom"
	"tilerun/io/internal/clip"
	"tilerun/io/internal/video"
	"tilerun/io/internal/volume"
	"tilerun/io/store"
)

// clipFormat is one that GDAL does not read. It has one of the two ways to inspect a file.
type clipFormat struct {
	recognise func(name string, head []byte, file *io.SectionReader) bool
	// local needs a file on a disk.
	local func(ctx context.Context, path string) (*clip.Clip, error)
	// anywhere takes any name, and also returns those of all the clip's files.
	anywhere func(ctx context.Context, name store.Place) (*clip.Clip, []store.Place, error)
	// inspectBytes is what a child process takes meanwhile.
	inspectBytes int64
}

func byHead(recognise func([]byte) bool) func(string, []byte, *io.SectionReader) bool {
	return func(_ string, head []byte, _ *io.SectionReader) bool { return recognise(head) }
}

var clipFormats = []clipFormat{
	{recognise: byHead(dicom.Recognise), local: func(_ context.Context, path string) (*clip.Clip, error) { return dicom.Inspect(path) }},
	{recognise: video.Recognise, local: video.Inspect, inspectBytes: video.Memory(0, 0)},
	{recognise: byHead(volume.NIfTI.Recognise), anywhere: volume.NIfTI.Inspect},
	{recognise: byHead(volume.MetaImage.Recognise), anywhere: volume.MetaImage.Inspect},
	{recognise: byHead(volume.NRRD.Recognise), anywhere: volume.NRRD.Inspect},
}

// recognise returns a file's format, or nil, and the name of its header.
func recognise(ctx context.Context, name store.Place) (format *clipFormat, header store.Place, err error) {
	header = volume.HeaderOf(ctx, name)
	err = header.Read(ctx, func(file *io.SectionReader) error {
		head, err := io.ReadAll(io.LimitReader(file, volume.HeadBytes))
		for i := 0; i < len(clipFormats) && format == nil; i++ {
			if clipFormats[i].recognise(name.Name(), head, file) {
				format = &clipFormats[i]
			}
		}
		return err
	})
	return format, header, err
}

var errEmpty = errors.New("it is empty; check the step that produced it")

// isClip looks at the content, and is also where a missing or unreadable file is found out.
func isClip(ctx context.Context, name store.Place) (bool, error) {
	entry, err := name.Stat(ctx)
	if err == nil && entry.Folder || err != nil && isSubdataset(name.Name()) {
		return false, nil
	}
	var format *clipFormat
	if err == nil {
		format, _, err = recognise(ctx, name)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, errors.New("no such file; check the path")
	case err != nil && name.IsRemote():
		return false, fmt.Errorf("cannot read it: %w; check the address, the credentials and the network", err)
	case err != nil:
		return false, fmt.Errorf("cannot read it: %w; check the path and its permissions", message.Cause(err))
	case entry.Size == 0:
		return false, errEmpty
	}
	return format != nil, nil
}

// undecoded is the failure of a whole clip, and not of the frame that happened to be opened first.
type undecoded struct{ error }

func (u undecoded) Unwrap() error { return u.error }

// openClip gives each frame a part, and returns the clip's files. It is decoded when a part is first opened.
func (f *File) openClip(ctx context.Context, name store.Place, o Options) (files []store.Place, err error) {
	c, files, err := f.inspect(ctx, name, o.Scratch)
	if err != nil {
		return nil, err
	}
	f.Warnings = append(f.Warnings, c.Warnings...)
	var frames *clip.Frames
	f.closers = append(f.closers, func() { frames.Close() })
	decode := sync.OnceValue(func() error {
		return o.Work(ctx, "decoding", c.Memory, func() (err error) {
			frames, err = c.Load(ctx, o.Scratch, o.Nodata)
			return err
		})
	})
	for n := range c.Frames {
		f.Scenes = append(f.Scenes, Scene{Suffix: numbered(n + 1), dataset: name.At(""), Open: func() (raster.Reader, error) {
			if err := decode(); err != nil {
				return nil, undecoded{err}
			}
			return frames.Frame(n), nil
		}})
	}
	if len(f.Scenes) == 1 {
		f.Scenes[0].Suffix = ""
	}
	return files, nil
}

func (f *File) inspect(ctx context.Context, name store.Place, scratchDir string) (c *clip.Clip, files []store.Place, err error) {
	format, header, err := recognise(ctx, name)
	switch {
	case err != nil:
		return nil, nil, err
	case format == nil:
		return nil, nil, errors.New("it changed while it was being read; run the command again")
	case format.anywhere != nil:
		return format.anywhere(ctx, header)
	}
	path := name.Path()
	if !name.IsLocal() {
		if err := name.Read(ctx, func(r *io.SectionReader) (err error) {
			path, err = f.spool(r, scratchDir)
			return err
		}); err != nil {
			return nil, nil, err
		}
	}
	c, err = format.local(ctx, path)
	return c, []store.Place{name}, err
}
