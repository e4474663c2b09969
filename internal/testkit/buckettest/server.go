// Package buckettest is an object store on loopback that speaks as S3, Google Cloud Storage and
// Azure do, and fails on request.
package buckettest

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Schemes begin the URLs of the three stores. All reach the same objects.
var Schemes = []string{"s3", "gs", "az"}

// Fault is a status to answer with, or one of the constants.
type Fault int

// The faults that are not statuses.
const (
	Serve Fault = -iota
	Drop        // closes the connection before the request has any effect
	Lose        // closes it after the request has had its effect
	Cut         // sends half of the answer's body
)

// Server has the buckets "in" and "out". Objects go by names such as "in/scene.tif".
type Server struct {
	*httptest.Server
	requests atomic.Int64
	decide   atomic.Value // the function given to Inject

	mu       sync.Mutex
	objects  map[string]object
	parts    map[string][]byte
	uploads  map[string]bool
	sessions map[string]*session
	serial   int
	pageKeys int
}

type object struct {
	data     []byte
	etag     string
	modified time.Time
	zipped   bool
}

// New starts a server whose listings have so many keys in a page.
func New(pageKeys int) *Server {
	s := &Server{
		pageKeys: pageKeys,
		objects:  map[string]object{}, parts: map[string][]byte{}, uploads: map[string]bool{},
		sessions: map[string]*session{},
	}
	s.Server = httptest.NewServer(s)
	return s
}

// Env points every endpoint at the server, and makes every key a dummy, so that nothing asks a metadata service.
// It also forbids the client any other machine, and lets it send parts of any size.
func (s *Server) Env() []string {
	return []string{
		"AWS_S3_ENDPOINT=" + strings.TrimPrefix(s.URL, "http://"), "AWS_HTTPS=NO", "AWS_VIRTUAL_HOSTING=FALSE",
		"AWS_ACCESS_KEY_ID=dummy", "AWS_SECRET_ACCESS_KEY=SECRET", "CPL_AWS_EC2_API_ROOT_URL=" + s.URL,
		"CPL_GS_ENDPOINT=" + s.URL + "/", "GS_ACCESS_KEY_ID=dummy", "GS_SECRET_ACCESS_KEY=SECRET", "CPL_GCE_SKIP=YES",
		"AZURE_STORAGE_CONNECTION_STRING=DefaultEndpointsProtocol=http;AccountName=dummy;AccountKey=U0VDUkVU;" +
			"BlobEndpoint=" + s.URL,
		"AZURE_NO_SIGN_REQUEST=YES", "CPL_AZURE_VM_API_ROOT_URL=" + s.URL, "GDAL_HTTPS_PROXY=" + s.URL,
		"GDAL_HTTP_PROXY=", "no_proxy=127.0.0.1", "TILERUN_LOOPBACK_ONLY=YES", "TILERUN_TINY_PARTS=YES",
	}
}

// Inject has each request decided by fault, which may be nil. It is called concurrently, and may wait.
func (s *Server) Inject(fault func(*http.Request) Fault) { s.decide.Store(fault) }

// When gives a fault to the requests that match.
func When(fault Fault, match func(*http.Request) bool) func(*http.Request) Fault {
	return func(r *http.Request) Fault {
		if match(r) {
			return fault
		}
		return Serve
	}
}

// Requests counts those since it was last called.
func (s *Server) Requests() int { return int(s.requests.Swap(0)) }

// Put stores an object.
func (s *Server) Put(name string, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.store(name, data)
}

// PutZipped stores an object that is compressed, with a Content-Encoding of gzip.
func (s *Server) PutZipped(name string, compressed []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.objects[name] = object{compressed, `"zipped"`, time.Now().UTC(), true}
}

// Objects returns those under a prefix, by the rest of their names.
func (s *Server) Objects(prefix string) map[string][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := map[string][]byte{}
	for name, o := range s.objects {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			all[rest] = o.data
		}
	}
	return all
}

// Unfinished counts the uploads in parts that were neither completed nor abandoned.
func (s *Server) Unfinished() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.uploads)
}

// Snapshot returns a function that puts the objects back as they are now.
func (s *Server) Snapshot() (restore func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	saved := maps.Clone(s.objects)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.objects = maps.Clone(saved)
		clear(s.parts)
		clear(s.uploads)
	}
}

var codes = map[Fault]string{
	http.StatusBadRequest:         "ExpiredToken",
	http.StatusForbidden:          "AccessDenied",
	http.StatusServiceUnavailable: "SlowDown",
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body := make([]byte, max(0, r.ContentLength))
	if _, err := io.ReadFull(r.Body, body); err != nil {
		return
	}
	s.requests.Add(1)
	fault := Serve
	if decide, _ := s.decide.Load().(func(*http.Request) Fault); decide != nil {
		fault = decide(r)
	}
	var a answer
	if fault > 0 {
		a = refuse(int(fault), codes[fault])
	} else if fault != Drop {
		a = s.answer(r, body)
	}
	if fault == Drop || fault == Lose || fault == Cut && len(a.body) == 0 {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), a.header)
	w.Header().Set("Content-Length", strconv.Itoa(len(a.body)))
	w.WriteHeader(a.status)
	if fault == Cut {
		a.body = a.body[:len(a.body)/2]
	}
	_, _ = w.Write(a.body) // the client may have gone
}
