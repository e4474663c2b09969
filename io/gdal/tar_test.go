package gdal

import (
	"archive/tar"
	"bytes"
	"io"
	"path"
	"strings"
	"testing"

	"tilerun/internal/testkit"
)

func FuzzTarIndex(f *testing.F) {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, h := range []tar.Header{{Name: "d/" + strings.Repeat("é", 60)}, {Name: "../a"}, {Name: "b"},
		{Name: "c", Typeflag: tar.TypeSymlink, Linkname: "b"}} {
		testkit.Check(w.WriteHeader(&h))
	}
	testkit.Check(w.Close())
	f.Add(b.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		x := &tarIndex{files: map[string]tarMember{}, folders: map[string]map[string]bool{}}
		if x.read(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))) != nil {
			return
		}
		for name, m := range x.files {
			if m.at < 512 || m.size < 0 || m.at+m.size > int64(len(data)) || name != path.Join("/", name) ||
				name != "/" && !x.folders[path.Dir(name)][path.Base(name)] {
				t.Errorf("%q lies at %+v of %d bytes, or in no folder", name, m, len(data))
			}
		}
	})
}
