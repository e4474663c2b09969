package gdal_test

import (
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
)

func TestEveryTypeIsReadAsItsValuesWithNaNForNodata(t *testing.T) {
	grid := filepath.Join(t.TempDir(), "grid.asc")
	testkit.Check(os.WriteFile(grid,
		[]byte("ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\n1 2 3\n4 99 6\n"), 0o600))
	for _, kind := range strings.Fields("Byte Int16 UInt16 Int32 UInt32 Float32 Float64 CInt16 CFloat32") {
		path := filepath.Join(t.TempDir(), "in.tif")
		testkit.Check(exec.Command("gdal_translate", "-ot", kind, "-a_nodata", "99", grid, path).Run())
		for want, nodata := range map[string]raster.Nodata{"[2 3 NaN 6]": {},
			"[2 NaN 99 6]": {Override: true, Value: 3}} {
			d, pixels := testkit.Must(gdal.Open(path, nodata)), make([]float32, 4)
			testkit.Check(d.Read(0, image.Rect(1, 0, 3, 2), pixels))
			if got := fmt.Sprint(pixels, d.Info().Georef.Transform); got != want+" [10 2 0 24 0 -2]" {
				t.Errorf("%s gives %s, want %s", kind, got, want)
			}
			testkit.Check(d.Close())
		}
	}
}
