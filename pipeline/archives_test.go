package pipeline_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"tilerun/internal/testkit"
)

// zipOf and tarOf take names and contents in turn.
func zipOf(members ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for i := 0; i < len(members); i += 2 {
		testkit.Must(testkit.Must(w.CreateHeader(&zip.FileHeader{Name: members[i]})).Write([]byte(members[i+1])))
	}
	testkit.Check(w.Close())
	return b.String()
}

func tarOf(format tar.Format, members ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for i := 0; i < len(members); i += 2 {
		testkit.Check(w.WriteHeader(&tar.Header{Name: members[i], Size: int64(len(members[i+1])), Format: format}))
		testkit.Must(w.Write([]byte(members[i+1])))
	}
	testkit.Check(w.Close())
	return b.String()
}

func gzipOf(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	testkit.Must(w.Write([]byte(text)))
	testkit.Check(w.Close())
	return b.String()
}

func TestArchivesAreMirrored(t *testing.T) {
	l := newLab(t)
	tif, long := l.text(l.raster("a.tif", "", scene(20, 20))), strings.Repeat("é", 60)
	plain := tarOf(tar.FormatGNU, "./a.tif", tif, "d/"+long+".tif", tif, "d/notes.txt", "text", "._a.tif", "junk")
	l.file("in/one.tar", plain)
	l.file("in/two.TGZ", gzipOf(plain))
	l.file("in/three.zip", zipOf("inner.tar.gz", gzipOf(tarOf(tar.FormatPAX, "deep.zip", zipOf("a.tif", tif)))))
	l.file("in/source.tar.gz", gzipOf(tarOf(tar.FormatGNU, "notes.txt", "text")))
	dir := l.sets(quick, l.path("in"))
	l.equal("the sets", stems(dir), []string{"one/a", "one/d/" + long, "three/inner/deep/a", "two/a", "two/d/" + long})
	l.close("the deepest", l.set(dir, "three/inner/deep/a").sum(0), scene(20, 20), 0)
}

func TestTarsAreReadAsTheyWouldUnpack(t *testing.T) {
	l, long := newLab(t), "é"+strings.Repeat("n", 120)
	old, tif := l.text(l.raster("old.tif", "", scene(9, 9))), l.text(l.raster("d/a.tif", "", scene(20, 20)))
	cube := l.envi("cube", scene(20, 20))
	l.file("in/long.tgz", gzipOf(tarOf(tar.FormatPAX, long+".raw", l.text(cube), long+".hdr",
		l.text(l.path("cube.hdr")), "empty", "")))
	l.file("in/nested.tar", tarOf(tar.FormatPAX, long+".tar", tarOf(tar.FormatPAX, long+"/a.tif", tif)))
	l.file("in/twice.tar", tarOf(tar.FormatGNU, "a.tif", old, "a.tif", tif))
	l.tool("tar", "cf", "in/posix.tar", "--format=posix", "d")
	l.tool("ln", "d/a.tif", "d/hard.tif")
	l.tool("ln", "-s", "a.tif", "d/soft.tif")
	l.tool("ln", "-s", l.path("old.tif"), "d/outside.tif")
	l.tool("tar", "cf", "in/links.tar", "--sort=name", "d")
	dir := l.sets(quick, l.path("in"))
	l.equal("the sets", stems(dir), []string{"links/d/a", "links/d/hard", "links/d/soft", "long/" + long,
		"nested/" + long + "/" + long + "/a", "posix/d/a", "twice/a"})
	for _, stem := range stems(dir) {
		l.close(stem, l.set(dir, stem).sum(0), scene(20, 20), 0)
	}
	l.tool("truncate", "-s", "1M", "d/a.tif")
	l.tool("tar", "cSf", "sparse.tar", "d/a.tif")
	l.refuses(l.path("sparse.tar"), quick, "d/a.tif", "unpack")
}

func TestNoMemberLeadsOutOfTheOutputFolder(t *testing.T) {
	l := newLab(t)
	tif := l.text(l.raster("a.tif", "", scene(20, 20)))
	members := []string{"good.tif", tif, "../up.tif", tif, "d/../../over.tif", tif, l.path("root.tif"), tif,
		`..\back.tif`, tif}
	for _, input := range []string{l.file("a.zip", zipOf(members...)),
		l.file("b.tar", tarOf(tar.FormatGNU, members...)),
		l.file("c.tar", tarOf(tar.FormatGNU, append(members, "good.tif", tif)...))} {
		o, messages := logged(quick)
		o.Overwrite = true
		testkit.Must(l.runAll(o, input))
		l.equal("the sets anywhere", stems(l.dir), []string{"out/good"})
		l.equal("the members that were reported", strings.Count(messages.String(), "leads out of the archive"), 4)
	}
}

func TestArchivesThatAreRefused(t *testing.T) {
	l := newLab(t)
	tif := l.text(l.raster("a.tif", "", scene(20, 20)))
	whole, nested := tarOf(tar.FormatGNU, "a.tif", tif, "b.tif", tif), zipOf("a.tif", tif)
	for range 3 {
		nested = zipOf("a.tif", tif, "inner.zip", nested)
	}
	var crowd []string
	for i := range 50_001 {
		crowd = append(crowd, fmt.Sprint(i, ".txt"), "")
	}
	// Only the headers of these claim the size: nothing may be unpacked to find it out.
	var zipped, tarred bytes.Buffer
	w := zip.NewWriter(&zipped)
	testkit.Must(w.CreateRaw(&zip.FileHeader{Name: "a.tif", Method: zip.Deflate, UncompressedSize64: 1 << 40}))
	testkit.Check(w.Close())
	testkit.Check(tar.NewWriter(&tarred).WriteHeader(&tar.Header{Name: "a.tif", Size: 5 << 30}))

	for name, c := range map[string][2]string{
		"nested.zip":  {nested, "limit of 3 archives"},
		"crowd.zip":   {zipOf(append(crowd, "more.zip", zipOf(crowd...))...), "limit of 100000 members"},
		"bomb.zip":    {zipped.String(), "limit on expansion"},
		"bomb.tar.gz": {gzipOf(tarred.String()), "limit on expansion"},
		"cut.tar":     {whole[:len(whole)-2000], "cut short"},
		"between.tar": {whole[:(len(whole)-1024)/2], "cut short"},
		"cut.tar.gz":  {gzipOf(whole)[:len(gzipOf(whole))-5], "cut short"},
		"text.tgz":    {"not an archive", "cannot read it as an archive"},
	} {
		l.refuses(l.file(name, c[0]), quick, c[1])
	}
	report, _ := l.runAll(quick, l.path("nested.zip"), l.path("a.tif"))
	l.equal("a batch's failures and sets", [2]int{len(report.Failed), len(report.Written)}, [2]int{1, 1})
}
