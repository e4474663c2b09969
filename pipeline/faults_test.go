package pipeline_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
	"tilerun/pipeline"
)

var allFaults = flag.Bool("all-faults", false, "fail every request in every way, rather than a seeded share")

// errand is a job on a bucket, given its scheme, such as "s3://". Its error includes those of its inputs.
type errand struct {
	name string
	// prepare fills the bucket "out", and returns the objects that the job may replace.
	prepare func(c cloud, store string) (replaceable []string)
	do      func(c cloud, store string) error
}

func (c cloud) runAll(input, dir string, o options) error {
	report, err := c.run(input, dir, o)
	return errors.Join(append(report.Failed, err)...)
}

func (c cloud) sharded(input, dir string, o options) error {
	var plan bytes.Buffer
	var messages strings.Builder
	o.Tile, o.Log = 256, slog.New(slog.NewTextHandler(&messages, nil))
	err := pipeline.Plan(c.Context(), []string{input}, dir, 2, &plan, o)
	for shard := 0; shard < 2 && err == nil; shard++ {
		err = pipeline.Work(c.Context(), plan.Bytes(), shard, options{Log: o.Log, Scratch: o.Scratch})
	}
	if err == nil {
		err = pipeline.Merge(c.Context(), plan.Bytes(), options{Log: o.Log, Scratch: o.Scratch})
	}
	if err != nil {
		return fmt.Errorf("%w\n%s", err, &messages)
	}
	return nil
}

func nothingThere(cloud, string) []string { return nil }

var errands = []errand{
	{"a folder, with one set done and one left over", func(c cloud, store string) []string {
		testkit.Check(c.runAll(store+"in/scenes/done.tif", store+"out/", cheap()))
		c.Put("out/b_noise.tif", c.Objects("out/")["done_noise.tif"])
		return []string{"b_noise.tif"}
	}, func(c cloud, store string) error { return c.runAll(store+"in/scenes", store+"out/", cheap()) }},

	{"a file in the way", func(c cloud, _ string) []string {
		c.Put("out/done_texture.tif", []byte("somebody's own"))
		return nil
	}, func(c cloud, store string) error { return c.runAll(store+"in/scenes/done.tif", store+"out/", cheap()) }},

	{"a file with sidecars, over a set with more layers", func(c cloud, store string) []string {
		o := cheap()
		o.Denoise, o.Layers = "cep2:iterations=2", []string{"cartoon", "smooth"}
		testkit.Check(c.runAll(store+"in/scenes/a.tif", store+"out/", o))
		return slices.Collect(maps.Keys(c.Objects("out/")))
	}, func(c cloud, store string) error {
		o := cheap()
		o.Overwrite = true
		return c.runAll(store+"in/scenes/a.tif", store+"out/", o)
	}},

	{"a scene in shards", nothingThere, func(c cloud, store string) error {
		return c.sharded(store+"in/wide.tif", store+"out/", cheap())
	}},
	{"a folder in shards", nothingThere, func(c cloud, store string) error {
		return c.sharded(store+"in/scenes/sub", store+"out/", cheap())
	}},
}

// trial is one way to fail one request.
type trial struct {
	request string
	nth     int // of the requests that look the same
	fault   buckettest.Fault
	span    span
}

type span string

const (
	once    span = "once"
	forGood span = "for good"
	outage  span = "with all that follow"
)

var causes = map[buckettest.Fault]string{http.StatusForbidden: "403", http.StatusServiceUnavailable: "503",
	buckettest.Drop: "connection", buckettest.Lose: "connection", buckettest.Cut: "connection"}

func trialsOf(requests map[string]int) (all []trial) {
	for _, request := range slices.Sorted(maps.Keys(requests)) {
		for nth := range requests[request] {
			for _, fault := range slices.Sorted(maps.Keys(causes)) {
				all = append(all, trial{request, nth, fault, once}, trial{request, nth, fault, forGood})
			}
			all = append(all, trial{request, nth, http.StatusForbidden, outage})
		}
	}
	return all
}

// Requests are known by what they ask, since their order varies. The ids of uploads vary too.
var uploadID = regexp.MustCompile(`uploadId=\d+|blockid=.{7}`)

// under runs a job with a trial's fault, and counts its requests.
func (c cloud) under(tr trial, job func() error) (requests map[string]int, struck bool, err error) {
	var mu sync.Mutex
	seen := map[string]int{}
	c.Inject(buckettest.When(tr.fault, func(r *http.Request) bool {
		mu.Lock()
		defer mu.Unlock()
		request := r.Method + " " + uploadID.ReplaceAllString(r.URL.RequestURI(), "id") + " " + r.Header.Get("Range")
		seen[request]++
		hit := request == tr.request && (seen[request] == tr.nth+1 || struck && tr.span == forGood) ||
			struck && tr.span == outage
		struck = struck || hit
		return hit
	}))
	err = job()
	c.Inject(nil)
	mu.Lock()
	defer mu.Unlock()
	return maps.Clone(seen), struck, err
}

// outcome is what a job leaves in the bucket "out", and how it ends.
type outcome struct {
	objects map[string][]byte
	err     error
}

func (o outcome) is(want outcome) bool {
	return sameObjects(o.objects, want.objects) && fmt.Sprint(o.err) == fmt.Sprint(want.err)
}

// harm says what is wrong with a failure, if anything.
func (o outcome) harm(cause string, before, want map[string][]byte, replaceable []string) error {
	if o.err == nil {
		return fmt.Errorf("it succeeded with another result: %s", difference(want, o.objects))
	}
	if errors.Is(o.err, pipeline.ErrUsage) || !strings.Contains(o.err.Error(), cause) {
		return fmt.Errorf("it left %v, and gave: %w", slices.Sorted(maps.Keys(o.objects)), o.err)
	}
	for name, data := range before {
		if !bytes.Equal(o.objects[name], data) && !slices.Contains(replaceable, name) {
			return fmt.Errorf("%s was replaced", name)
		}
	}
	for name, data := range o.objects {
		set := want
		if bytes.Equal(data, before[name]) {
			set = before
		} else if !slices.Contains([]string{".shard", ".tilerun"}, path.Ext(name)) &&
			!bytes.Equal(timeless(name, data), timeless(name, want[name])) {
			return fmt.Errorf("%s is wrong", name)
		}
		var record struct{ Files []struct{ Name string } }
		_ = json.Unmarshal(data, &record) // other objects list no files
		for _, f := range record.Files {
			if layer := path.Join(path.Dir(name), f.Name); !bytes.Equal(o.objects[layer], set[layer]) {
				return fmt.Errorf("%s marks a set whose %s is missing or wrong", name, f.Name)
			}
		}
	}
	return nil
}

// Every request of each errand fails in turn. The job must then end as it would
// have, or else fail harmlessly with the cause, and be finished by a rerun.
func TestNoFaultOfAStoreLosesWork(t *testing.T) {
	testkit.Slow(t)
	c := newCloud(t, 3)
	for _, store := range []string{"S3", "GS", "AZ"} {
		t.Setenv("VSI"+store+"_CHUNK_SIZE", "0.008") // so that the wide scene goes up in parts
	}
	c.placed("scenes/a.tif")
	c.raster("scenes/b.png", "-q -ot Byte -co WORLDFILE=YES -a_ullr 0 20 30 0", scene(30, 20))
	c.raster("scenes/done.tif", "-q", scene(20, 20))
	c.raster("scenes/sub/raw.dat", "-q -of ENVI", scene(24, 20))
	c.raster("zipped/inner.tif", "-q", scene(20, 24))
	c.tool(python, "-m", "zipfile", "-c", "scenes/sub/pack.zip", "zipped")
	c.upload("scenes")
	c.Put("in/wide.tif", []byte(c.text(c.raster("wide.tif", "-q", scene(300, 16)))))
	empty := c.Snapshot()
	for _, e := range errands {
		for _, scheme := range buckettest.Schemes {
			t.Run(e.name+" on "+scheme, func(t *testing.T) {
				defer empty()
				e.sweep(cloud{lab{t, c.dir}, c.Server}, scheme+"://")
			})
		}
	}
}

func (e errand) sweep(c cloud, store string) {
	replaceable, job := e.prepare(c, store), func() error { return e.do(c, store) }
	before, restore := c.Objects("out/"), c.Snapshot()
	requests, _, err := c.under(trial{}, job)
	want := outcome{c.Objects("out/"), err}
	if refused := len(before) > 0 && sameObjects(before, want.objects); (err != nil) != refused {
		c.Fatalf("with no fault: %v", err)
	}
	trials := trialsOf(requests)
	if !*allFaults {
		rand.New(rand.NewPCG(uint64(store[0]), 1)).Shuffle(len(trials), func(i, j int) {
			trials[i], trials[j] = trials[j], trials[i]
		})
		trials = trials[:10]
	}
	faults, failures := 0, 0
	for _, tr := range trials {
		restore()
		_, struck, err := c.under(tr, job)
		if struck {
			faults++
		}
		got := outcome{c.Objects("out/"), err}
		if got.is(want) {
			continue
		}
		failures++
		problem := got.harm(causes[tr.fault], before, want.objects, replaceable)
		if tr.span == once && tr.fault != http.StatusForbidden {
			problem = cmp.Or(problem, fmt.Errorf("it was not retried: %w", err))
		}
		err = job()
		if !(outcome{c.Objects("out/"), err}).is(want) {
			problem = cmp.Or(problem,
				fmt.Errorf("a rerun left %v, and gave: %w", slices.Sorted(maps.Keys(c.Objects("out/"))), err))
		}
		if problem != nil {
			c.Errorf("%+v: %v", tr, problem)
		}
	}
	c.Logf("%d faults; %d of them failed the job", faults, failures)
	testkit.AtLeast(c, "faults that struck", float64(faults), 0.8*float64(len(trials)))
}
