package pipeline_test

import (
	"encoding/json"
	"strconv"
	"testing"

	"tilerun/internal/testkit"
)

func TestLayersCarryTheirStatistics(t *testing.T) {
	l := newLab(t)
	input := l.raster("in.tif", "-ot UInt16 -a_nodata 0", punch(scene(600, 300), 0), scene(600, 300))
	for _, kind := range []string{"float32", "input"} {
		set := l.run(input, options{Type: kind, Decompose: "rof"})
		for _, name := range []string{"cartoon", "texture", "noise"} {
			var carried, computed struct {
				Bands []struct{ Metadata map[string]map[string]string }
			}
			testkit.Check(json.Unmarshal([]byte(l.tool("gdalinfo", "-json", set.path(name))), &carried))
			l.tool("gdal_translate", "-stats", "-ot", "Float64", set.path(name), kind+name+".tif")
			testkit.Check(json.Unmarshal([]byte(l.tool("gdalinfo", "-json", kind+name+".tif")), &computed))
			for band, b := range computed.Bands {
				l.equal("how many GDAL computes", len(b.Metadata[""]), 5)
				for key, text := range b.Metadata[""] {
					got := testkit.Must(strconv.ParseFloat(carried.Bands[band].Metadata[""][key], 64))
					testkit.Near(l, name+" "+key, got, testkit.Must(strconv.ParseFloat(text, 64)), 1e-4)
				}
			}
		}
	}
}
