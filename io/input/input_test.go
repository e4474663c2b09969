package input

import (
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"tilerun/internal/testkit"
)

func TestListsAsPeopleSaveThem(t *testing.T) {
	t.Chdir(t.TempDir())
	want := []string{"a.tif", "été 2.tif", "#3.tif"}
	for _, name := range want {
		testkit.Check(os.WriteFile(name, nil, 0o600))
	}
	for _, e := range []encoding.Encoding{unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)} {
		for _, text := range []string{"a.tif\nété 2.tif\n#3.tif",
			"# scenes\r\n a.tif\t\r\n\r\n\"été 2.tif\"\r\n#3.tif\r\n",
			"a.tif\rété 2.tif\u00a0\r#3.tif\r"} {
			got, err := ParseList(testkit.Must(e.NewEncoder().Bytes([]byte(text))))
			if err != nil || !slices.Equal(got, want) {
				t.Errorf("%q in %v: %q, %v", text, e, got, err)
			}
		}
	}
	if got, _ := ParseList([]byte("a.tif\x00e\u0301te\u0301 2.tif\x00#3.tif\x00")); !slices.Equal(got, want) {
		t.Errorf("find -print0 on a Mac: %q", got)
	}
	if _, err := ParseList([]byte("PK\x03\x04 a spreadsheet")); err == nil {
		t.Error("a binary file was taken for a list")
	}
}

func FuzzParseList(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\n\x00"))
	f.Add([]byte("\"a\"\r\n\xe9"))
	f.Fuzz(func(t *testing.T, data []byte) {
		names, _ := ParseList(data)
		if slices.ContainsFunc(names, func(name string) bool {
			return name == "" || strings.ContainsAny(name, "\r\n\x00")
		}) {
			t.Fatalf("the names are %q", names)
		}
	})
}

func TestStems(t *testing.T) {
	for name, want := range map[string]string{
		"a/B.TIF": "B", "x.v2.jp2": "x.v2", "N1.hgt.gz": "N1", "1.2.840.113": "1.2.840.113",
		"IM0001": "IM0001", "S1.SAFE/": "S1",
		"https://user:pass@host/a.tif?sig=b/c.d": "a", "s3://bucket/a.b/c.tif": "c", "/vsizip/a.zip/b.tif": "b",
		`NETCDF:"/d/f.nc":sst`: "f_sst", `HDF5:"f.h5"://group/v 1`: "f_group_v_1", "GTIFF_DIR:2:d/f.tif": "f_0002",
		"SENTINEL2_L1C:/d/MTD.xml:10m:EPSG_32632": "MTD_10m_EPSG_32632",
	} {
		if got := Stem(name); got != want {
			t.Errorf("Stem(%q) = %q, want %q", name, got, want)
		}
	}
	got := suffixes([]string{`HDF5:"f.h5"://a/b`, `HDF5:"f.h5"://a_b`, `HDF5:"f.h5"://`}, "f.h5")
	if want := []string{"_a_b", "_a_b_0002", "_0003"}; !slices.Equal(got, want) {
		t.Errorf("the suffixes are %q, want %q", got, want)
	}
}
