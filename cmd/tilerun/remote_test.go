package main

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

// cloud is a shell beside an object store on loopback.
type cloud struct {
	*shell
	*buckettest.Server
}

func newCloud(t *testing.T) *cloud {
	c := &cloud{newShell(t), buckettest.New(1000)}
	t.Cleanup(c.Close)
	// Small parts make the layers multipart uploads.
	c.env = append(append(c.env, c.Env()...), "VSIS3_CHUNK_SIZE=1", "VSIGS_CHUNK_SIZE=1", "VSIAZ_CHUNK_SIZE=1",
		"GDAL_HTTP_RETRY_DELAY=0.001")
	c.run(0, "tilerun sample in.tif --size 1100x700; tilerun run in.tif -o want --tile 256")
	c.put("scenes/in.tif", c.read("in.tif"))
	return c
}

func (c *cloud) put(key string, data []byte) { c.Put("in/"+key, data) }

// outputs returns the objects under a prefix, by the rest of their keys.
func (c *cloud) outputs(prefix string) map[string][]byte { return c.Objects("out/" + prefix) }

func (c *cloud) expectSet(prefix string) {
	c.Helper()
	got := c.outputs(prefix)
	for _, layer := range layers {
		if len(got) != 4 || !bytes.Equal(got[layer], c.read("want/"+layer)) {
			c.Errorf("%s has %d objects, and %d bytes in %s", prefix, len(got), len(got[layer]), layer)
		}
	}
}

func TestBucketToBucket(t *testing.T) {
	c := newCloud(t)
	c.run(0, "tilerun run s3://in/scenes/ -o s3://out/a --tile 256")
	c.expectSet("a/")
	if out := c.run(0, "tilerun run s3://in/scenes/in.tif -o s3://out/a --tile 256"); !strings.Contains(out,
		"skipped") {
		t.Errorf("a rerun printed %q", out)
	}
	c.run(0, `tilerun plan s3://in/scenes/in.tif -o s3://out/b --tile 256 --shards 2 --save s3://out/plan.json
		for shard in 1 0 1; do tilerun work s3://out/plan.json --shard $shard; done
		tilerun merge s3://out/plan.json`)
	c.expectSet("b/")
	c.run(0, "tilerun run gs://in/scenes/in.tif -o gs://out/c --tile 256; "+
		"tilerun run az://in/scenes/in.tif -o az://out/d --tile 256")
	c.expectSet("c/")
	c.expectSet("d/")

	changed := c.read("in.tif")
	changed[len(changed)-100]++
	c.put("scenes/in.tif", changed)
	if out := c.run(1, "tilerun run s3://in/scenes/in.tif -o s3://out/a --tile 256"); !strings.Contains(out,
		"changed") {
		t.Errorf("a changed input gave %q", out)
	}
}

func TestPassingFaultsAreRetried(t *testing.T) {
	c := newCloud(t)
	const name = "USGS_403/in.tif" // words in a name must not pass for a cause
	c.put(name, c.read("in.tif"))
	for _, fault := range []buckettest.Fault{http.StatusServiceUnavailable, buckettest.Drop} {
		for i, input := range []string{"s3://in/" + name, c.URL + "/in/" + name} {
			// Every different request fails the first time.
			var seen sync.Map
			c.Inject(buckettest.When(fault, func(r *http.Request) bool {
				_, again := seen.LoadOrStore(r.Method+r.RequestURI+r.Header.Get("Range"), true)
				return !again
			}))
			prefix := fmt.Sprint(fault, "-", i, "/")
			c.run(0, "tilerun run "+input+" --tile 256 -o s3://out/"+prefix)
			c.expectSet(prefix)
		}
	}
}

func TestAPermanentFailureLeavesNoObject(t *testing.T) {
	c := newCloud(t)
	for _, f := range []struct {
		store, name string
		match       func(*http.Request) bool
	}{
		{"s3", "in_noise.tif", func(r *http.Request) bool { return r.URL.Query().Get("partNumber") == "2" }},
		{"az", "in_texture.tif", func(r *http.Request) bool { return r.URL.Query().Get("comp") == "blocklist" }},
		{"gs", "in_run.json", func(r *http.Request) bool { return r.Method == http.MethodPut }},
		{"s3", "scenes/in.tif", func(r *http.Request) bool {
			return !strings.HasPrefix(r.Header.Get("Range"), "bytes=0-")
		}},
	} {
		c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
			return strings.HasSuffix(r.URL.Path, f.name) && f.match(r)
		}))
		out := c.run(1, "tilerun run s3://in/scenes/in.tif -o "+f.store+"://out/a")
		if left := len(c.outputs("a/")) + c.Unfinished(); !strings.Contains(out, f.name) ||
			!strings.Contains(out, "403") || strings.Count(out, "\n") != 1 || left > 0 {
			t.Errorf("a failure at %s left %d objects and uploads, and printed %q", f.name, left, out)
		}
	}
}

func TestOnlyAMissingInputIsCalledMissing(t *testing.T) {
	c := newCloud(t)
	c.env = append(c.env, "GDAL_HTTP_MAX_RETRY=1")
	for fault, cause := range map[buckettest.Fault]string{buckettest.Serve: "no such file", http.StatusForbidden: "403",
		http.StatusBadRequest: "400", http.StatusServiceUnavailable: "503", buckettest.Drop: "network"} {
		c.Inject(func(*http.Request) buckettest.Fault { return fault })
		for _, root := range []string{"s3://", "gs://", "az://", c.URL + "/"} {
			out := c.run(1, "tilerun run "+root+"in/USGS_13.tif -o failed")
			if !strings.Contains(out, cause) || !strings.Contains(out, "USGS_13.tif") ||
				fault != buckettest.Serve && strings.Contains(out, "no such") {
				t.Errorf("%s with fault %d printed %q", root, fault, out)
			}
		}
	}
}

func TestASignedURLsQueryGoesOnlyToItsServer(t *testing.T) {
	c, ranges := newCloud(t), atomic.Int32{}
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		if r.Header.Get("Range") != "" {
			ranges.Add(1)
		}
		return r.URL.Query().Get("signature") != "SECRET"
	}))
	c.put("scenes/cut.tif", c.read("in.tif")[:99_999])
	c.env = append(c.env, "URL="+c.URL+"/in/scenes/in.tif?expires=9&signature=SECRET")
	c.run(0, `exec 2> log
		tilerun run "$URL" -o run --tile 256 --log-format json
		tilerun run "$URL" -o dry --dry-run > dry.txt
		tilerun split "$URL" > tiles
		tilerun plan "$URL" -o sharded --tile 256 --shards 1 > plan.json
		if tilerun work plan.json --shard 0; then exit 9; fi
		tilerun work plan.json --shard 0 --input "$URL"
		tilerun merge plan.json --input "$URL"
		if tilerun run "${URL/in.tif/cut.tif}" "${URL/in.tif/missing.tif}" -o failed; then exit 9; fi
		diff -r -x '*.json' run want; diff -r -x '*.json' sharded want`)
	c.run(1, "grep -r SECRET .")
	testkit.AtLeast(t, "range requests", float64(ranges.Load()), 1)
}
