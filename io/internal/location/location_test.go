package location

import "testing"

func TestGDAL(t *testing.T) {
	for name, want := range map[string]string{
		"s3://b/k": "/vsis3/b/k", "gs://b/k": "/vsigs/b/k", "az://b/k": "/vsiaz/b/k",
		"https://h/k": "/vsicurl/https://h/k", "file:///a": "/a", "s3": "s3", "a/b.tif": "a/b.tif",
	} {
		if got := GDAL(name); got != want {
			t.Errorf("GDAL(%q) = %q", name, got)
		}
	}
}
