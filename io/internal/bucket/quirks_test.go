package bucket

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

// What some stores, and some buckets, do differently.

var tinyParts = []string{"VSIS3_CHUNK_SIZE=0.01", "VSIGS_CHUNK_SIZE=0.01", "VSIAZ_CHUNK_SIZE=0.01"}

// completes recognises the request that ends an upload in parts.
func completes(r *http.Request) bool {
	span := r.Header.Get("Content-Range")
	return r.Method == http.MethodPost && r.URL.Query().Has("uploadId") || r.URL.Query().Get("comp") == "blocklist" ||
		span != "" && !strings.HasSuffix(span, "*")
}

func TestALargeObjectNeverReplacesOneThatCameAtTheLastMoment(t *testing.T) {
	s := newServer(t, 1000, tinyParts...)
	s.Inject(func(r *http.Request) buckettest.Fault {
		if completes(r) {
			s.Put(r.URL.Path[1:], []byte("theirs"))
		}
		return buckettest.Serve
	})
	for i, prefix := range Prefixes {
		_, err := newSession(t).Put(t.Context(), upload(fmt.Sprint(prefix, "out/", i), noise(50_000)))
		if got := s.Objects("out/")[fmt.Sprint(i)]; !errors.Is(err, fs.ErrExist) || string(got) != "theirs" {
			t.Errorf("%s: the upload gave %v, and left %d bytes", prefix, err, len(got))
		}
	}
}

func TestPartsAreAsLargeAsTheStoreDemands(t *testing.T) {
	newServer(t, 1000, "TILERUN_TINY_PARTS=", "VSIS3_CHUNK_SIZE=1", "VSIGS_CHUNK_SIZE=0.6", "VSIAZ_CHUNK_SIZE=1e30")
	for prefix, want := range map[string]int64{"/vsis3/": 5 << 20, "/vsigs/": 512 << 10, "/vsiaz/": 4000 << 20} {
		if got := testkit.Must(locate(prefix + "out")).partSize; got != want {
			t.Errorf("%s has parts of %d bytes, want %d", prefix, got, want)
		}
	}
}

func TestAPolicyMayDemandACondition(t *testing.T) {
	writeDespite(t, http.StatusForbidden, "AccessDenied", func(r *http.Request) bool {
		creates := completes(r) || r.Method == http.MethodPut && r.URL.RawQuery == ""
		return creates && r.Header.Get("If-None-Match") != "*"
	})
}

func TestObjectLockGetsItsChecksums(t *testing.T) {
	writeDespite(t, http.StatusBadRequest, "InvalidRequest", func(r *http.Request) bool {
		return r.Method == http.MethodPut && r.Header.Get("Content-Md5") == ""
	})
}

func TestAnUploadThatEndsInAConflictStartsAfresh(t *testing.T) {
	writeDespite(t, http.StatusConflict, conflict, func(r *http.Request) bool {
		return completes(r) && r.URL.Query().Get("uploadId") == "1"
	})
}

// writeDespite writes objects of several sizes to an S3 that refuses some requests.
func writeDespite(t *testing.T, status int, code string, refuses func(*http.Request) bool) {
	s := newServer(t, 1000)
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		if refuses(r) {
			http.Error(w, "<Error><Code>"+code+"</Code></Error>", status)
			return
		}
		s.ServeHTTP(w, r)
	}, "VSIS3_CHUNK_SIZE=0.01", "TILERUN_TINY_PARTS=YES")
	session := newSession(t)
	testkit.Check(session.CheckWrite("/vsis3/out"))
	for _, size := range []int{50_000, 9, 0} {
		_, err := session.Put(t.Context(), upload(fmt.Sprint("/vsis3/out/", size), noise(size)))
		if got := s.Objects("out/")[fmt.Sprint(size)]; err != nil || !bytes.Equal(got, noise(size)) {
			t.Errorf("%d bytes gave %v, and left %d", size, err, len(got))
		}
	}
	if len(s.Objects("out/")) != 3 || s.Unfinished() > 0 {
		t.Errorf("%d objects and %d uploads are left", len(s.Objects("out/")), s.Unfinished())
	}
}

func TestKeysWithControlCharactersAreListed(t *testing.T) {
	s, want := newServer(t, 1), []string{"\x01", "a b+c%41", "d\r\n/e", "f\x1b.tif"}
	for _, key := range want {
		s.Put("in/"+key, []byte("-"))
	}
	for _, bucket := range []string{"/vsis3/in", "/vsigs/in"} {
		if got, err := newSession(t).List(t.Context(), bucket, true); !slices.Equal(got, want) {
			t.Errorf("%s has %q, %v", bucket, got, err)
		}
	}
}

func TestGooglesCompressedObjectsAreWhatTheyHold(t *testing.T) {
	s, data, session := newServer(t, 1000), bytes.Repeat(noise(999), 1500), newSession(t)
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	testkit.Must(w.Write(data))
	testkit.Check(w.Close())
	want := map[string][]byte{"/vsigs/in/a.nii.gz": zipped.Bytes(), "/vsis3/in/0.tif": zipped.Bytes()}
	for i := range spareUnzipped + 3 {
		want[fmt.Sprint("/vsigs/in/", i, ".tif")] = data
	}
	for name := range want {
		s.PutZipped(name[len("/vsigs/"):], zipped.Bytes())
	}
	for range 2 { // the second time, some are still in scratch files
		for name, want := range want {
			f := testkit.Must(session.Open(t.Context(), name))
			got := testkit.Must(io.ReadAll(io.NewSectionReader(f, 5, f.Size()-5)))
			f.Close()
			whole := testkit.Must(session.ReadAll(t.Context(), name))
			if !bytes.Equal(got, want[5:]) || !bytes.Equal(whole, want) {
				t.Fatalf("%s gave %d and %d bytes, want %d", name, len(got)+5, len(whole), len(want))
			}
		}
	}
	if got := len(session.cache.unzipped); got > spareUnzipped {
		t.Errorf("%d scratch files are kept", got)
	}
}

// An account with a hierarchical namespace has real directories, which only later versions of the protocol point out.
func TestAzuresDirectoriesAreNotFiles(t *testing.T) {
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		kind := ""
		if r.Header.Get("X-Ms-Version") >= "2020-10-02" {
			kind = "<ResourceType>directory</ResourceType>"
		}
		_, _ = fmt.Fprintf(w, "<EnumerationResults><Blobs><Blob><Name>empty.tif</Name>"+
			"<Properties>%s</Properties></Blob></Blobs></EnumerationResults>", kind)
	}, "AZURE_STORAGE_ACCOUNT=own", "AZURE_NO_SIGN_REQUEST=YES")
	files := testkit.Must(newSession(t).List(t.Context(), "/vsiaz/in", true))
	entry := testkit.Must(newSession(t).Stat(t.Context(), "/vsiaz/in/empty.tif"))
	if len(files) > 0 || !entry.Folder() {
		t.Errorf("the files are %q, and the directory is %+v", files, entry)
	}
}
