package bucket

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"pgregory.net/rapid"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

func newServer(t *testing.T, pageKeys int, settings ...string) *buckettest.Server {
	s := buckettest.New(pageKeys)
	t.Cleanup(s.Close)
	configure(t, s.URL, append(s.Env(), settings...)...)
	return s
}

// serve reaches a handler as S3.
func serve(t *testing.T, handler http.HandlerFunc, settings ...string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	configure(t, server.URL, append(settings, "AWS_ACCESS_KEY_ID=dummy", "AWS_SECRET_ACCESS_KEY=dummy")...)
}

func newSession(t *testing.T) *Session {
	s := NewSession(t.Context())
	t.Cleanup(s.Close)
	return s
}

func noise(n int) []byte {
	data := make([]byte, n)
	testkit.Must(rand.NewChaCha8([32]byte{byte(n)}).Read(data))
	return data
}

func upload(name string, data []byte) Upload {
	return Upload{Name: name, Write: func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}}
}

// Whatever a job has listed, written or removed, what it then finds is what the store holds.
func TestAJobsMemoryAgreesWithTheStore(t *testing.T) {
	s := newServer(t, 2)
	empty := s.Snapshot()
	key := rapid.StringMatching(`([ab]{1,2}/){0,2}[ab][-.0]?[ab]?\.x`)
	rapid.Check(t, func(t *rapid.T) {
		empty()
		ctx, session := t.Context(), NewSession(t.Context())
		root := rapid.SampledFrom(Prefixes).Draw(t, "store") + "in/"
		start := func() string { k := key.Draw(t, "key"); return k[:rapid.IntRange(0, len(k)).Draw(t, "length")] }
		t.Repeat(map[string]func(*rapid.T){
			"put":    func(t *rapid.T) { testkit.Must(session.Put(ctx, upload(root+key.Draw(t, "key"), []byte("-")))) },
			"delete": func(t *rapid.T) { testkit.Check(session.Delete(ctx, root+key.Draw(t, "key"))) },
			"survey": func(*rapid.T) { testkit.Check(session.Survey(ctx, root+start(), 2)) },
			"stat": func(t *rapid.T) {
				name := key.Draw(t, "key")
				_, err := session.Stat(ctx, root+name)
				if (err == nil) != (s.Objects("in/")[name] != nil) || err != nil && !errors.Is(err, fs.ErrNotExist) {
					t.Errorf("%s: %v", name, err)
				}
			},
			"list": func(t *rapid.T) {
				folder, _ := path.Split(start())
				session.Forget(root + folder)
				got := testkit.Must(session.List(ctx, root+folder, true))
				if want := slices.Sorted(maps.Keys(s.Objects("in/" + folder))); !slices.Equal(got, want) {
					t.Errorf("%s: %v, want %v", folder, got, want)
				}
			},
		})
	})
}

func TestAnotherS3AgreesWithOurs(t *testing.T) {
	backend := s3mem.New()
	testkit.Check(backend.CreateBucket("own"))
	serve(t, gofakes3.New(backend).Server().ServeHTTP, "VSIS3_CHUNK_SIZE=1", "TILERUN_TINY_PARTS=YES")
	ctx, session := t.Context(), newSession(t)
	testkit.Check(session.CheckWrite("/vsis3/own/a"))
	for _, size := range []int{0, 1, 1 << 20, 5<<19 + 1} {
		name, data := fmt.Sprint("/vsis3/own/", size, "/", awkward), noise(size)
		receipt := testkit.Must(session.Put(ctx, upload(name, data)))
		f := testkit.Must(session.Open(ctx, name))
		got := testkit.Must(io.ReadAll(io.NewSectionReader(f, 0, 1<<30)))
		if !bytes.Equal(got, data) || !testkit.Must(receipt.Holds(ctx)) {
			t.Errorf("%d bytes came back as %d, or as another object", size, len(got))
		}
		f.Close()
	}
	if _, err := session.Put(ctx, upload("/vsis3/own/1/"+awkward, []byte("?"))); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second write gave %v", err)
	}
	if got := testkit.Must(session.List(ctx, "/vsis3/own", false)); fmt.Sprint(got) != "[0/ 1/ 1048576/ 2621441/]" {
		t.Errorf("the bucket has %v", got)
	}
}

func TestReadsOfAnyRangeInAnyOrder(t *testing.T) {
	s, data := newServer(t, 1000), noise(5<<20+77)
	s.Put("in/a", data)
	f := testkit.Must(newSession(t).Open(t.Context(), "/vsiaz/in/a"))
	defer f.Close()
	rng := testkit.Rand()
	for range 200 {
		at, b := rng.IntN(len(data)+9), make([]byte, 1+rng.IntN(1<<rng.IntN(22)))
		want := data[min(at, len(data)):min(at+len(b), len(data))]
		if n, err := f.ReadAt(b, int64(at)); !bytes.Equal(b[:n], want) || errors.Is(err, io.EOF) != (n < len(b)) {
			t.Fatalf("%d bytes at %d: got %d, and %v", len(b), at, n, err)
		}
	}
	if got := s.Requests(); got != 1+6 {
		t.Errorf("a look-up and six blocks took %d requests", got)
	}
}

func TestBlocksGoToTheScratchFolderOnceAJobHasOne(t *testing.T) {
	data := noise(3 * blockSize)
	newServer(t, 1000).Put("in/a", data)
	ctx, session := t.Context(), newSession(t)
	f := testkit.Must(session.Open(ctx, "/vsis3/in/a"))
	defer f.Close()
	testkit.Must(f.ReadAt(make([]byte, 1), 0))
	folder := t.TempDir()
	session.UseScratch(folder)
	if got := testkit.Must(io.ReadAll(io.NewSectionReader(f, 0, f.Size()))); !bytes.Equal(got, data) {
		t.Error("the object was misread")
	}
	got := testkit.Must(os.Readlink(f.session.cache.blocks[blockID{f.source, 2}].file.Path()))
	if filepath.Dir(got) != folder {
		t.Errorf("a later block is in %s", got)
	}
}

func TestALongObjectIsReadAheadInBoundedSpace(t *testing.T) {
	testkit.Slow(t)
	const size = (mostSlots + 40) * blockSize
	var waiting atomic.Int32
	crowd := make(chan struct{})
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		var first, last int64
		if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last); err != nil {
			_, _ = fmt.Fprintf(w,
				"<ListBucketResult><Contents><Key>a</Key><Size>%d</Size></Contents></ListBucketResult>", size)
			return
		}
		// From here on the store answers only once many ranges are asked for together.
		if first > 20*blockSize {
			if waiting.Add(1) == mostAhead/2 {
				close(crowd)
			}
			<-crowd
		}
		w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, size))
		w.WriteHeader(http.StatusPartialContent)
		_, _ = w.Write(bytes.Repeat([]byte{byte(first / blockSize % 251)}, int(last-first+1)))
	})
	f := testkit.Must(newSession(t).Open(t.Context(), "/vsis3/in/a"))
	defer f.Close()
	for block, b := int64(0), make([]byte, 1); block < size/blockSize; block++ {
		testkit.Must(f.ReadAt(b, block*blockSize+blockSize/2))
		if b[0] != byte(block%251) {
			t.Fatalf("block %d holds %d", block, b[0])
		}
	}
	if got := len(f.session.cache.slots); got > mostSlots {
		t.Errorf("the cache has %d slots", got)
	}
}

func TestAnObjectThatChangesWhileItIsReadFails(t *testing.T) {
	s, data := newServer(t, 1000), noise(3<<20)
	s.Put("in/a", data)
	f := testkit.Must(newSession(t).Open(t.Context(), "/vsigs/in/a"))
	defer f.Close()
	testkit.Must(f.ReadAt(make([]byte, 9), 0))
	s.Put("in/a", append([]byte("?"), data[1:]...))
	if _, err := f.ReadAt(make([]byte, 9), 2<<20); !errors.Is(err, errChanged) {
		t.Errorf("the read gave %v", err)
	}
}

func TestAFailedUploadLeavesNothing(t *testing.T) {
	s := newServer(t, 1000, tinyParts...)
	own := errors.New("own")
	for _, prefix := range Prefixes {
		u := Upload{Name: prefix + "out/a", Write: func(w io.Writer) error {
			testkit.Must(w.Write(noise(50_000)))
			return own
		}}
		_, err := newSession(t).Put(t.Context(), u)
		if !errors.Is(err, own) || len(s.Objects("out/"))+s.Unfinished() > 0 {
			t.Errorf("%s: %v left %d objects and %d uploads", prefix, err, len(s.Objects("out/")), s.Unfinished())
		}
		s.Put("out/b", []byte("first"))
		_, err = newSession(t).Put(t.Context(), upload(prefix+"out/b", noise(50_000)))
		if !errors.Is(err, fs.ErrExist) || s.Unfinished() > 0 {
			t.Errorf("%s: a second write in parts gave %v", prefix, err)
		}
		testkit.Check(newSession(t).Delete(t.Context(), prefix+"out/b"))
	}
}

func TestAStoreWithoutConditionsIsLookedAtFirst(t *testing.T) {
	s := newServer(t, 1000)
	s.Inject(buckettest.When(http.StatusNotImplemented, func(r *http.Request) bool {
		return r.Header.Get("If-None-Match") != ""
	}))
	testkit.Must(newSession(t).Put(t.Context(), upload("/vsis3/out/a", []byte("first"))))
	_, err := newSession(t).Put(t.Context(), upload("/vsis3/out/a", []byte("other")))
	if !errors.Is(err, fs.ErrExist) || string(s.Objects("out/")["a"]) != "first" {
		t.Errorf("a second write gave %v", err)
	}
}

func TestABucketInAnotherRegionIsFollowed(t *testing.T) {
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(r.Header.Get("Authorization"), "/ap-south-1/") {
			w.Header().Set("X-Amz-Bucket-Region", "ap-south-1")
			w.WriteHeader(http.StatusMovedPermanently)
		}
		_, _ = io.WriteString(w, "<ListBucketResult/>")
	})
	testkit.Must(newSession(t).List(t.Context(), "/vsis3/in", true))
}

func TestOnlyAWholeListingEndsAFolder(t *testing.T) {
	var answer string
	serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, answer) })
	for _, answer = range []string{
		"", "<html><body>Sign in</body></html>", "<ListBucketResult><Contents>",
		"<Error><Code>InternalError</Code></Error>",
		"<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>",
		"<EnumerationResults><NextMarker>same</NextMarker></EnumerationResults>",
	} {
		if _, err := newSession(t).List(t.Context(), "/vsis3/in", true); !errors.As(err, new(*Error)) {
			t.Errorf("%q gave %v", answer, err)
		}
	}
}

func TestAStalledStoreTimesOut(t *testing.T) {
	serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"GDAL_HTTP_LOW_SPEED_TIME=0.01", "GDAL_HTTP_MAX_RETRY=0")
	_, err := newSession(t).Stat(t.Context(), "/vsis3/in/a")
	if err == nil || !strings.Contains(err.Error(), "timeout") {
		t.Errorf("the look-up gave %v", err)
	}
}

func TestCertificatesAndProxiesFollowGDALsOptions(t *testing.T) {
	var asked string
	listing := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked = r.RequestURI + " " + r.Header.Get("Proxy-Authorization")
		_, _ = io.WriteString(w, "<ListBucketResult/>")
	})
	secure, bundle := httptest.NewUnstartedServer(listing), filepath.Join(t.TempDir(), "bundle")
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	certificate := &pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}
	testkit.Check(os.WriteFile(bundle, pem.EncodeToMemory(certificate), 0o600))
	for setting, trusted := range map[string]bool{
		"GDAL_HTTP_UNSAFESSL=NO": false, "GDAL_HTTP_UNSAFESSL=YES": true, "GDAL_CURL_CA_BUNDLE=" + bundle: true,
	} {
		serve(t, listing, "AWS_S3_ENDPOINT="+secure.URL, setting)
		if _, err := newSession(t).List(t.Context(), "/vsis3/in", true); (err == nil) != trusted {
			t.Errorf("%s gave %v", setting, err)
		}
	}
	serve(t, listing, "AWS_S3_ENDPOINT=localhost",
		"GDAL_HTTP_PROXY=$URL", "GDAL_HTTP_PROXYUSERPWD=a:b")
	testkit.Must(newSession(t).List(t.Context(), "/vsis3/in", true))
	if asked != "http://localhost/in/?encoding-type=url&max-keys=1000 Basic YTpi" {
		t.Errorf("the proxy was asked for %q", asked)
	}
}
