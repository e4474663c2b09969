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
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"tilerun/internal/scratch"
	"tilerun/internal/video"
	"tilerun/pipeline/internal/flow"
	"tilerun/pipeline/internal/picture"
	"tilerun/pipeline/internal/plan"
	"tilerun/pipeline/internal/request"
	"tilerun/pipeline/internal/shelf"
	"tilerun/pipeline/internal/store"
	"tilerun/tiling"
)

// Cine is a set whose layers are clips. Its frames come in any order, and wait on scratch storage until all are there.
type Cine struct {
	Set
	pixels *scratch.File // frame by frame, within layer by layer
	tally  *flow.Tally

	mu     sync.Mutex
	plan   *plan.Plan // of the first frame to come
	added  int
	colour atomic.Bool // some frame is not grey
}

// NewCine starts a set whose origin has frames. Close it when done.
func (s Set) NewCine() (*Cine, error) {
	if err := video.Installed(); err != nil {
		return nil, err
	}
	pixels, err := scratch.New(s.Budget.Scratch)
	return &Cine{Set: s, pixels: pixels, tally: flow.NewTally()}, err
}

// Close frees the scratch storage.
func (c *Cine) Close() {
	if c != nil {
		c.pixels.Close()
	}
}

func (c *Cine) frameBytes() int64 {
	bits, _ := c.plan.Scene.IntegerType()
	return c.plan.Scene.Samples() * int64(bits/8)
}

// Add takes a frame, counted from 0, from what fill gives to the sink. It is safe for concurrent use.
func (c *Cine) Add(ctx context.Context, frame int, p *plan.Plan, t *flow.Tally, space shelf.Space, fill func(*flow.Sink) error) error {
	if err := c.admit(frame, p); err != nil {
		return err
	}
	return c.stitch(p, t, space, fill, func(layers []layer) error {
		c.tally.Merge(t)
		if !isGrey(t, len(p.Bands)) {
			c.colour.Store(true)
		}
		return c.Budget.Work(ctx, c.tally, "stitch")(func() error {
			for i, l := range layers {
				if err := c.keep(newPainter(l), i*c.Frames+frame); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// admit guards against a stream whose frames do not belong together.
func (c *Cine) admit(frame int, p *plan.Plan) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.plan, c.added = cmp.Or(c.plan, p), c.added+1
	shape := func(p *plan.Plan) string {
		bits, signed := p.Scene.IntegerType()
		return fmt.Sprint(p.Identity, p.Frames, p.Request.Layers, p.Scene.Bounds(), len(p.Bands), bits, signed)
	}
	if frame < 0 || frame >= c.Frames || shape(p) != shape(c.plan) {
		return errors.New("its frames do not make one clip; run the job again from the start")
	}
	return nil
}

func (c *Cine) keep(p *painter, place int) error {
	w, row := bufio.NewWriterSize(io.NewOffsetWriter(c.pixels, int64(place)*c.frameBytes()), 1<<18), make([]byte, c.frameBytes()/int64(p.Height))
	for y := range p.Height {
		if err := p.paint(y, row); err != nil {
			return err
		}
		_, _ = w.Write(row) // Flush has the error
	}
	return w.Flush()
}

// Publish encodes and publishes the clips, and then their record. It waits for memory, so hold none.
func (c *Cine) Publish(ctx context.Context, claim *store.Claim) error {
	if c.added != c.Frames {
		return fmt.Errorf("%d of its %d frames were made; run the job again from the start", c.added, c.Frames)
	}
	const usualFrameTime = 40
	b, scene := newBundle(), c.plan.Scene
	defer b.close()
	mp4 := video.MP4{Width: scene.Width, Height: scene.Height, Grey: !c.colour.Load(),
		FrameTime: cmp.Or(scene.FrameTime, usualFrameTime), Aspect: cmp.Or(scene.Aspect, 1)}
	if scene.FrameTime == 0 {
		b.warnings = append(b.warnings, "it gives no frame rate, so its clips play at 25 frames a second")
	}
	shift := c.shift()
	if shift > 0 {
		b.warnings = append(b.warnings, fmt.Sprintf("clips hold 8 bits, so its values are divided by %d; to keep them, use --format png", 1<<shift))
	}
	for i, name := range c.Request.Layers {
		frames := c.frames(i, mp4.Grey, shift)
		if err := b.addEncoded(c.LayerPath(name), c.Budget.Scratch, func(file *scratch.File) error { return c.encode(ctx, mp4, frames, file) }); err != nil {
			return err
		}
	}
	return c.publish(ctx, claim, c.plan, c.tally, b)
}

func (c *Cine) encode(ctx context.Context, mp4 video.MP4, frames io.Reader, file *scratch.File) error {
	err := c.Budget.Child(ctx, "encoding", mp4.Memory(), func() error { return mp4.Write(ctx, file.Path(), frames) })
	if err != nil {
		return err
	}
	info, err := os.Stat(file.Path())
	if err == nil {
		_, err = file.WriteAt(picture.Trailer, info.Size())
	}
	return err
}

// shift is how many low bits must go for the whole clip to fit in 8. Sixteen-bit files often use few of theirs.
func (c *Cine) shift() (shift int) {
	bits, signed := c.plan.Scene.IntegerType()
	least, most := layer{Info: c.plan.Scene, name: request.LayerNames[tiling.Input], tally: c.tally}.extremes()
	for _, name := range c.Request.Layers {
		if !request.IsDifference(name) {
			lo, hi := layer{Info: c.plan.Scene, name: name, tally: c.tally}.extremes()
			least, most = min(least, lo), max(most, hi)
		}
	}
	if signed {
		most = 2 * max(most, -least-1)
	}
	for 8+shift < bits && most >= math.Ldexp(1, 8+shift) {
		shift++
	}
	return shift
}

// frames reads the i'th layer as the encoder takes it.
func (c *Cine) frames(i int, grey bool, shift int) io.Reader {
	p, size := newPainter(layer{Info: c.plan.Scene, name: c.Request.Layers[i]}), int64(c.Frames)*c.frameBytes()
	r := &narrower{samples: io.NewSectionReader(c.pixels, int64(i)*size, size), bytes: p.bytes, step: p.bytes, middle: int(p.middle), shift: shift}
	if grey {
		r.step *= p.colours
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
