"""Tests of the installed package. GDAL writes the files for `tilerun run`, and reads its layers."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from importlib import metadata
from pathlib import Path

import numpy as np
import rioxarray
from osgeo import gdal, gdal_array

import tilerun

NAMES = ("cartoon", "texture", "noise")


def scene(bands=2, height=70, width=300):
    y, x = np.mgrid[:height, :width]
    clean = 40 + 40 * ((x // 47 + y // 31) % 2) + 8 * np.sin(1.2 * x + 0.3 * y)
    return np.round(clean + np.random.default_rng(1).normal(0, 4, (bands, height, width))).clip(1, 127)


class Test(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def save(self, array, name="in.tif", nodata=None):
        path = str(self.folder / name)
        gdal.Translate(path, gdal_array.OpenArray(array), noData=nodata, outputSRS="EPSG:32633",
                       outputBounds=(500000, 5300000, 503000, 5299300))
        return path

    def by_program(self, path, *flags):
        subprocess.run(["tilerun", "run", "-q", path, "-o", self.folder, "--overwrite", *flags], check=True)
        return [gdal.Open(str(self.folder / f"in_{name}.tif")).ReadAsArray() for name in NAMES]

    def same(self, got, want):
        for name, layer in zip(NAMES, want):
            values = np.asarray(getattr(got, name))
            self.assertEqual((values.shape, values.dtype), (layer.shape, layer.dtype), name)
            self.assertTrue(values.tobytes() == layer.tobytes(), name)

    def test_each_type_gives_the_bits_of_run(self):
        for dtype in ("u1", "i2", "u2", "i4", "i8", "f4", "f8", "c8"):
            with self.subTest(dtype):
                array = scene().astype(dtype)
                self.same(tilerun.layers(array), self.by_program(self.save(array)))

    def test_other_types_add_up(self):
        for array in ((scene() - 64).astype("i1"), scene().astype("f2"), scene().astype(">u2"), scene() > 60):
            got = tilerun.layers(array, nodata="none")
            np.testing.assert_array_equal(got.denoised + got.noise, array)

    def test_flags(self):
        array = scene(3).astype("u2")
        got = tilerun.layers(array, scale=2, range=(0, 200), decompose="rof", type="input", tile=np.int64(128))
        self.same(got, self.by_program(self.save(array), *"--scale 2 --range 0:200 --decompose rof --type input --tile 128".split()))
        self.assertEqual(got.record["grid"]["tile"], 128)
        with self.assertRaisesRegex(AttributeError, "cartoon layer was not made"):
            tilerun.layers(array, layers=["denoised"]).cartoon

    def test_repairs(self):
        array = (scene(2) + 20 * np.sin(np.arange(300) ** 2)).astype("f4")
        got = tilerun.layers(array, repair=["stripes", "pixels"], level="local")
        self.same(got, self.by_program(self.save(array), "--repair=stripes,pixels", "--level=local"))
        self.assertLessEqual({"stripes", "bad_pixels", "local"}, set(got.record["bands"][0]["noise_model"]))

    def test_axes(self):
        array = scene(4).astype("u1")
        want = tilerun.layers(array).noise
        np.testing.assert_array_equal(tilerun.layers(array.transpose(1, 2, 0), channel_axis=-1).noise, want.transpose(1, 2, 0))
        np.testing.assert_array_equal(tilerun.layers(array.reshape(2, 2, 70, 300)).noise, want.reshape(2, 2, 70, 300))
        self.assertEqual(tilerun.layers(array[0, ::-1, ::2]).noise.shape, (70, 150))
        for bad, cause in ((array.transpose(1, 2, 0), "channel_axis"), (array[0, 0], "no rows"), (array[:, :0], "no rows")):
            self.assertRaisesRegex(ValueError, cause, tilerun.layers, bad)

    def test_masked_arrays(self):
        array = scene().astype("u1")
        array[0, :, :256] = array[1, 20:30, 100:280] = 0
        masked = np.ma.masked_array(np.where(array == 0, 255, array).astype("u1"), array == 0)
        got = tilerun.layers(masked)
        self.same(got, self.by_program(self.save(array, nodata=0)))
        np.testing.assert_array_equal(got.denoised.mask, masked.mask)
        np.testing.assert_array_equal((got.denoised + got.noise).filled(0), array)

    def test_data_arrays(self):
        array = scene().astype("u2")
        array[:, :9, :50] = 0
        path = self.save(array, nodata=0)
        source = rioxarray.open_rasterio(path).assign_attrs(units="K", add_offset=5.0).rename("heat")
        got = tilerun.layers(source)
        self.same(got, self.by_program(path))
        for layer, offset in ((got.cartoon, 5), (got.denoised, 5), (got.noise, 0)):
            self.assertTrue(layer.coords.to_dataset().identical(source.coords.to_dataset()))
            self.assertEqual((layer.name, layer.units, layer.add_offset, layer.rio.crs), ("heat", "K", offset, source.rio.crs))
            self.assertTrue(np.isnan(layer.rio.nodata))
        self.assertEqual(source.rio.nodata, 0)
        turned = tilerun.layers(source.transpose("x", "band", "y"))
        self.assertTrue(turned.noise.transpose(*source.dims).equals(got.noise))

    def test_classes_and_offsets_are_as_in_a_file(self):
        path = self.save(scene().astype("i2"))
        file = gdal.Open(path, gdal.GA_Update)
        for n, name in enumerate(("B4", "SCL"), 1):
            file.GetRasterBand(n).SetDescription(name)
            file.GetRasterBand(n).SetOffset(-n)
        del file
        source = rioxarray.open_rasterio(path).assign_attrs(BOA_ADD_OFFSET=-1000)
        got = tilerun.layers(source, type="input")
        self.same(got, self.by_program(path, "--type", "input"))
        self.assertEqual((got.denoised.offsets, got.noise.offsets, got.noise.BOA_ADD_OFFSET), ((-1, -2), (0, 0), 0))
        bare = source.copy()
        bare.attrs = {}
        for named in (source[1], bare[1].rename("SCL"), bare.assign_coords(band=["B4", "SCL"])[1:]):
            self.assertFalse(tilerun.layers(named).noise.any())
        self.assertRaisesRegex(tilerun.UsageError, "Dataset", tilerun.layers, source.to_dataset(name="v"))
        self.assertRaisesRegex(tilerun.UsageError, "masked_array", tilerun.layers, source, mask=source[1] == 9)

    def test_reports_and_errors(self):
        good, out = self.save(scene().astype("u1")), self.folder / "out"
        self.assertEqual(tilerun.run(good, out), tilerun.Report(written=[f"{out}/in_run.json"]))
        with self.assertRaisesRegex(tilerun.Error, "(?s)absent.tif: no such file.*1 of 2 inputs failed") as caught:
            tilerun.run([good, self.folder / "absent.tif"], out)
        self.assertEqual((caught.exception.report.skipped, len(caught.exception.report.failed)), ([f"{out}/in_run.json"], 1))
        self.assertRaisesRegex(tilerun.UsageError, "^unknown flag: --scael", tilerun.layers, scene(), scael=3)
        self.assertRaisesRegex(tilerun.UsageError, "^--denoise: .*magic", tilerun.layers, scene(), denoise="magic")
        self.assertRaisesRegex(tilerun.UsageError, "slice the array", tilerun.layers, scene(), window=(0, 0, 9, 9))
        self.assertRaisesRegex(TypeError, "astype", tilerun.layers, np.array([["a"]]))
        with self.assertWarnsRegex(tilerun.TilerunWarning, "^the array: no pixel holds data") as warned:
            tilerun.layers(np.full((40, 40), np.nan))
        self.assertEqual(warned.filename, __file__)

    def test_ctrl_c_stops_the_work_and_leaves_nothing(self):
        script = "import numpy, tilerun; tilerun.layers(numpy.random.rand(3000, 3000), denoise='bm3d', tile=128)"
        child = subprocess.Popen([sys.executable, "-c", script], env={**os.environ, "TMPDIR": str(self.folder)},
                                 stderr=subprocess.PIPE, text=True,
                                 preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        while child.poll() is None and not list(self.folder.glob("*/.*")):  # the program's claim on the set
            time.sleep(0.02)
        program = Path(f"/proc/{child.pid}/task/{child.pid}/children").read_text().split()
        child.send_signal(signal.SIGINT)
        self.assertIn("KeyboardInterrupt", child.communicate()[1])
        self.assertEqual([os.path.exists(f"/proc/{pid}") for pid in program], [False])
        self.assertEqual(os.listdir(self.folder), [])

    def test_the_version_is_the_programs(self):
        self.assertIn(f"version {metadata.version('tilerun')} ", subprocess.check_output(["tilerun", "--version"], text=True))
