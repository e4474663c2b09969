package bucket

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"strings"
	"sync"
)

// Upload is an object to write. It appears whole, or not at all.
type Upload struct {
	Name string
	// Write is called again if the upload has to start afresh.
	Write func(io.Writer) error
	// Replace allows an object of that name to be there. Otherwise one with other contents gives fs.ErrExist.
	Replace bool
	// Turn, if set, is called just before the object would appear, and may hold that up or prevent it.
	Turn func() error
}

// Receipt identifies what an upload wrote.
type Receipt struct {
	object
	session *Session
	etag    string
	size    int64
	sum     uint64
}

var seed = maphash.MakeSeed()

// Put sends an object, in parts if it is large. Those wait in scratch files, not in memory.
func (s *Session) Put(ctx context.Context, u Upload) (r Receipt, err error) {
	o, err := locate(u.Name)
	if err != nil {
		return Receipt{}, err
	}
	defer s.Forget(o.name())
	err = Retry(ctx, o.name(), func() (again bool, err error) {
		r, err = s.put(ctx, o, u)
		return coded(err, conflict), err
	})
	return r, err
}

func (s *Session) put(ctx context.Context, o object, u Upload) (Receipt, error) {
	w := newPartWriter(ctx, o, s.scratchFolder(), u.Replace)
	defer w.close()
	commit, err := w.finish(u.Write(w))
	if answered(err, http.StatusPreconditionFailed) {
		return Receipt{}, fs.ErrExist // Google says so at the start
	}
	if err == nil && u.Turn != nil {
		err = u.Turn()
	}
	if err != nil {
		return Receipt{}, err
	}
	r := Receipt{object: o, session: s, size: w.size, sum: w.hash.Sum64()}
	r.etag, err = o.commit(ctx, commit, u.Replace)
	if taken(err) {
		// The object may be this very one, from an attempt whose answer was lost, or from a second copy of the job.
		s.Forget(o.name())
		if same, unknown := r.Holds(ctx); same || unknown != nil {
			return r, unknown
		}
		return r, fs.ErrExist
	}
	w.committed = err == nil
	return r, err
}

// ending is the request that makes an object appear.
type ending struct {
	request
	etag func(*http.Response) (string, error)
}

func etagHeader(r *http.Response) (string, error) { return r.Header.Get("ETag"), nil }

// commit makes the object appear. Unless replace is set, it does so on the condition that there is none.
// A store that takes no conditions is asked first whether there is one.
func (o object) commit(ctx context.Context, e ending, replace bool) (etag string, err error) {
	send := func(condition http.Header) error {
		r := e.request
		r.header = merged(r.header, condition)
		return o.send(ctx, r, func(r *http.Response) (err error) {
			etag, err = e.etag(r)
			return err
		})
	}
	if replace || e.session != "" { // a session was given its condition when it began
		err = send(nil)
		return etag, err
	}
	if !o.unconditional.Load() {
		if err = send(o.ifAbsent); !answered(err, http.StatusNotImplemented) && !coded(err, "NotImplemented") {
			return etag, err
		}
		o.unconditional.Store(true)
	}
	if _, err := o.head(ctx); !absent(err) {
		return "", cmp.Or(err, fs.ErrExist)
	}
	err = send(nil)
	return etag, err
}

// taken recognises the answers to a write that came second.
func taken(err error) bool {
	return errors.Is(err, fs.ErrExist) || answered(err, http.StatusPreconditionFailed) ||
		coded(err, "BlobAlreadyExists", "InvalidBlockList", "NoSuchUpload")
}

func merged(headers ...http.Header) http.Header {
	all := http.Header{}
	for _, h := range headers {
		maps.Copy(all, h)
	}
	return all
}

var contentTypes = map[string]string{
	".tif": "image/tiff", ".tiff": "image/tiff", ".png": "image/png", ".mp4": "video/mp4",
	".json": "application/json", ".xml": "application/xml",
}

func (o object) contentType() []string {
	return []string{cmp.Or(contentTypes[path.Ext(o.key)], "application/octet-stream")}
}

// Holds reports whether the object, as last seen, is the one that was written.
// If its ETag does not settle that, its contents do.
func (r Receipt) Holds(ctx context.Context) (bool, error) {
	entry, err := r.session.Stat(ctx, r.name())
	if err == nil && entry.Size == r.size &&
		(r.etag == "" || strings.Trim(entry.ETag, `"`) != strings.Trim(r.etag, `"`)) {
		var hash maphash.Hash
		err = r.send(ctx, request{}, func(response *http.Response) error {
			hash.SetSeed(seed)
			_, err := io.Copy(&hash, response.Body)
			return err
		})
		if err == nil {
			return hash.Sum64() == r.sum, nil
		}
	}
	if errors.Is(err, fs.ErrNotExist) || absent(err) {
		return false, nil
	}
	return err == nil && entry.Size == r.size, err
}

// Delete removes an object, if there is one.
func (s *Session) Delete(ctx context.Context, name string) error {
	o, err := locate(name)
	if err != nil {
		return err
	}
	defer s.Forget(o.name())
	if err := o.send(ctx, request{method: http.MethodDelete}, nil); !absent(err) {
		return err
	}
	return nil
}

// CheckWrite finds whether objects could be written in a folder, and leaves none. A job asks each bucket once.
func (s *Session) CheckWrite(folder string) error {
	o, err := locate(strings.TrimSuffix(folder, "/") + "/.tilerun")
	if err != nil {
		return err
	}
	check, _ := s.writable.LoadOrStore(o.root, sync.OnceValue(func() error { return s.probe(o) }))
	return check.(func() error)()
}

// probe sends an object with a false checksum, so that it cannot be stored.
// A store checks the login first, so a complaint about that means that writing is allowed.
// It has the condition of a real write, which a bucket's policy may demand.
func (s *Session) probe(o object) error {
	header := merged(o.whole, o.ifAbsent, http.Header{"Content-Md5": {"AAAAAAAAAAAAAAAAAAAAAA=="}})
	switch err := o.send(s.ctx, request{method: http.MethodPut, header: header, body: text("-")}, nil); {
	case err == nil:
		return s.Delete(s.ctx, o.name())
	case absent(err), taken(err), answered(err, http.StatusBadRequest, http.StatusNotImplemented):
		return nil
	default:
		return err
	}
}

func text(s string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(s), 0, int64(len(s)))
}
