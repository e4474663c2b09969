package pipeline_test

import (
	"bytes"
	"compress/gzip"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/testkit/buckettest"
)

func TestAnyKeyIsProcessedUnderItsName(t *testing.T) {
	c := newCloud(t, 1000)
	data := []byte(c.text(c.raster("one.tif", "-q", scene(40, 30))))
	for _, key := range []string{"/a.tif", "b//c.tif", "d?e.tif", "d?f=1.tif"} {
		c.Put("in/scenes/"+key, data)
	}
	for _, scheme := range buckettest.Schemes {
		all := []string{"a", "b/c", "d?e", "d?f=1"}
		for input, want := range map[string][]string{"": all, "//": all, "//a.tif": {"a"}, "/d?e.tif": {"d?e"}} {
			out := scheme + "?" + strings.Repeat("i", len(input)) + "/"
			testkit.Check(c.runAll(scheme+"://in/scenes"+input, scheme+"://out/"+out, cheap()))
			var got []string
			for _, name := range slices.Sorted(maps.Keys(c.Objects("out/" + out))) {
				if stem, is := strings.CutSuffix(name, "_run.json"); is {
					got = append(got, stem)
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s://in/scenes%s gave sets called %q", scheme, input, got)
			}
		}
	}
}

func TestASceneThatGoogleKeepsCompressedIsRead(t *testing.T) {
	c := newCloud(t, 1000)
	c.placed("scenes/a.tif")
	for _, name := range []string{"scenes/a.tif", "scenes/a.tfw", "scenes/a.tif.aux.xml"} {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		testkit.Must(w.Write([]byte(c.text(c.path(name)))))
		testkit.Check(w.Close())
		c.PutZipped("in/"+name, zipped.Bytes())
	}
	testkit.Check(c.runAll(c.path("scenes"), c.path("want"), cheap()))
	testkit.Check(c.runAll("gs://in/scenes", "gs://out/a", cheap()))
	c.expectLayers("a/")
}

func TestAFolderThatCannotBeListedGetsASentence(t *testing.T) {
	c := newCloud(t, 1000)
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		return strings.HasPrefix(r.URL.Path, "/in")
	}))
	_, err := c.run("s3://in/scenes", "s3://out/a", cheap())
	if err == nil || !strings.HasPrefix(err.Error(), "s3://in/scenes: cannot read it: the store answered 403") {
		t.Errorf("it gave %v", err)
	}
}

func TestASetIsReplacedUnderAPolicyThatDemandsConditions(t *testing.T) {
	c := newCloud(t, 1000)
	in := c.raster("a.tif", "-q", scene(40, 30))
	c.Inject(buckettest.When(http.StatusForbidden, func(r *http.Request) bool {
		return r.Method == http.MethodPut && r.Header.Get("If-None-Match") != "*"
	}))
	o := cheap()
	testkit.Check(c.runAll(in, "s3://out/a", o))
	o.Scale, o.Overwrite = 3, true
	testkit.Check(c.runAll(in, "s3://out/a", o))
	testkit.Check(c.runAll(in, c.path("want"), o))
	c.expectLayers("a/")
}
