package output

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"tilerun/internal/raster"
	"tilerun/internal/scratch"
	"tilerun/io/internal/video"
)

var mp4Format = &Format{
	Name:      "mp4",
	Extension: ".mp4",
	mediaType: "video/mp4",
	bits:      16,
	bands:     []int{1, 3},
	side:      8192, // the most that H.264 holds
	holds:     clips,
	still:     pngFormat,
	paces:     true,
	memory:    func(scene raster.Info) int64 { return video.MP4{Width: scene.Width, Height: scene.Height}.Memory() },
	isOurs: func(file *io.SectionReader) bool {
		return isMarked(file, max(0, file.Size()-int64(len(trailer))), trailer)
	},
	start: startMP4,
}

// trailer marks an MP4 file. It is a box of free space, which players skip.
var trailer = append(binary.BigEndian.AppendUint32(nil, uint32(8+len(signature))), "free"+signature...)

// mp4s makes a clip of each layer. The frames wait on scratch storage,
// because only all of them tell whether the clip is grey, and how many bits it uses.
type mp4s struct {
	*Writer
	samples *scratch.File // frame by frame, within layer by layer

	mu          sync.Mutex
	layers      []Layer // of any frame
	least, most float64
	colour      bool
}

func startMP4(w *Writer) (encoder, error) {
	if err := video.Installed(); err != nil {
		return nil, err
	}
	samples, err := w.newScratch()
	return &mp4s{Writer: w, samples: samples}, err
}

func (m *mp4s) add(ctx context.Context, f Frame) error {
	m.mu.Lock()
	m.layers, m.colour = f.Layers, m.colour || !f.Grey
	m.least, m.most = min(m.least, f.Least), max(m.most, f.Most)
	m.mu.Unlock()
	return m.Work(ctx, "encoding", 0, func() error {
		for i, l := range f.Layers {
			if err := m.keep(newPainter(l), i*m.Frames+f.Number); err != nil {
				return err
			}
		}
		return nil
	})
}

// keep stores one layer of a frame in its slot.
func (m *mp4s) keep(p *painter, slot int) error {
	size := p.Samples() * int64(p.bytes)
	w := bufio.NewWriterSize(io.NewOffsetWriter(m.samples, int64(slot)*size), 1<<18)
	row := make([]byte, size/int64(p.Height))
	for y := range p.Height {
		if err := p.paint(y, row); err != nil {
			return err
		}
		_, _ = w.Write(row) // Flush has the error
	}
	return w.Flush()
}

func (m *mp4s) finish(ctx context.Context) error {
	const usualFrameTime = 40
	scene, shift := m.layers[0].Info, m.shift()
	clip := video.MP4{Width: scene.Width, Height: scene.Height, Grey: !m.colour,
		FrameTime: cmp.Or(scene.FrameTime, usualFrameTime), Aspect: cmp.Or(scene.Aspect, 1)}
	if scene.FrameTime == 0 {
		m.warnings = append(m.warnings, "it gives no frame rate, so its clips play at 25 frames a second")
	}
	if shift > 0 && !isShown(scene) {
		m.warnings = append(m.warnings, fmt.Sprintf("clips hold 8 bits, so its values are divided by %d; "+
			"to keep them, use --format png", 1<<shift))
	}
	return m.addEncoded(ctx, m.layers, func(ctx context.Context, i int, file *scratch.File) error {
		frames, stop := m.paced(ctx, m.read(i, shift))
		defer stop()
		if err := clip.Write(ctx, file.Path(), frames); err != nil {
			return err
		}
		end, err := file.Size()
		if err == nil {
			_, err = file.WriteAt(trailer, end)
		}
		return err
	})
}

// paced passes on a few frames at each turn on a CPU. An encoder works only while it is fed,
// so any number of them share the job's CPUs evenly. Call stop when done.
func (m *mp4s) paced(ctx context.Context, frames io.Reader) (_ io.Reader, stop func()) {
	const turnBytes = 2 << 20
	r, w := io.Pipe()
	var feeder sync.WaitGroup
	feeder.Go(func() {
		var err error
		for err == nil {
			err = m.Work(ctx, "encoding", 0, func() error {
				_, err := io.CopyN(w, frames, turnBytes)
				return err
			})
		}
		w.CloseWithError(err) // which at the end is io.EOF
	})
	return r, func() {
		_ = r.Close() // it cannot fail
		feeder.Wait()
	}
}

// shift is how many low bits must go for the whole clip to fit in 8. Sixteen-bit files often use few of theirs.
func (m *mp4s) shift() (shift int) {
	if scene := m.layers[0].Info; isShown(scene) {
		return shownBits(scene) - 8
	}
	bits, signed := m.layers[0].IntegerType()
	most := m.most
	if signed {
		most = 2 * max(m.most, -m.least-1)
	}
	for 8+shift < bits && most >= math.Ldexp(1, 8+shift) {
		shift++
	}
	return shift
}

// read gives the frames of the i'th layer as ffmpeg takes them.
func (m *mp4s) read(i, shift int) io.Reader {
	p := newPainter(m.layers[i])
	size := int64(m.Frames) * p.Samples() * int64(p.bytes)
	r := &narrower{samples: io.NewSectionReader(m.samples, int64(i)*size, size),
		bytes: p.bytes, step: p.bytes, middle: int(p.middle), shift: shift}
	if !m.colour {
		r.step *= p.colours
	}
	if r.step == 1 {
		return r.samples
	}
	return r
}

// narrower reads a painter's samples, step bytes apart, as 8-bit ones.
type narrower struct {
	samples                    io.Reader
	bytes, step, middle, shift int
	buffer                     []byte
}

func (r *narrower) Read(dst []byte) (int, error) {
	r.buffer = slices.Grow(r.buffer[:0], len(dst)*r.step)[:len(dst)*r.step]
	n, err := io.ReadFull(r.samples, r.buffer)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	half := 1 << r.shift / 2
	for i := range n / r.step {
		v := int(r.buffer[i*r.step])
		if r.bytes == 2 {
			v = int(binary.BigEndian.Uint16(r.buffer[i*r.step:])) - r.middle
			v = (v+half)>>r.shift + r.middle>>8
		}
		dst[i] = byte(min(max(v, 0), math.MaxUint8))
	}
	return n / r.step, err
}
