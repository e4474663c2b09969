// Package stream reads and writes the framed, checksummed format that carries
// tiles through pipes and in shard files. docs/formats.md specifies it.
package stream

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"image"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"tilerun/internal/pool"
	"tilerun/tiling"
)

const (
	magic   = "TILERUN\n"
	version = 1
)

// Kind is a frame's four-letter type.
type Kind string

// The frames that every stream has.
const (
	Head Kind = "HEAD"
	Tile Kind = "TILE"
	End  Kind = "DONE"
)

// Near is a tile of a neighbouring frame: its tiling.Tile.Frame, and then what a Tile frame holds.
const Near Kind = "NEAR"

// tileHeader starts the payload of a Tile frame.
type tileHeader struct{ Index, Band, X, Y, Width, Height, Planes, Codec uint32 }

const tileHeaderBytes = 32

// The codecs of a tile's pixels.
const (
	codecRaw = iota
	codecZstd
)

var le = binary.LittleEndian

// Writer is safe for concurrent use.
type Writer struct {
	compress bool
	mu       sync.Mutex
	w        io.Writer
	started  bool
}

// NewWriter returns a writer that does no buffering of its own. It compresses tiles with zstd if asked.
func NewWriter(w io.Writer, compress bool) *Writer { return &Writer{w: w, compress: compress} }

// Frame writes one frame, whose payload is the parts joined.
func (w *Writer) Frame(kind Kind, parts ...[]byte) error {
	size := 0
	for _, p := range parts {
		size += len(p)
	}
	start := le.AppendUint32([]byte(kind), uint32(size))
	sum := crc32.ChecksumIEEE(start)
	for _, p := range parts {
		sum = crc32.Update(sum, crc32.IEEETable, p)
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.started {
		start, w.started = append(le.AppendUint32([]byte(magic), version), start...), true
	}
	for _, p := range append(append([][]byte{start}, parts...), le.AppendUint32(nil, sum)) {
		if _, err := w.w.Write(p); err != nil {
			return err
		}
	}
	return nil
}

// JSON writes a frame that holds v.
func (w *Writer) JSON(kind Kind, v any) error {
	text, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return w.Frame(kind, text)
}

var encoder = sync.OnceValues(func() (*zstd.Encoder, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<18),
		zstd.WithEncoderCRC(false))
})

// Tile writes the part r of t, which stays the caller's. Its noise and texture are likely to be multiples of step.
func (w *Writer) Tile(t *tiling.Tile, r image.Rectangle, step float64) error {
	h := tileHeader{uint32(t.Index), uint32(t.Band), uint32(r.Min.X), uint32(r.Min.Y),
		uint32(r.Dx()), uint32(r.Dy()), uint32(len(t.Planes)), codecRaw}
	parts := make([][]byte, 1, 1+len(t.Planes))
	pixels := r.Dx() * r.Dy()
	for p := range t.Planes {
		codings := []coding{{float32(step), signed}}
		if p == tiling.Input {
			codings = []coding{{1, 0}, {1, signed}}
		}
		buffer := pool.Get(pixels + planeHeaderBytes/4)
		defer pool.Put(buffer)
		data := encodePlane(pool.Bytes(buffer), t.Spans(p, r), codings...)
		if w.compress {
			e, err := encoder()
			if err != nil {
				return err
			}
			packed := pool.Get(pixels)
			defer pool.Put(packed)
			data, h.Codec = e.EncodeAll(data, pool.Bytes(packed)[:0]), codecZstd
		}
		parts = append(parts, data)
	}
	var err error
	if parts[0], err = binary.Append(nil, le, h); err != nil {
		return err
	}
	if t.Frame != 0 {
		parts[0] = append(le.AppendUint32(nil, uint32(t.Frame)), parts[0]...)
		return w.Frame(Near, parts...)
	}
	return w.Frame(Tile, parts...)
}
