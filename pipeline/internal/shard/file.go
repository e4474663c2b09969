package shard

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"tilerun/io/stream"
	"tilerun/pipeline/internal/flow"
	"tilerun/stages/stitch"
	"tilerun/tiling"
)

// A shard file is in the stream format, with two more kinds of frame. Its
// tiles are the pieces of blocks that it shares with other shards.
const (
	blockFrame   stream.Kind = "BLCK"
	summaryFrame stream.Kind = "SUMM"
)

type shardHeader struct {
	Plan  string `json:"plan"`
	Shard int    `json:"shard"`
}

type shardSummary struct {
	Tally *flow.Tally `json:"tally,omitempty"`
	// For an archive: how each input looked when it was processed, and what failed.
	Inputs map[string]string `json:"inputs,omitempty"`
	Failed []string          `json:"failed,omitempty"`
}

func writeBlock(w *stream.Writer, key tiling.Key, data []byte) error {
	le := binary.LittleEndian
	return w.Frame(blockFrame, le.AppendUint32(le.AppendUint32(nil, uint32(key.Index)), uint32(key.Band)), data)
}

// shardVisitor takes the contents of a scene's shard.
type shardVisitor struct {
	block func(tiling.Key, []byte) error
	piece func(*tiling.Tile) error
}

var discard = shardVisitor{
	func(tiling.Key, []byte) error { return nil },
	func(t *tiling.Tile) error { t.Release(); return nil },
}

var errForeign = errors.New("it belongs to another plan, or has another shard's number")

// readShard checks every frame of a shard.
func (t *Task) readShard(ctx context.Context, shard int, visit shardVisitor) (summary shardSummary, err error) {
	err = t.shardFile(shard).Read(ctx, func(file *io.SectionReader) error {
		r := stream.NewReader(bufio.NewReaderSize(file, 1<<22))
		var h shardHeader
		if err := r.Header(&h); err != nil {
			return err
		}
		if h != (shardHeader{t.id, shard}) {
			return errForeign
		}
		if err := t.readContents(ctx, r, visit); err != nil {
			return err
		}
		if err := r.JSON(&summary); err != nil {
			return err
		}
		if err := r.Expect(stream.End); err != nil {
			return err
		}
		_, err := r.Bytes(0)
		return cmp.Or(err, r.Finish())
	})
	return summary, err
}

// readContents stops at the start of the summary.
func (t *Task) readContents(ctx context.Context, r *stream.Reader, visit shardVisitor) error {
	for {
		kind, err := r.Next()
		switch {
		case err != nil || kind == summaryFrame:
			return err
		case kind == blockFrame && t.Scene != nil:
			err = readBlock(r, flow.LayoutOf(t.Scene, nil), visit.block)
		case kind == stream.Tile && t.Scene != nil:
			var piece *tiling.Tile
			if piece, err = r.Tile(t.admitPiece); err == nil {
				err = visit.piece(piece)
			}
		default:
			err = r.Unexpected()
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
}

func readBlock(r *stream.Reader, l flow.Layout, take func(tiling.Key, []byte) error) error {
	const keyBytes, mostBytes = 8, 8 * tiling.BlockSize * tiling.BlockSize
	data, err := r.Bytes(mostBytes)
	if err != nil {
		return err
	}
	if len(data) < keyBytes+4 {
		return r.Unexpected()
	}
	key := tiling.Key{Index: int(binary.LittleEndian.Uint32(data)), Band: int(binary.LittleEndian.Uint32(data[4:]))}
	if key.Index >= l.Levels().Blocks() || key.Band >= l.Channels() {
		return r.Unexpected()
	}
	return take(key, data[keyBytes:])
}

func (p *Plan) admitPiece(piece *tiling.Tile, planes int) error {
	l := flow.LayoutOf(p.Scene, nil)
	s := stitch.Stitcher{Grid: l.Grid, Kept: l.Kept, Levels: l.Levels()}
	if piece.Band >= len(p.Scene.Bands) || !s.CouldLeave(piece, planes, p.Scene.Request.Planes()) {
		return fmt.Errorf("it is corrupt: piece %d of band %d does not fit the plan", piece.Index, piece.Band)
	}
	return nil
}
