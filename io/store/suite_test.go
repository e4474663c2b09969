package store

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

// The suite that every backend passes.

// files are what each backend's folder starts with.
var files = map[string][]byte{
	"a.tif": []byte("first"), "a.tif.aux.xml": []byte("second"), "empty": {},
	"b/c d+é.tif": []byte("third"), "b/deep/large": noise(3<<20 + 7),
}

func noise(n int) []byte {
	data := make([]byte, n)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

func onDisk(t *testing.T) string {
	dir := t.TempDir()
	for name, data := range files {
		testkit.Check(os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		testkit.Check(os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return dir
}

func inZip(t *testing.T) string {
	file := testkit.Must(os.Create(filepath.Join(t.TempDir(), "all.zip")))
	archive := zip.NewWriter(file)
	testkit.Check(archive.AddFS(os.DirFS(onDisk(t))))
	testkit.Check(cmp.Or(archive.Close(), file.Close()))
	return "/vsizip/" + file.Name()
}

func onTheWeb(t *testing.T) string {
	server := httptest.NewServer(http.FileServer(http.Dir(onDisk(t))))
	t.Cleanup(server.Close)
	t.Setenv("GDAL_HTTP_PROXY", "")
	t.Setenv("no_proxy", "127.0.0.1")
	return server.URL
}

func inBucket(scheme string) func(*testing.T) string {
	return func(t *testing.T) string {
		server := buckettest.New(2)
		t.Cleanup(server.Close)
		for _, setting := range append(server.Env(), "GDAL_HTTP_RETRY_DELAY=0.001") {
			key, value, _ := strings.Cut(setting, "=")
			t.Setenv(key, value)
		}
		for name, data := range files {
			server.Put("out/x/"+name, data)
		}
		return scheme + "://out/x"
	}
}

// onServer fills a new folder in a real store's bucket.
func onServer(bucket string) func(*testing.T) string {
	return func(t *testing.T) string {
		s := New(t.Context(), t.TempDir())
		defer s.Close()
		folder := s.At(fmt.Sprint(bucket, "/", rand.Uint64()))
		for name, data := range files {
			testkit.Check(folder.Join(name).Holding(data).Publish(t.Context(), false))
		}
		return folder.Name()
	}
}

// make test-stores starts real servers, and names a bucket of each.
func init() {
	for _, bucket := range strings.Fields(os.Getenv("TILERUN_TEST_BUCKETS")) {
		backends["real "+bucket[:2]] = onServer(bucket)
	}
}

// backends each make a folder of the files, and return its name.
var backends = map[string]func(*testing.T) string{
	"disk": onDisk, "zip": inZip, "web": onTheWeb, "s3": inBucket("s3"), "gs": inBucket("gs"), "az": inBucket("az"),
}

// onEach runs a test on a fresh folder of each backend. With writing set, it takes only those that can be written to.
func onEach(t *testing.T, writing bool, test func(t *testing.T, folder Place)) {
	for name, fill := range backends {
		t.Run(name, func(t *testing.T) {
			s := New(t.Context(), t.TempDir())
			defer s.Close()
			folder := s.At(fill(t))
			if want := name != "zip" && name != "web"; folder.IsWritable() != want {
				t.Fatalf("%s is writable: %v", folder, !want)
			}
			if folder.IsWritable() || !writing {
				test(t, folder)
			}
		})
	}
}

func TestFilesAreFoundAndReadWhole(t *testing.T) {
	onEach(t, false, func(t *testing.T, folder Place) {
		for name, want := range files {
			if strings.Contains(name, " ") && strings.HasPrefix(folder.Name(), "http") {
				name = strings.ReplaceAll(name, " ", "%20")
			}
			entry, err := folder.Join(name).Stat(t.Context())
			if err != nil || entry.Folder || entry.Size != int64(len(want)) {
				t.Errorf("%s is %+v, %v", name, entry, err)
			}
			if got, err := folder.Join(name).ReadAll(t.Context()); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%s gave %d bytes, %v", name, len(got), err)
			}
		}
	})
}

func TestAnyRangeCanBeRead(t *testing.T) {
	onEach(t, false, func(t *testing.T, folder Place) {
		data, rng := files["b/deep/large"], testkit.Rand()
		testkit.Check(folder.Join("b/deep/large").Read(t.Context(), func(r *io.SectionReader) error {
			for range 20 {
				at, b := rng.IntN(len(data)), make([]byte, 1+rng.IntN(1<<rng.IntN(22)))
				n, err := r.ReadAt(b, int64(at))
				if !bytes.Equal(b[:n], data[at:min(at+len(b), len(data))]) || errors.Is(err, io.EOF) != (n < len(b)) {
					t.Errorf("%d bytes at %d: got %d, and %v", len(b), at, n, err)
				}
			}
			return nil
		}))
	})
}

func TestWhatIsAbsentIsCertainlySo(t *testing.T) {
	onEach(t, false, func(t *testing.T, folder Place) {
		for _, name := range []string{"a", "a.tiff", "b/c", "none/a.tif"} {
			_, statErr := folder.Join(name).Stat(t.Context())
			_, wholeErr := folder.Join(name).ReadAll(t.Context())
			readErr := folder.Join(name).Read(t.Context(), func(*io.SectionReader) error { return nil })
			for _, err := range []error{statErr, wholeErr, readErr} {
				if !errors.Is(err, fs.ErrNotExist) || Unanswered(err) {
					t.Errorf("%s gave %v", name, err)
				}
			}
		}
	})
}

func TestAFolderListsAllBelowIt(t *testing.T) {
	onEach(t, false, func(t *testing.T, folder Place) {
		if strings.HasPrefix(folder.Name(), "http") {
			t.Skip("the web has no listings")
		}
		got := testkit.Must(folder.List(t.Context()))
		if want := slices.Sorted(maps.Keys(files)); !slices.Equal(got, want) {
			t.Errorf("the folder has %q, want %q", got, want)
		}
		if !testkit.Must(folder.Join("b/deep").Stat(t.Context())).Folder {
			t.Error("b/deep is no folder")
		}
	})
}

func TestAFileIsReplacedOnlyOnRequest(t *testing.T) {
	onEach(t, true, func(t *testing.T, folder Place) {
		ctx, file := t.Context(), folder.Join("new/file")
		testkit.Check(file.Holding([]byte("first")).Publish(ctx, false))
		err := file.Holding([]byte("second")).Publish(ctx, false)
		if got := testkit.Must(file.ReadAll(ctx)); err == nil || string(got) != "first" {
			t.Errorf("a second write gave %v, and left %q", err, got)
		}
		testkit.Check(file.Holding([]byte("third")).Publish(ctx, true))
		if got := testkit.Must(file.ReadAll(ctx)); string(got) != "third" {
			t.Errorf("overwriting left %q", got)
		}
		if err := folder.Join("b").Holding(nil).Publish(ctx, true); err == nil {
			t.Error("a folder was replaced")
		}
	})
}

func TestASetAppearsWholeOrNotAtAll(t *testing.T) {
	onEach(t, true, func(t *testing.T, folder Place) {
		ctx, dir := t.Context(), folder.Join("set")
		layer, old, record := dir.Join("layer"), dir.Join("old"), dir.Join("record")
		publish := func(files ...File) error {
			claim := testkit.Must(record.Claim(ctx, record.Vacant(true), func() {}))
			defer claim.Release()
			return claim.Publish(ctx, []Place{record, old}, files...)
		}
		failing := File{Place: record, Write: func(io.Writer) error { return syscall.ENOSPC }}
		err := publish(layer.Holding([]byte("lost")), failing)
		dir.Forget()
		left := testkit.Must(dir.List(ctx))
		if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), record.String()) || len(left) > 0 {
			t.Errorf("a full disk gave %v, and left %q", err, left)
		}

		testkit.Check(publish(old.Holding(nil), record.Holding([]byte("first"))))
		testkit.Check(publish(layer.Holding(files["b/deep/large"]), record.Holding([]byte("second"))))
		dir.Forget()
		if left := testkit.Must(dir.List(ctx)); !slices.Equal(left, []string{"layer", "record"}) {
			t.Errorf("the second set left %q", left)
		}
		if !bytes.Equal(testkit.Must(layer.ReadAll(ctx)), files["b/deep/large"]) {
			t.Error("the layer has changed on its way")
		}

		testkit.Check(dir.RemoveWith(ctx, []Place{layer, old, record}))
		dir.Forget()
		if _, err := dir.Stat(ctx); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the emptied folder gave %v", err)
		}
	})
}

func TestAwkwardNamesAreKept(t *testing.T) {
	onEach(t, true, func(t *testing.T, folder Place) {
		names := []string{" a#b", "c%41+d", "e?f=g&h", "i<j>'k\""}
		if !strings.HasPrefix(folder.Name(), "az") { // which forbids control characters
			names = append(names, "l\x01m")
		}
		ctx, dir := t.Context(), folder.Join("names")
		for _, name := range names {
			testkit.Check(dir.Join(name).Holding([]byte(name)).Publish(ctx, false))
			if got := testkit.Must(dir.Join(name).ReadAll(ctx)); string(got) != name {
				t.Errorf("%q holds %q", name, got)
			}
		}
		dir.Forget()
		if got, err := dir.List(ctx); !slices.Equal(got, names) {
			t.Errorf("the folder has %q, %v", got, err)
		}
	})
}

// A disk's lock keeps the second job out. In a bucket, the store must refuse the one that finishes last.
func TestOfTwoLargeUploadsOneWins(t *testing.T) {
	onEach(t, true, func(t *testing.T, folder Place) {
		if !folder.IsBucket() {
			return
		}
		for _, store := range []string{"S3", "GS", "AZ"} {
			t.Setenv("VSI"+store+"_CHUNK_SIZE", "1") // which is less than S3 takes
		}
		ctx, file, data := t.Context(), folder.Join("large"), noise(6<<20)
		other := New(ctx, t.TempDir())
		defer other.Close()
		err := File{Place: file, Write: func(w io.Writer) error {
			testkit.Must(w.Write(data[1:]))
			return other.At(file.Name()).Holding(data).Publish(ctx, false)
		}}.Publish(ctx, false)
		if got := testkit.Must(file.ReadAll(ctx)); !errors.Is(err, ErrTaken) || !bytes.Equal(got, data) {
			t.Errorf("the slower job gave %v, and %d bytes are there", err, len(got))
		}
	})
}
