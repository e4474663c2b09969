package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/pool"
	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/gdal"
)

// These tests hold today's build against a released one. "make test-released" runs them for each.

func releasedProgram(t *testing.T) string {
	if os.Getenv("TILERUN_RELEASED") == "" {
		t.Skip("run make test-released")
	}
	return os.Getenv("TILERUN_RELEASED")
}

// withRelease returns a shell in which $OLD is the released program, with scenes of 1, 3 and 7 related bands.
func withRelease(t *testing.T) *shell {
	old := releasedProgram(t)
	s := newShell(t)
	s.env = append(s.env, "OLD="+old, "FILTER="+filepath.Dir(old)+"/examples/clip_noise.py")
	s.run(0, `$OLD sample sample.tif --size 330x290; mkdir scenes
		/usr/bin/python3 -c '
import numpy as np
from osgeo import gdal_array
scene, rng = gdal_array.LoadFile("sample.tif"), np.random.default_rng(1)
for n in 1, 3, 7:
    bands = [rng.poisson((20 + scene.clip(0)) * (2 + b)) for b in range(n)]
    gdal_array.SaveArray(np.array(bands, "u2"), f"scenes/{n}.tif")'`)
	return s
}

func pixelsOf(path string) (all []float32) {
	d := testkit.Must(gdal.Open(path, raster.Nodata{}))
	defer func() { testkit.Check(d.Close()) }()
	for band := range d.Info().Bands {
		pix := make([]float32, d.Info().Width*d.Info().Height)
		testkit.Check(d.Read(band, d.Info().Bounds(), pix))
		all = append(all, pix...)
	}
	return all
}

// samePixels compares every layer in two folders.
func (s *shell) samePixels(want, got string) {
	s.Helper()
	paths := testkit.Must(filepath.Glob(filepath.Join(s.dir, want, "*.tif")))
	testkit.AtLeast(s, "the layers in "+want, float64(len(paths)), 3)
	for _, path := range paths {
		if !slices.Equal(pool.Bytes(pixelsOf(path)),
			pool.Bytes(pixelsOf(filepath.Join(s.dir, got, filepath.Base(path))))) {
			s.Errorf("%s differs between %s and %s", filepath.Base(path), want, got)
		}
	}
}

func TestReleasedSetsAreStillSkipped(t *testing.T) {
	s := withRelease(t)
	s.run(0, "gdal_translate -q -of PNG -ot Byte -scale scenes/3.tif scenes/colour.png; "+
		"gdal_translate -q -of netCDF scenes/3.tif scenes/parts.nc")
	for i, flags := range []string{"", "--preset sar", "--preset ultrasound --nodata 0",
		"--noise gaussian --denoise tv --decompose nlhf --bands 1 --layers cartoon"} {
		command := fmt.Sprintf("run scenes -o %d %s", i, flags)
		s.run(0, fmt.Sprintf("$OLD %s; cp -r %d %[2]d.before", command, i))
		if out := s.run(0, "tilerun "+command); !strings.Contains(out, "0 sets written, 7 skipped") {
			t.Errorf("%s printed:\n%s", command, out)
		}
		s.run(0, fmt.Sprintf("diff -r %d %[1]d.before", i))
	}
	if out := s.run(1, "tilerun run scenes/1.tif -o 0 --scale 4"); !strings.Contains(out, "other parameters") {
		t.Errorf("other flags printed %q", out)
	}
}

func TestReleasedPlansShardsAndStreamsGiveTheirPixels(t *testing.T) {
	for _, job := range []string{"scenes/1.tif", "scenes/3.tif", "scenes/3.tif --preset sar",
		"scenes/1.tif --preset ultrasound", "scenes/1.tif --denoise tv --decompose rof"} {
		t.Run(job, func(t *testing.T) {
			s := withRelease(t)
			s.run(0, fmt.Sprintf(`job="%s --tile 128"; $OLD run $job -o want
				$OLD plan $job -o shards --shards 2 > plan.json
				$OLD work plan.json --shard 0; tilerun work plan.json --shard 1; tilerun merge plan.json
				$OLD split $job | tilerun denoise | tilerun decompose | tilerun stitch -o split
				$OLD split $job | $OLD denoise | $OLD decompose --zstd | tilerun stitch -o solved`, job))
			for _, got := range []string{"shards", "split", "solved"} {
				s.samePixels("want", got)
			}
		})
	}
}

// These are read otherwise today: a paletted map, a picture on its side, and a netCDF array without coordinates.
func TestWhatWasMisreadIsStillSkippedAndPlanned(t *testing.T) {
	s := withRelease(t)
	s.run(0, `mkdir odd; gdal_translate -q -ot Byte -scale -a_ullr 0 9 9 0 scenes/3.tif rgb.tif
		rgb2pct.py -n 8 rgb.tif odd/map.tif; convert rgb.tif -strip -orient RightTop odd/side.tif
		/usr/bin/python3 -c '
import numpy, xarray
xarray.Dataset({"v": (("y", "x"), numpy.random.default_rng(1).normal(size=(40, 50)))}).to_netcdf("odd/swath.nc")'
		$OLD run odd -o want; $OLD plan odd -o got --shards 1 > plan.json
		tilerun work plan.json --shard 0; tilerun merge plan.json`)
	s.samePixels("want", "got")
	if out := s.run(0, "tilerun run odd -o want"); !strings.Contains(out, "0 sets written, 3 skipped") {
		t.Errorf("a rerun printed:\n%s", out)
	}
}

func TestReleasedPlansOfArchivesGiveTheirPixels(t *testing.T) {
	for _, flags := range []string{"", "--preset sar", "--preset ultrasound"} {
		t.Run(flags, func(t *testing.T) {
			s := withRelease(t)
			s.run(0, "gdal_translate -q -outsize 150% 150% -r bilinear scenes/1.tif scenes/resampled.tif; "+
				"gdal_translate -q -outsize 200% 200% scenes/1.tif scenes/repeated.tif")
			s.run(0, fmt.Sprintf(`job="scenes --tile 256 %s"; $OLD run $job -o want
				$OLD plan $job -o got --shards 1 > plan.json
				tilerun work plan.json --shard 0; tilerun merge plan.json`, flags))
			s.samePixels("want", "got")
		})
	}
}

func TestReleasedFiltersWorkInTheDefaultPipe(t *testing.T) {
	s := withRelease(t)
	for _, n := range []string{"1", "3", "7"} {
		s.run(0, "tilerun split scenes/"+n+".tif --tile 128 | tilerun denoise | $FILTER 2 | tilerun decompose | "+
			"tilerun stitch -o out")
		layer := func(name string) []float32 { return pixelsOf(filepath.Join(s.dir, "out", n+"_"+name+".tif")) }
		cartoon, texture, noise := layer("cartoon"), layer("texture"), layer("noise")
		testkit.Near(t, n+" bands: the largest noise", float64(slices.Max(noise)), 2, 0)
		for i, v := range pixelsOf(filepath.Join(s.dir, "scenes", n+".tif")) {
			if cartoon[i]+texture[i]+noise[i] != v {
				t.Fatalf("%s bands: the layers do not add up at %d", n, i)
			}
		}
	}
}

// Each method gets, by name, the parameters that the release chose for it.
func TestReleasedSettingsKeepTheirMeaning(t *testing.T) {
	s := withRelease(t)
	var methods map[string][]struct{ Name string }
	testkit.Check(json.Unmarshal([]byte(s.run(0, "$OLD methods --json")), &methods))
	for _, stage := range []string{"denoise", "decompose"} {
		for _, m := range methods[stage] {
			job, dir := "run -q scenes/1.tif --window 0,0,150,120 --noise gaussian --denoise none "+
				"--decompose none --"+stage+" ", stage+m.Name
			s.run(0, "$OLD "+job+m.Name+" -o "+dir+".chosen")
			var record struct{ Bands []map[string]json.RawMessage }
			var setting struct{ Parameters map[string]float64 }
			testkit.Check(json.Unmarshal(s.read(dir+".chosen/1_run.json"), &record))
			testkit.Check(json.Unmarshal(record.Bands[0][stage], &setting))
			job += m.Name + ":"
			for _, name := range slices.Sorted(maps.Keys(setting.Parameters)) {
				job += fmt.Sprintf("%s=%g,", name, setting.Parameters[name])
			}
			s.run(0, fmt.Sprintf("$OLD %s -o %s.want; tilerun %[1]s -o %[2]s.got", job, dir))
			s.samePixels(dir+".want", dir+".got")
		}
	}
}

func TestReleasedPicturesClipsAndIntegersAreStillMade(t *testing.T) {
	s := withRelease(t)
	if !strings.Contains(s.run(0, "$OLD run --help"), "--format") {
		t.Skip("this release wrote only Float32 COGs")
	}
	s.run(0, "ffmpeg -v error -f lavfi -i testsrc=s=96x64:r=25:d=0.2,noise=alls=20:allf=t -c:v ffv1 scenes/clip.mkv")
	jobs := []string{"scenes/3.tif --type input", "scenes/3.tif --format png", "scenes/clip.mkv --format mp4"}
	for i, job := range jobs {
		s.run(0, fmt.Sprintf(`mkdir %d; cd %[1]d; job="../%s --tile 128"; $OLD run $job -o want
			tilerun run $job -o want 2>&1 | grep skipped
			$OLD split $job | tilerun denoise | tilerun decompose | tilerun stitch -o piped
			$OLD plan $job -o shards --shards 2 > plan.json
			tilerun work plan.json --shard 0; $OLD work plan.json --shard 1; tilerun merge plan.json
			diff -r -x '*.json' want piped; diff -r -x '*.json' want shards`, i, job))
	}
}
