package bucket

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aws/smithy-go/encoding/httpbinding"
)

// Prefixes begin the names of the objects that this package reaches.
var Prefixes = []string{"/vsis3/", "/vsigs/", "/vsiaz/"}

// client reaches one bucket with one login.
type client struct {
	settings settings
	http     *http.Client
	headers  func() (http.Header, error)
	dialect
	// unconditional is set once the store has shown that it has no conditional writes.
	unconditional atomic.Bool
	// checksummed is set once the store has demanded a checksum of what is written, as Object Lock does.
	checksummed atomic.Bool
	// token is nil unless the login is one that can be renewed.
	token *bearer
}

// dialect is what differs between stores.
type dialect struct {
	// address is the bucket's URL, without a final slash.
	address func() string
	sign    func(*http.Request) error
	// follow takes a refusal that points elsewhere, and reports whether it did. It may be nil.
	follow func(*Error) bool

	listing  url.Values  // is added to the query of a listing
	listPath string      // follows the address in a listing's URL
	pageSize string      // is that query's word for the number of keys
	whole    http.Header // is added to an upload in one piece
	ifAbsent http.Header // is added to a write that must not replace an object
	// unzips says that the store serves an object with a Content-Encoding of gzip as what that holds.
	unzips bool

	partSize    int64
	partsAtOnce int
	inParts     func(ctx context.Context, o object, replace bool) (assembly, error)
}

var clients = struct {
	sync.Mutex
	byBucket map[string][]*client
}{byBucket: map[string][]*client{}}

// object is a key, or a prefix of keys, in a client's bucket.
type object struct {
	*client
	root, key string
}

func (o object) name() string { return o.root + o.key }

// locate makes no request: a login is fetched when one first needs it.
func locate(name string) (object, error) {
	if strings.Contains(name, "/../") || strings.Contains(name, "/./") {
		name = path.Clean(name) // as in a mosaic's relative paths
	}
	system, rest, _ := strings.Cut(strings.TrimPrefix(name, "/"), "/")
	bucket, key, _ := strings.Cut(rest, "/")
	o := object{root: "/" + system + "/" + bucket + "/", key: key}

	clients.Lock()
	defer clients.Unlock()
	for _, o.client = range clients.byBucket[o.root] {
		if o.settings.holdFor(name) {
			return o, nil
		}
	}
	var err error
	if o.client, err = connect(settings{o.name(), map[string]string{}}, system, bucket); err != nil {
		return o, noLogin(err)
	}
	clients.byBucket[o.root] = append(clients.byBucket[o.root], o.client)
	return o, nil
}

func connect(s settings, system, bucket string) (*client, error) {
	speak := map[string]func(*client, string) (dialect, error){"vsis3": amazon, "vsigs": google, "vsiaz": azure}[system]
	if speak == nil || bucket == "" {
		return nil, errors.New("the address names no bucket")
	}
	transport, err := s.transport()
	if err != nil {
		return nil, err
	}
	c := &client{settings: s, headers: s.headers(), http: &http.Client{
		Transport:     transport,
		Timeout:       s.seconds("GDAL_HTTP_TIMEOUT", 0),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	c.dialect, err = speak(c, bucket)
	return c, err
}

// Retry repeats an attempt on the named file while that asks for it, with growing pauses.
// GDAL_HTTP_MAX_RETRY and GDAL_HTTP_RETRY_DELAY set their number and the first one's length.
func Retry(ctx context.Context, name string, attempt func() (again bool, err error)) error {
	again, err := attempt()
	if !again {
		return err
	}
	s := settings{name, map[string]string{}}
	pause := s.seconds("GDAL_HTTP_RETRY_DELAY", 0.2)
	for left := s.number("GDAL_HTTP_MAX_RETRY", 5); again && left >= 1; left-- {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause/2 + rand.N(pause+1)):
		}
		pause = max(pause, min(2*pause, time.Minute))
		again, err = attempt()
	}
	return err
}

type request struct {
	method string
	query  url.Values
	header http.Header
	body   *io.SectionReader
	// session is a URL that the store has given out, in place of the object's. It is a login in itself.
	session string
}

// send makes a request, and gives a successful answer to use, which may be nil.
// It tries again after an *Error that is Passing, whether that comes from the store or from use.
func (o object) send(ctx context.Context, r request, use func(*http.Response) error) error {
	return Retry(ctx, o.name(), func() (bool, error) {
		err := o.attempt(ctx, r, use)
		if o.adapt(r, err) {
			err = o.attempt(ctx, r, use)
		}
		if err != nil && ctx.Err() != nil {
			return false, ctx.Err()
		}
		if r.query.Has("uploadId") && coded(err, conflict) {
			return false, err // the upload is dead, and Put must start another
		}
		return asError(err).Passing(), err
	})
}

// adapt reports whether a refusal has shown how to make a request so that it may succeed at once.
func (c *client) adapt(r request, err error) bool {
	switch {
	case answered(err, http.StatusUnauthorized):
		return c.token != nil // which attempt has dropped
	case r.method == http.MethodPut && coded(err, "InvalidRequest", "MissingContentMD5"):
		c.checksummed.Store(true)
		return true
	}
	return c.follow != nil && c.follow(asError(err))
}

func (o object) attempt(ctx context.Context, r request, use func(*http.Response) error) error {
	signed, err := o.prepare(ctx, r)
	if err != nil {
		return noLogin(err)
	}
	response, err := o.http.Do(signed)
	if err != nil {
		return broken(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusUnauthorized && o.token != nil {
		o.token.drop(signed)
	}
	wantsMore := r.session != "" && response.StatusCode == http.StatusPermanentRedirect
	if response.StatusCode/100 != 2 && !wantsMore {
		return refusal(response)
	}
	if use == nil {
		return nil
	}
	response.Body = fragile{response.Body}
	return use(response)
}

func (o object) prepare(ctx context.Context, r request) (*http.Request, error) {
	address := o.address() + o.listPath
	if o.key != "" {
		address = o.address() + "/" + httpbinding.EscapePath(o.key, false)
	}
	if len(r.query) > 0 {
		address += "?" + encode(r.query)
	}
	out, err := http.NewRequestWithContext(ctx, cmp.Or(r.method, http.MethodGet), cmp.Or(r.session, address), nil)
	if err != nil {
		return nil, err
	}
	if out.Header, err = o.headers(); err != nil {
		return nil, err
	}
	maps.Copy(out.Header, r.header)
	if r.body != nil && r.body.Size() > 0 {
		out.Body, out.ContentLength = io.NopCloser(io.NewSectionReader(r.body, 0, r.body.Size())), r.body.Size()
	}
	if r.session != "" {
		return out, nil
	}
	if r.method == http.MethodPut && o.checksummed.Load() && out.Header.Get("Content-Md5") == "" {
		sum := md5.New()
		if _, err := io.Copy(sum, io.NewSectionReader(r.body, 0, r.body.Size())); err != nil {
			return nil, err
		}
		out.Header.Set("Content-Md5", base64.StdEncoding.EncodeToString(sum.Sum(nil)))
	}
	return out, o.sign(out)
}

// encode spells a query as signatures want it.
func encode(query url.Values) string {
	text := strings.ReplaceAll(query.Encode(), "+", "%20")
	return strings.TrimSuffix(strings.ReplaceAll(text+"&", "=&", "&"), "&")
}

// fragile makes a failure to read a body an *Error, which is retried, unlike a failure to store what was read.
type fragile struct{ io.ReadCloser }

func (f fragile) Read(b []byte) (int, error) {
	n, err := f.ReadCloser.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		err = broken(err)
	}
	return n, err
}

// decode reads an answer in XML.
func decode(r *http.Response, into any) error {
	text, err := io.ReadAll(r.Body)
	if err != nil {
		return err
	}
	// S3 can fail after it has said 200.
	failure := &Error{Status: http.StatusInternalServerError}
	if xml.Unmarshal(text, failure) == nil && failure.Code != "" {
		return failure
	}
	if err := xml.Unmarshal(text, into); err != nil {
		return garbled(err)
	}
	return nil
}
