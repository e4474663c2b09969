package stream

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"io"

	"github.com/klauspost/compress/zstd"

	"tilerun/tiling"
)

// mostJSON bounds a header, which grows with bands and control points.
const mostJSON = 32 << 20

var (
	errCut      = errors.New("it is cut short")
	errChecksum = errors.New("it is corrupt: a frame fails its checksum")
)

// Reader reads frames in turn: call Next, then one of Bytes, JSON and Tile.
// It takes no more memory than its caller allows for the frame.
type Reader struct {
	r       *bufio.Reader
	started bool
	kind    Kind
	left    int64 // of the payload
	sum     uint32
	zstd    *zstd.Decoder
}

// NewReader returns a reader of r.
func NewReader(r io.Reader) *Reader { return &Reader{r: bufio.NewReaderSize(r, 4096)} }

func (r *Reader) begin() error {
	var start [len(magic) + 4]byte
	n, err := io.ReadFull(r.r, start[:])
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("it is empty")
	case !bytes.HasPrefix([]byte(magic), start[:min(n, len(magic))]):
		return errors.New("it is not in tilerun's stream format")
	case err != nil:
		return cutOr(err)
	case le.Uint32(start[len(magic):]) != version:
		return fmt.Errorf("it has format version %d, and this release of tilerun reads version %d",
			le.Uint32(start[len(magic):]), version)
	}
	r.started = true
	return nil
}

func cutOr(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	return err
}

// Next starts the next frame.
func (r *Reader) Next() (Kind, error) {
	if !r.started {
		if err := r.begin(); err != nil {
			return "", err
		}
	}
	var start [8]byte
	if _, err := io.ReadFull(r.r, start[:]); err != nil {
		return "", cutOr(err)
	}
	r.kind, r.left, r.sum = Kind(start[:4]), int64(le.Uint32(start[4:])), crc32.ChecksumIEEE(start[:])
	return r.kind, nil
}

// Expect starts the next frame, which must be of the given kind.
func (r *Reader) Expect(want Kind) error {
	kind, err := r.Next()
	if err == nil && kind != want {
		return r.Unexpected()
	}
	return err
}

// Header reads a Head frame into v.
func (r *Reader) Header(v any) error {
	if err := r.Expect(Head); err != nil {
		return err
	}
	return r.JSON(v)
}

// Unexpected is the error for a frame that does not belong where it is.
func (r *Reader) Unexpected() error {
	return fmt.Errorf("it is corrupt: a %q frame is out of place", r.kind)
}

// Finish checks that nothing follows the last frame.
func (r *Reader) Finish() error {
	if _, err := r.r.ReadByte(); !errors.Is(err, io.EOF) {
		return errors.New("more data follows its end mark")
	}
	return nil
}

// payload reads the rest of the current frame.
type payload struct{ *Reader }

func (p payload) Read(b []byte) (int, error) {
	if p.left == 0 {
		return 0, io.EOF
	}
	n, err := p.r.Read(b[:min(int64(len(b)), p.left)])
	p.left, p.sum = p.left-int64(n), crc32.Update(p.sum, crc32.IEEETable, b[:n])
	return n, cutOr(err)
}

func (r *Reader) verify() error {
	var sum [4]byte
	if _, err := io.ReadFull(r.r, sum[:]); err != nil {
		return cutOr(err)
	}
	if le.Uint32(sum[:]) != r.sum {
		return errChecksum
	}
	return nil
}

func (r *Reader) wrongSize() error {
	return fmt.Errorf("it is corrupt: a %q frame has the wrong size", r.kind)
}

// Bytes returns a payload of at most limit bytes.
func (r *Reader) Bytes(limit int64) ([]byte, error) {
	if r.left > limit {
		return nil, r.wrongSize()
	}
	// The buffer grows with what arrives, not with what the frame claims.
	buffer := bytes.NewBuffer(make([]byte, 0, min(r.left, 1<<20)+bytes.MinRead))
	if _, err := buffer.ReadFrom(payload{r}); err != nil {
		return nil, err
	}
	return buffer.Bytes(), r.verify()
}

// JSON decodes the payload into v.
func (r *Reader) JSON(v any) error {
	text, err := r.Bytes(mostJSON)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, v); err != nil {
		return fmt.Errorf("its %q frame is invalid: %w", r.kind, err)
	}
	return nil
}

// Tile returns the frame's tile. Before any memory is taken for it, admit sees
// the tile without planes, and must refuse one that is too large.
func (r *Reader) Tile(admit func(t *tiling.Tile, planes int) error) (*tiling.Tile, error) {
	var frame int32
	if r.kind == Near && (binary.Read(payload{r}, le, &frame) != nil || frame == 0) {
		return nil, r.Unexpected()
	}
	var h tileHeader
	if r.left < tileHeaderBytes {
		return nil, r.wrongSize()
	}
	if err := binary.Read(payload{r}, le, &h); err != nil {
		return nil, err
	}
	t := &tiling.Tile{Index: int(h.Index), Band: int(h.Band), Frame: int(frame),
		Bounds: image.Rect(0, 0, int(h.Width), int(h.Height)).Add(image.Pt(int(h.X), int(h.Y)))}
	if err := admit(t, int(h.Planes)); err != nil {
		return nil, err
	}
	size := (4*int64(h.Width)*int64(h.Height) + planeHeaderBytes) * int64(h.Planes)
	pixels, err := r.pixels(h.Codec, size)
	if err != nil {
		return nil, err
	}
	t.Grow(int(h.Planes))
	for _, plane := range t.Planes {
		if err := decodePlane(pixels, plane); errors.Is(err, errCut) {
			return nil, err
		} else if err != nil {
			return nil, fmt.Errorf("the pixels of tile %d cannot be read: %w", t.Index, err)
		}
	}
	if n, err := pixels.Read(make([]byte, 1)); n > 0 || !errors.Is(err, io.EOF) {
		return nil, r.wrongSize()
	}
	return t, r.verify()
}

func (r *Reader) pixels(codec uint32, size int64) (pixels io.Reader, err error) {
	switch {
	case codec > codecZstd:
		return nil, fmt.Errorf("it is corrupt: a tile has the unknown codec %d", codec)
	case r.left > size+size/64+1024:
		return nil, r.wrongSize()
	case codec == codecRaw:
		return payload{r}, nil
	case r.zstd == nil:
		r.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(8<<20))
		if err != nil {
			return nil, err
		}
	}
	return r.zstd, r.zstd.Reset(payload{r})
}
