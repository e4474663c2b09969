package pipeline_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
	"tilerun/pipeline"
)

// cloud is a lab beside an object store. It sets the environment, so its test runs alone.
type cloud struct {
	lab
	*buckettest.Server
}

func newCloud(t *testing.T, pageKeys int) cloud {
	c := cloud{lab{t, t.TempDir()}, buckettest.New(pageKeys)}
	t.Cleanup(c.Close)
	for _, setting := range append(c.Env(), "GDAL_HTTP_RETRY_DELAY=0.0001", "GDAL_HTTP_MAX_RETRY=2") {
		key, value, _ := strings.Cut(setting, "=")
		t.Setenv(key, value)
	}
	return c
}

// upload copies the visible files below one of the lab's folders to the bucket "in".
func (c cloud) upload(folder string) {
	testkit.Check(fs.WalkDir(os.DirFS(c.dir), folder, func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			c.Put("in/"+name, []byte(c.text(c.path(name))))
		}
		return err
	}))
}

// cheap has the cheapest methods that still fill three layers.
func cheap() options {
	return options{Denoise: "tv:iterations=2", Decompose: "nlhf", Noise: "gaussian", Scale: 2, Workers: 2}
}

func (c cloud) run(input, dir string, o options) (pipeline.Report, error) {
	return pipeline.Run(c.Context(), []string{input}, dir, o)
}

// placed writes a picture whose place on the map and nodata are only in its sidecars.
func (c cloud) placed(name string) {
	c.raster(name, "-q -ot Byte -co PROFILE=BASELINE -co TFW=YES -a_srs EPSG:32633 -a_ullr 500000 4000 500400 3700 "+
		"-a_nodata 70", scene(40, 30))
}

// expectLayers compares the layers under a prefix of the bucket "out" with those in the lab's folder "want".
func (c cloud) expectLayers(prefix string) {
	c.Helper()
	const folder = "want"
	got, count := c.Objects("out/"+prefix), 0
	testkit.Check(fs.WalkDir(os.DirFS(c.path(folder)), ".", func(name string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			count++
			if got[name] == nil || path.Ext(name) != ".json" && string(got[name]) != c.text(c.path(folder+"/"+name)) {
				c.Errorf("%s%s is missing, or differs from the disk's", prefix, name)
			}
		}
		return err
	}))
	if count == 0 || count != len(got) {
		c.Errorf("%s has %v, and the disk %d files", prefix, slices.Sorted(maps.Keys(got)), count)
	}
}

func TestABucketGivesWhatADiskGives(t *testing.T) {
	c := newCloud(t, 3)
	c.placed("scenes/USGS_13 a+b&c=é%41.tif")
	c.raster("scenes/deep/er/raw.img", "-q -of ENVI", scene(33, 21))
	c.raster("parts/tile.tif", "-q -co TILED=YES -a_ullr 0 500 700 0", scene(700, 500))
	c.tool("gdalbuildvrt", "-q", "parts/mosaic.vrt", "parts/tile.tif")
	c.file("scenes/mosaic.vrt", strings.ReplaceAll(c.text(c.path("parts/mosaic.vrt")), "tile.tif", "../parts/tile.tif"))
	c.placed("zipped/inner.tif")
	c.tool(python, "-m", "zipfile", "-c", "scenes/pack.zip", "zipped")
	c.upload("scenes")
	c.upload("parts")
	c.Put("in/scenes/", nil) // as consoles mark a folder
	testkit.Must(c.run(c.path("scenes"), c.path("want"), cheap()))
	for _, scheme := range buckettest.Schemes {
		testkit.Must(c.run(scheme+"://in/scenes", scheme+"://out/"+scheme, cheap()))
		c.expectLayers(scheme + "/")
	}
}

func TestOneObjectCostsTheSameAmongTenThousand(t *testing.T) {
	c := newCloud(t, 1000)
	c.placed("few/scene1.tif")
	c.tool("cp", "-r", "few", "many")
	c.upload("few")
	c.upload("many")
	for i := range 10_000 {
		c.Put(fmt.Sprintf("in/many/scene%d.tif", i+2), []byte("-"))
		c.Put(fmt.Sprintf("in/few/scene%d.tif", i%9+2), []byte("-"))
	}
	testkit.Must(c.run(c.path("few/scene1.tif"), c.path("want"), cheap()))
	for _, scheme := range buckettest.Schemes {
		requests := map[string]int{}
		for _, folder := range []string{"few", "many"} {
			testkit.Must(c.run(scheme+"://in/"+folder+"/scene1.tif", scheme+"://out/"+scheme+folder, cheap()))
			c.expectLayers(scheme + folder + "/")
			requests[folder] = c.Requests()
		}
		t.Log(scheme, requests)
		if requests["many"] > requests["few"] {
			t.Errorf("%s: the requests are %v", scheme, requests)
		}
	}
}

func TestASidecarOfAnotherStemIsFound(t *testing.T) {
	c := newCloud(t, 1000)
	c.raster("landsat/LC08_X_B4.TIF", "-q -of GTiff", scene(40, 30))
	c.file("landsat/LC08_X_MTL.txt", "GROUP = L1_METADATA_FILE\nEND_GROUP = L1_METADATA_FILE\nEND\n")
	c.upload("landsat")
	testkit.Must(c.run("s3://in/landsat/LC08_X_B4.TIF", "s3://out/a", cheap()))
	c.Put("in/landsat/LC08_X_MTL.txt",
		[]byte("GROUP = LANDSAT_METADATA_FILE\nEND_GROUP = LANDSAT_METADATA_FILE\nEND\n"))
	if _, err := c.run("s3://in/landsat/LC08_X_B4.TIF", "s3://out/a", cheap()); err == nil ||
		!strings.Contains(err.Error(), "changed") {
		t.Errorf("a changed sidecar gave %v", err)
	}
}

func TestABatchAndItsRerunLookUpByListing(t *testing.T) {
	c, names := newCloud(t, 1000), []string(nil)
	data := []byte(c.text(c.raster("one.tif", "-q", scene(40, 30))))
	const files = 40
	for i := range files {
		c.Put(fmt.Sprintf("in/scenes/%d.tif", i), data)
		names = append(names, fmt.Sprintf("s3://in/scenes/%d.tif", i))
	}
	// A file is read; three layers and a record are written, and listed. A rerun reads the file and the record.
	for _, each := range []int{6, 2} {
		for i, inputs := range [][]string{{"s3://in/scenes"}, names} {
			testkit.Must(pipeline.Run(t.Context(), inputs, fmt.Sprint("s3://out/", i), cheap()))
			if got := c.Requests(); got > each*files+5 {
				t.Errorf("%d files by %d names took %d requests, for %d a file", files, len(inputs), got, each)
			}
		}
	}
}

// The store answers no read of an input, and takes no layer, until every file waits for it.
func TestWaitingForAStoreTakesNoWorker(t *testing.T) {
	c, o := newCloud(t, 1000), cheap()
	o.Workers, o.Memory = 1, 1<<30
	data := []byte(c.text(c.raster("one.tif", "-q", scene(40, 30))))
	const files = 12
	for i := range files {
		c.Put(fmt.Sprintf("in/scenes/%d.tif", i), data)
	}
	patience, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	gate := func(what string) func() {
		var waiting atomic.Int32
		open := make(chan struct{})
		return func() {
			if waiting.Add(1) == files {
				close(open)
			}
			select {
			case <-open:
			case <-patience.Done():
				t.Errorf("only %d %s were under way together", waiting.Load(), what)
			}
		}
	}
	read, upload := gate("reads"), gate("uploads")
	c.Inject(func(r *http.Request) buckettest.Fault {
		if strings.HasPrefix(r.URL.Path, "/in/scenes/") {
			read()
		} else if strings.HasSuffix(r.URL.Path, "_cartoon.tif") {
			upload()
		}
		return buckettest.Serve
	})
	if report := testkit.Must(c.run("s3://in/scenes", "s3://out/", o)); len(report.Written) != files {
		t.Errorf("it wrote %v", report.Written)
	}
}

func TestABucketThatCannotBeListedCanStillBeRead(t *testing.T) {
	c := newCloud(t, 1000)
	c.placed("scenes/a.tif")
	c.upload("scenes")
	testkit.Must(c.run(c.path("scenes/a.tif"), c.path("want"), cheap()))
	// To a reader who may not list, S3 denies whatever is missing.
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		name, isInput := strings.CutPrefix(r.URL.Path, "/in/")
		return isInput && c.Objects("in/")[name] == nil
	}))
	testkit.Must(c.run("s3://in/scenes/a.tif", "s3://out/a", cheap()))
	c.expectLayers("a/")
	if _, err := c.run("s3://in/scenes/b.tif", "s3://out/a", cheap()); err == nil ||
		!strings.Contains(err.Error(), "403") {
		t.Errorf("a hidden input gave %v", err)
	}
}

func TestABadDestinationShowsBeforeAnyComputing(t *testing.T) {
	c := newCloud(t, 1000)
	c.raster("scenes/a.tif", "-q", scene(40, 30))
	var writes atomic.Int32
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		return r.Method == http.MethodPut && writes.Add(1) > 0
	}))
	for _, scheme := range buckettest.Schemes {
		for bucket, cause := range map[string]string{"typo": "404", "out": "AccessDenied"} {
			o := cheap()
			o.Progress = func(float64) { t.Errorf("%s://%s: a tile was computed", scheme, bucket) }
			dir := scheme + "://" + bucket + "/a"
			if _, err := c.run(c.path("scenes"), dir, o); err == nil || !strings.Contains(err.Error(), cause) ||
				!strings.Contains(err.Error(), dir) {
				t.Errorf("%s gave %v", dir, err)
			}
		}
	}
	if int(writes.Load()) != len(buckettest.Schemes) {
		t.Errorf("a refusal was asked for again: %d writes", writes.Load())
	}
}

// commands are the ways to reach a bucket, other than by shards. Each reads in/pack.zip, or writes below dir, or both.
func (c cloud) commands(dir string, o options) map[string]func() error {
	const in = "s3://in/pack.zip"
	ctx := c.Context()
	var split, denoised, tiles bytes.Buffer
	testkit.Check(pipeline.Split(ctx, c.path("zipped/a.tif"), &split, cheap()))
	testkit.Check(pipeline.Denoise(ctx, &split, &denoised, options{}))
	testkit.Check(pipeline.Decompose(ctx, &denoised, &tiles, options{}))
	return map[string]func() error{
		"run":      func() error { return c.runAll(in, dir+"run", o) },
		"dry run":  func() error { return pipeline.DryRun(ctx, []string{in}, dir+"dry", io.Discard, o) },
		"plan":     func() error { return pipeline.Plan(ctx, []string{in}, dir+"plan", 2, io.Discard, o) },
		"save":     func() error { return pipeline.SavePlan(ctx, dir+"plan.json", []byte("{}"), o) },
		"split":    func() error { return pipeline.Split(ctx, in, io.Discard, o) },
		"stitch":   func() error { return pipeline.Stitch(ctx, &tiles, dir+"stitch", o) },
		"preview":  func() error { return pipeline.Preview(ctx, in, dir+"preview.png", nil, o) },
		"demosaic": func() error { return pipeline.Demosaic(ctx, in, dir+"colour.tif", "GRBG", "tv:iterations=2", o) },
		"sample":   func() error { return pipeline.Sample(ctx, dir+"sample.tif", 64, 64, dir+"truth", o) },
	}
}

// packed puts an archive in the bucket, since one is read while the inputs are still being found.
func (c cloud) packed() {
	c.raster("zipped/a.tif", "-q", scene(40, 30))
	c.tool(python, "-m", "zipfile", "-c", "pack.zip", "zipped")
	c.Put("in/pack.zip", []byte(c.text(c.path("pack.zip"))))
}

func TestEveryCommandFetchesOnceAndKeepsToItsScratchFolder(t *testing.T) {
	c, o := newCloud(t, 1000), cheap()
	c.packed()
	o.Scratch = c.path("scratch")
	testkit.Check(os.Mkdir(o.Scratch, 0o700))
	commands := c.commands("s3://out/", o)
	commands["shards"] = func() error { return c.sharded("s3://in/pack.zip", "s3://out/shards", o) }
	t.Setenv("TMPDIR", c.path("none"))
	for name, command := range commands {
		requests, _, err := c.under(trial{}, command)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		for request, count := range requests {
			if count > 1 && name != "shards" &&
				(strings.HasPrefix(request, "GET /in/") || strings.HasPrefix(request, "PUT ")) {
				t.Errorf("%s made %d of %s", name, count, request)
			}
		}
	}
}

func TestEveryCommandThatWritesTriesItsDestinationFirst(t *testing.T) {
	c, o := newCloud(t, 1000), cheap()
	c.packed()
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		if r.Method == http.MethodPut && path.Base(r.URL.Path) != ".tilerun" {
			t.Errorf("%s was made first", r.URL.Path)
		}
		return r.Method == http.MethodPut
	}))
	for name, command := range c.commands("gs://out/", o) {
		if err := command(); strings.Contains(fmt.Sprint(err),
			"403") == slices.Contains([]string{"dry run", "plan", "split"}, name) {
			t.Errorf("%s to a closed bucket gave %v", name, err)
		}
	}
	for name, command := range c.commands("az://typo/", o) {
		if err := command(); strings.Contains(fmt.Sprint(err), "404") == (name == "split") {
			t.Errorf("%s to a missing bucket gave %v", name, err)
		}
	}
}

func TestSingleFilesInABucketAreReplacedOnlyOnRequest(t *testing.T) {
	c := newCloud(t, 1000)
	c.Put("out/scene.tif", []byte("mine"))
	for _, overwrite := range []bool{false, true} {
		err := pipeline.Sample(t.Context(), "gs://out/scene.tif", 64, 64, "", options{Overwrite: overwrite})
		if kept := string(c.Objects("out/")["scene.tif"]) == "mine"; kept == overwrite || (err == nil) != overwrite {
			t.Errorf("overwrite %t: kept %t, with %v", overwrite, kept, err)
		}
	}
}

// timeless drops a record's timings, which differ from run to run.
func timeless(name string, data []byte) []byte {
	var fields map[string]any
	if path.Ext(name) != ".json" || json.Unmarshal(data, &fields) != nil {
		return data
	}
	delete(fields, "seconds")
	return testkit.Must(json.Marshal(fields))
}

// difference is empty if two buckets hold the same.
func difference(a, b map[string][]byte) string {
	if diff := cmp.Diff(slices.Sorted(maps.Keys(a)), slices.Sorted(maps.Keys(b))); diff != "" {
		return diff
	}
	for name := range a {
		if x, y := timeless(name, a[name]), timeless(name, b[name]); !bytes.Equal(x, y) {
			return name + ": " + cmp.Diff(x, y)
		}
	}
	return ""
}

func sameObjects(a, b map[string][]byte) bool {
	return len(a) == len(b) && difference(a, b) == ""
}

// One job is held at each of its requests in turn, while another runs from start to end,
// or as far as a request of its own.
func TestTwoJobsNeverMixASet(t *testing.T) {
	testkit.Slow(t)
	c := newCloud(t, 1000)
	in, empty := c.raster("a.tif", "-q", scene(40, 30)), c.Snapshot()
	for _, rivals := range []struct {
		scale     float64
		overwrite bool
	}{{2, false}, {3, false}, {3, true}} {
		// Each job has its own store's login, by which its requests are known.
		jobs, want := [2]options{cheap(), cheap()}, [2]map[string][]byte{}
		jobs[1].Scale, jobs[1].Overwrite = rivals.scale, rivals.overwrite
		for i, o := range jobs {
			testkit.Must(c.run(in, "s3://out/", o))
			want[i] = c.Objects("out/")
			empty()
		}
		const mostRequests = 16
		for turn := range 7 * mostRequests {
			errs := c.interleave(in, jobs, [2]int32{int32(turn % 7), int32(turn / 7)})
			got := c.Objects("out/")
			whose := slices.IndexFunc(want[:], func(set map[string][]byte) bool { return sameObjects(set, got) })
			if whose < 0 && (got["a_run.json"] != nil || errs[0] == nil && errs[1] == nil) {
				t.Fatalf("%+v, turn %d: the set is neither job's; they gave %v", rivals, turn, errs)
			}
			if rivals.scale != 2 && !rivals.overwrite && errs[0] == nil && errs[1] == nil {
				t.Errorf("%+v, turn %d: both jobs claim the set", rivals, turn)
			}
			empty()
		}
	}
}

// interleave holds each job after so many requests. The first goes on once the second is held,
// and the second once the first has ended.
func (c cloud) interleave(in string, jobs [2]options, after [2]int32) (errs [2]error) {
	var requests [2]atomic.Int32
	var held, free, ended [2]chan struct{}
	var hold [2]func()
	for i := range jobs {
		held[i], free[i], ended[i] = make(chan struct{}), make(chan struct{}), make(chan struct{})
		hold[i] = sync.OnceFunc(func() { close(held[i]) })
	}
	c.Inject(func(r *http.Request) buckettest.Fault {
		if i := len(r.Header["X-Ms-Date"]); requests[i].Add(1) > after[i] {
			hold[i]()
			<-free[i]
		}
		return buckettest.Serve
	})
	defer c.Inject(nil)
	for i, scheme := range []string{"s3", "az"} {
		go func() {
			defer close(ended[i])
			defer hold[i]()
			_, errs[i] = c.run(in, scheme+"://out/", jobs[i])
		}()
		<-held[i]
	}
	for i := range jobs {
		close(free[i])
		<-ended[i]
	}
	return errs
}
