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

// partsAtOnce is how many parts of one object are sent side by side, where the store allows that.
const partsAtOnce = 4

// assembly is an upload in parts.
type assembly interface {
	// send returns the part's line in the final request.
	send(ctx context.Context, p part) (line string, err error)
	// ending returns the request that makes the object appear.
	ending(lines string, last part) ending
	abandon(ctx context.Context)
}

type part struct {
	number int // from 1
	offset int64
	body   *io.SectionReader
	last   bool
}

// partWriter sends each part once the next begins, so that a small object takes one request.
type partWriter struct {
	object
	ctx     context.Context
	scratch string
	replace bool
	group   *errgroup.Group

	size int64
	hash maphash.Hash

	part      *scratch.File
	filled    int64
	assembly  assembly
	lines     []*string
	committed bool
}

func newPartWriter(ctx context.Context, o object, scratchDir string, replace bool) *partWriter {
	w := &partWriter{object: o, scratch: scratchDir, replace: replace}
	w.group, w.ctx = errgroup.WithContext(ctx)
	w.group.SetLimit(o.partsAtOnce)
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

// current is the part that is being filled.
func (w *partWriter) current() part {
	return part{number: len(w.lines) + 1, offset: w.size - w.filled, body: io.NewSectionReader(w.part, 0, w.filled)}
}

// sendPart starts to send a full part, and makes way for the next.
func (w *partWriter) sendPart() (err error) {
	if w.assembly == nil {
		if w.assembly, err = w.inParts(w.ctx, w.object, w.replace); err != nil {
			return err
		}
	}
	w.start(w.current(), w.part.Close)
	w.part, w.filled = nil, 0
	return nil
}

func (w *partWriter) start(p part, sent func()) {
	line := new(string)
	w.lines = append(w.lines, line)
	w.group.Go(func() (err error) {
		defer sent()
		*line, err = w.assembly.send(w.ctx, p)
		return err
	})
}

// finish takes the outcome of the writing, and waits for the parts.
func (w *partWriter) finish(err error) (ending, error) {
	last := w.current()
	last.last = true
	if err == nil && w.assembly != nil {
		w.start(last, func() {}) // the ending may need its file
	}
	if err = cmp.Or(w.group.Wait(), err); err != nil {
		return ending{}, err
	}
	if w.assembly == nil {
		header := merged(w.whole, http.Header{"Content-Type": w.contentType()})
		put := request{method: http.MethodPut, header: header, body: last.body}
		return ending{put, etagHeader}, nil
	}
	var lines strings.Builder
	for _, line := range w.lines {
		lines.WriteString(*line)
	}
	return w.assembly.ending(lines.String(), last), nil
}

func (w *partWriter) close() {
	w.part.Close()
	if w.assembly != nil && !w.committed {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(w.ctx), 10*time.Second)
		defer cancel()
		w.assembly.abandon(ctx)
	}
}

// multipart is how S3 takes an object in parts.
type multipart struct {
	object
	id string
}

func beginMultipart(ctx context.Context, o object, _ bool) (assembly, error) {
	var answer struct {
		ID string `xml:"UploadId"`
	}
	begin := request{
		method: http.MethodPost, query: url.Values{"uploads": {""}},
		header: http.Header{"Content-Type": o.contentType()},
	}
	if err := o.send(ctx, begin, func(r *http.Response) error { return decode(r, &answer) }); err != nil {
		return nil, err
	}
	return multipart{o, answer.ID}, nil
}

func (m multipart) send(ctx context.Context, p part) (line string, err error) {
	query := url.Values{"uploadId": {m.id}, "partNumber": {strconv.Itoa(p.number)}}
	err = m.object.send(ctx, request{method: http.MethodPut, query: query, body: p.body}, func(r *http.Response) error {
		line = fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>",
			p.number, html.EscapeString(r.Header.Get("ETag")))
		return nil
	})
	return line, err
}

func (m multipart) ending(lines string, _ part) ending {
	complete := request{
		method: http.MethodPost, query: url.Values{"uploadId": {m.id}},
		body: text("<CompleteMultipartUpload>" + lines + "</CompleteMultipartUpload>"),
	}
	return ending{complete, func(r *http.Response) (string, error) {
		var answer struct{ ETag string }
		err := decode(r, &answer)
		return answer.ETag, err
	}}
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

func beginBlocks(_ context.Context, o object, _ bool) (assembly, error) {
	return blocks{o, rand.Text()[:7]}, nil
}

func (b blocks) send(ctx context.Context, p part) (string, error) {
	// All the ids of a name must be valid base 64 of one length. This is GDAL's length, which may have left some.
	id := fmt.Sprintf("%s%05d", b.id, p.number)
	put := request{method: http.MethodPut, query: url.Values{"comp": {"block"}, "blockid": {id}}, body: p.body}
	return "<Latest>" + id + "</Latest>", b.object.send(ctx, put, nil)
}

func (b blocks) ending(lines string, _ part) ending {
	return ending{request{method: http.MethodPut, query: url.Values{"comp": {"blocklist"}},
		header: http.Header{"X-Ms-Blob-Content-Type": b.contentType()},
		body:   text(`<?xml version="1.0" encoding="utf-8"?><BlockList>` + lines + "</BlockList>")}, etagHeader}
}

// abandon has nothing to do: Azure drops loose blocks after a week.
func (blocks) abandon(context.Context) {}

// resumable is how Google takes an object in parts, one after another. Its multipart uploads take no conditions, so
// two jobs could mix a set. This kind is given its condition at the start, and must still meet it at the end.
type resumable struct {
	object
	session string
}

func beginResumable(ctx context.Context, o object, replace bool) (assembly, error) {
	header := http.Header{"X-Goog-Resumable": {"start"}, "Content-Type": o.contentType()}
	if !replace {
		header = merged(header, o.ifAbsent)
	}
	u := resumable{object: o}
	err := o.send(ctx, request{method: http.MethodPost, header: header}, func(r *http.Response) error {
		session, err := r.Location()
		if err != nil {
			return garbled(err)
		}
		u.session = session.String()
		return nil
	})
	if err != nil {
		return nil, err
	}
	return u, nil
}

// put is the request for a part. It can be repeated, since Google passes over the bytes that it has already.
func (u resumable) put(p part, total any) request {
	span := fmt.Sprintf("bytes %d-%d/%v", p.offset, p.offset+p.body.Size()-1, total)
	header := http.Header{"Content-Range": {span}}
	return request{method: http.MethodPut, session: u.session, header: header, body: p.body}
}

func (u resumable) send(ctx context.Context, p part) (string, error) {
	if p.last {
		return "", nil // it makes the object appear, so it is the ending
	}
	return "", u.object.send(ctx, u.put(p, "*"), func(r *http.Response) error {
		if r.Header.Get("Range") != fmt.Sprintf("bytes=0-%d", p.offset+p.body.Size()-1) {
			return broken(io.ErrShortWrite)
		}
		return nil
	})
}

func (u resumable) ending(_ string, last part) ending {
	return ending{u.put(last, last.offset+last.body.Size()), func(r *http.Response) (string, error) {
		if r.StatusCode == http.StatusPermanentRedirect {
			return "", broken(io.ErrShortWrite)
		}
		return etagHeader(r)
	}}
}

func (u resumable) abandon(ctx context.Context) {
	// Google answers 499 when it has done so, and otherwise drops the upload after a week.
	_ = u.object.send(ctx, request{method: http.MethodDelete, session: u.session}, nil)
}
