package input

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"io"
	"path/filepath"
	"testing"

	"tilerun/internal/testkit"
)

// Whatever an archive holds, the members that are offered lie below it.
func FuzzArchive(f *testing.F) {
	var tarred, zipped, gzipped bytes.Buffer
	t, z, g := tar.NewWriter(&tarred), zip.NewWriter(&zipped), gzip.NewWriter(&gzipped)
	for _, name := range []string{"a.tif", "../b.tif", "c.zarr/.zgroup", `d\..\..\e.tif`} {
		testkit.Check(t.WriteHeader(&tar.Header{Name: name}))
		testkit.Must(z.Create(name))
	}
	testkit.Check(t.Close())
	testkit.Check(z.Close())
	testkit.Must(g.Write(tarred.Bytes()))
	testkit.Check(g.Close())
	for _, seed := range []bytes.Buffer{tarred, zipped, gzipped} {
		f.Add(seed.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := func() *io.SectionReader { return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))) }
		members, _ := new(allowance).zipMembers(file())
		for _, zipped := range []bool{false, true} {
			c, _ := new(allowance).tarContents(t.Context(), file(), zipped)
			members = append(members, c.members...)
		}
		for _, member := range visible(members) {
			if member != "" && !filepath.IsLocal(member) {
				t.Errorf("%q is offered", member)
			}
		}
	})
}
