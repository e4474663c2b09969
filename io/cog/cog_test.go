package cog

import (
	"bytes"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
	"tilerun/tiling"
)

func template(bands int) []byte {
	tiff, _, err := gdal.Template(raster.Info{Bands: raster.Band{Scale: 1}.RGB()[:bands],
		Georef: raster.Georef{CRS: "EPSG:4326", Transform: []float64{1, 1, 0, 1, 0, -1}}})
	testkit.Check(err)
	return tiff
}

func TestAFileIsABigTIFFOnlyPastTheLimit(t *testing.T) {
	defer func(was int64) { classicLimit = was }(classicLimit)
	levels, block := tiling.NewPyramid(600, 300), testkit.Noisy(testkit.Flat(256, 256, 0), 1)
	spool := testkit.Must(NewSpool(levels, 2, Deflate, t.TempDir()))
	defer spool.Close()
	for index := range levels.Blocks() {
		testkit.Check(Deflate.Encode(block.Pix, func(data []byte) error {
			return spool.Put(tiling.Key{Index: index, Band: index % 2}, data)
		}))
	}
	size := testkit.Must(spool.Image(0, 2, template(2))).Size()
	for limit, magic := range map[int64]string{size: "II*", size - 1: "II+"} {
		classicLimit = limit
		var file bytes.Buffer
		m := testkit.Must(spool.Image(0, 2, template(2)))
		testkit.Check(m.Write(&file))
		if string(file.Bytes()[:3]) != magic || int64(file.Len()) != m.Size() ||
			!IsOurs(bytes.NewReader(file.Bytes())) {
			t.Errorf("the file starts with %q, want %q; it has %d bytes and should have %d", file.Bytes()[:3], magic,
				file.Len(), m.Size())
		}
		path := filepath.Join(t.TempDir(), "a.tif")
		testkit.Check(os.WriteFile(path, file.Bytes(), 0o600))
		if out, err := exec.Command("/usr/bin/python3", "-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff",
			"--full-check=yes", path).CombinedOutput(); err != nil {
			t.Errorf("%s: %s", magic, out)
		}
		d, got := testkit.Must(gdal.Open(path, raster.Nodata{})), testkit.Flat(256, 256, 0)
		testkit.Check(d.Read(1, got.Bounds.Add(image.Pt(256, 0)), got.Pix))
		testkit.Check(d.Close())
		if !slices.Equal(got.Pix, block.Pix) {
			t.Errorf("%s: GDAL reads other pixels", magic)
		}
	}
}

func TestOnlyAHugeFileLeavesBlocksOfNodataOut(t *testing.T) {
	defer func(was int64) { mostFilled = was }(mostFilled)
	levels := tiling.NewPyramid(600, 300)
	for limit, blocks := range map[int64]int{600 * 300: levels.Blocks(), 600*300 - 1: 0} {
		mostFilled = limit
		spool := testkit.Must(NewSpool(levels, 1, None, t.TempDir()))
		size := testkit.Must(spool.Image(0, 1, template(1))).Size()
		spool.Close()
		testkit.Near(t, "the blocks in the file", float64(size/(4*blockPixels)), float64(blocks), 0)
	}
}

func FuzzHarvest(f *testing.F) {
	f.Add(template(1))
	f.Fuzz(func(t *testing.T, tiff []byte) {
		fields, _ := harvest(tiff)
		for _, got := range fields {
			if !bytes.Contains(tiff, got.data) || len(got.data)%typeBytes[got.kind] != 0 {
				t.Fatalf("tag %d has a value that is not in the file", got.tag)
			}
		}
	})
}
