package bucket

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"hash/maphash"
	"html"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"tilerun/internal/scratch"
)

// partsAtOnce is how many parts of one object are sent side by side.
const partsAtOnce = 4

// assembly is an upload in parts. Parts count from 1.
type assembly interface {
	// send returns the part's line in the final request.
	send(ctx context.Context, number int, part *io.SectionReader) (line string, err error)
	ending(lines string) ending
	abandon(ctx context.Context)
}

// partWriter sends each part once the next begins, so that a small object takes one request.
type partWriter struct {
	object
	ctx     context.Context
	scratch string
	group   *errgroup.Group

	size int64
	hash maphash.Hash

	part      *scratch.File
	filled    int64
	assembly  assembly
	lines     []*string
	committed bool
}

func newPartWriter(ctx context.Context, o object, scratchDir string) *partWriter {
	w := &partWriter{object: o, scratch: scratchDir}
	w.group, w.ctx = errgroup.WithContext(ctx)
	w.group.SetLimit(partsAtOnce)
	w.hash.SetSeed(seed)
	return w
}

// room is what the part can still take. S3 allows 10,000 parts, so the last thousand grow.
func (w *partWriter) room() int64 {
	return min(w.partSize<<min(max(0, len(w.lines)-9000)/50, 20), 4000<<20) - w.filled
}

func (w *partWriter) Write(b []byte) (n int, err error) {
	for n < len(b) {
		if w.ctx.Err() != nil {
			return n, context.Cause(w.ctx)
		}
		if w.room() == 0 {
			err = w.sendPart()
		}
		if err == nil && w.part == nil {
			w.part, err = scratch.New(w.scratch)
		}
		if err != nil {
			return n, err
		}
		more, err := w.part.Write(b[n:][:min(int64(len(b)-n), w.room())])
		_, _ = w.hash.Write(b[n:][:more]) // it never fails
		n, w.filled, w.size = n+more, w.filled+int64(more), w.size+int64(more)
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

func (w *partWriter) sendPart() (err error) {
	if w.assembly == nil {
		if w.assembly, err = w.inParts(w.ctx, w.object); err != nil {
			return err
		}
	}
	part, body, line := w.part, io.NewSectionReader(w.part, 0, w.filled), new(string)
	w.part, w.filled, w.lines = nil, 0, append(w.lines, line)
	number := len(w.lines)
	w.group.Go(func() (err error) {
		defer part.Close()
		*line, err = w.assembly.send(w.ctx, number, body)
		return err
	})
	return nil
}

// finish takes the outcome of the writing, and waits for the parts.
func (w *partWriter) finish(err error) (ending, error) {
	if err == nil && w.assembly != nil {
		err = w.sendPart()
	}
	if err = cmp.Or(w.group.Wait(), err); err != nil {
		return ending{}, err
	}
	if w.assembly == nil {
		header := merged(w.whole, http.Header{"Content-Type": w.contentType()})
		put := request{method: http.MethodPut, header: header, body: io.NewSectionReader(w.part, 0, w.filled)}
		return ending{put, etagHeader, true}, nil
	}
	var lines strings.Builder
	for _, line := range w.lines {
		lines.WriteString(*line)
	}
	return w.assembly.ending(lines.String()), nil
}

func (w *partWriter) close() {
	w.part.Close()
	if w.assembly != nil && !w.committed {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(w.ctx), 10*time.Second)
		defer cancel()
		w.assembly.abandon(ctx)
	}
}

// multipart is how S3 and Google take an object in parts.
type multipart struct {
	object
	id          string
	conditional bool
}

func beginMultipart(conditional bool) func(context.Context, object) (assembly, error) {
	return func(ctx context.Context, o object) (assembly, error) {
		var answer struct {
			ID string `xml:"UploadId"`
		}
		begin := request{
			method: http.MethodPost, query: url.Values{"uploads": {""}},
			header: http.Header{"Content-Type": o.contentType()},
		}
		err := o.send(ctx, begin, func(r *http.Response) error { return decode(r, &answer) })
		if err != nil {
			return nil, err
		}
		return multipart{o, answer.ID, conditional}, nil
	}
}

func (m multipart) send(ctx context.Context, number int, part *io.SectionReader) (line string, err error) {
	query := url.Values{"uploadId": {m.id}, "partNumber": {strconv.Itoa(number)}}
	err = m.object.send(ctx, request{method: http.MethodPut, query: query, body: part}, func(r *http.Response) error {
		line = fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>",
			number, html.EscapeString(r.Header.Get("ETag")))
		return nil
	})
	return line, err
}

func (m multipart) ending(lines string) ending {
	complete := request{
		method: http.MethodPost, query: url.Values{"uploadId": {m.id}},
		body: text("<CompleteMultipartUpload>" + lines + "</CompleteMultipartUpload>"),
	}
	return ending{complete, func(r *http.Response) (string, error) {
		var answer struct{ ETag string }
		err := decode(r, &answer)
		return answer.ETag, err
	}, m.conditional}
}

func (m multipart) abandon(ctx context.Context) {
	// The upload has failed already. A bucket's expiry rule takes what this leaves.
	_ = m.object.send(ctx, request{method: http.MethodDelete, query: url.Values{"uploadId": {m.id}}}, nil)
}

// blocks is how Azure takes an object in parts. All writers of a name share its blocks, so their ids start at random.
type blocks struct {
	object
	id string
}

func beginBlocks(_ context.Context, o object) (assembly, error) {
	return blocks{o, rand.Text()[:7]}, nil
}

func (b blocks) send(ctx context.Context, number int, part *io.SectionReader) (string, error) {
	// All the ids of a name must be valid base 64 of one length. This is GDAL's length, which may have left some.
	id := fmt.Sprintf("%s%05d", b.id, number)
	put := request{method: http.MethodPut, query: url.Values{"comp": {"block"}, "blockid": {id}}, body: part}
	return "<Latest>" + id + "</Latest>", b.object.send(ctx, put, nil)
}

func (b blocks) ending(lines string) ending {
	return ending{request{method: http.MethodPut, query: url.Values{"comp": {"blocklist"}},
		header: http.Header{"X-Ms-Blob-Content-Type": b.contentType()},
		body:   text(`<?xml version="1.0" encoding="utf-8"?><BlockList>` + lines + "</BlockList>")}, etagHeader, true}
}

// abandon has nothing to do: Azure drops loose blocks after a week.
func (blocks) abandon(context.Context) {}
