"""Writes files that are easily misread. Each holds 8 x 6 pixels that count up from 0, unless it says otherwise."""

import json
import zipfile
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import nibabel
import numpy as np
import tifffile
import xarray
import zarr
from osgeo import gdal, osr
from PIL import Image
from pydicom.dataset import Dataset, FileMetaDataset

gdal.UseExceptions()
COUNT = np.arange(48).reshape(6, 8)
AXES = {"y": 3997995 - 10.0 * np.arange(6), "x": 501005 + 10.0 * np.arange(8)}


def arrays() -> None:
    utm = osr.SpatialReference()
    utm.ImportFromEPSG(32633)
    mapping = ((), 0, {"crs_wkt": utm.ExportToWkt(), "GeoTransform": "500000 10 0 4000000 0 -10"})
    mapped = {"v": (("y", "x"), COUNT, {"grid_mapping": "crs"}), "crs": mapping}
    xarray.Dataset(mapped, AXES).to_netcdf("stale.nc")
    xarray.Dataset(mapped, AXES | {"x": AXES["x"] ** 3 % 977}).to_netcdf("uneven.nc")
    xarray.Dataset({"v": (("y", "x"), COUNT, {"proj:epsg": 32633})}, AXES).to_zarr("proj.zarr")
    xarray.Dataset({"v": (("y", "x"), COUNT)}).to_zarr("zero.zarr", encoding={"v": {"_FillValue": 0}})
    zarr.save_array("default.zarr", COUNT.astype("i2"))
    Path("three.zarr/c/0").mkdir(parents=True)
    Path("three.zarr/c/0/0").write_bytes(COUNT.astype("<i2").tobytes())
    Path("three.zarr/zarr.json").write_text(json.dumps({
        "zarr_format": 3, "node_type": "array", "shape": [6, 8], "data_type": "int16", "fill_value": 0,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [6, 8]}}, "dimension_names": ["y", "x"],
        "chunk_key_encoding": {"name": "default"}, "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}]}))
    for name, values, items in [
        ("valid", COUNT.astype("u2"), {"valid_range": np.array([2, 45], "u2")}),
        ("physical", COUNT.astype("i2"), {"scale_factor": 0.5, "add_offset": 200.0, "valid_range": [200.0, 250.0]}),
        ("nameless", np.dstack([COUNT] * 3), {}),
    ]:
        with h5py.File(name + ".h5", "w") as file:
            file.create_dataset("Data Fields/v", data=values).attrs.update(items)


def oddities() -> None:
    with netCDF4.Dataset("unsigned.nc", "w", format="NETCDF3_CLASSIC") as file:
        v = file.createVariable("v", "i1", (file.createDimension("y", 6), file.createDimension("x", 8)), fill_value=-21)
        v[:] = (5 * COUNT).astype("i1")
        v.valid_range = np.array([0, 255], "i2")
    with h5py.File("names.h5", "w") as file:
        for n, name in enumerate(["a b", "a_b", "12:30", "2020-01-01T12:30:00/v", "W", "w"]):
            file[name] = (COUNT + 1000 * n).astype("i2" if n else "u1")
    for name, east in ("east", 200 + np.arange(8.0)), ("greenwich", (357 + np.arange(8.0)) % 360):
        globe = xarray.Dataset({"v": (("lat", "lon"), COUNT)}, {"lat": -np.arange(6.0), "lon": east})
        globe.to_netcdf(name + ".nc")
        globe.to_zarr(name + ".zarr")
    for white, kind in (1023, ">u2"), (51, "u1"):
        Path(f"{white}.pgm").write_bytes(f"P5\n# 1 2\n8 6\n{white}\n".encode() + COUNT.astype(kind).tobytes())
    frames = [Image.fromarray((COUNT + n).astype("u1")) for n in range(3)]
    for name in "pause.gif", "pause.png", "pause.webp":
        frames[0].save(name, save_all=True, append_images=frames[1:], duration=[100, 100, 1000], lossless=True)
    with zipfile.ZipFile("bzip2.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.write("51.pgm")
    for name in "tiny", "small":  # MINC 1 and 2
        Path(name + ".minc").write_bytes((Path(nibabel.__file__).parent / f"tests/data/{name}.mnc").read_bytes())
    Path("pair").mkdir()
    nibabel.Nifti1Pair(COUNT.astype("i2"), np.eye(4)).to_filename("pair/a.img.gz")


def labels() -> None:
    """Writes labels in yes/, and in no/ what has only their names or only their pixels."""
    rng = np.random.default_rng(2)
    y, x = np.mgrid[:48, :64]
    few, many = (x // 13 + y // 11) % 4, np.kron(rng.integers(0, 200, (12, 16)), np.ones((4, 4)))
    scan = (x + y + rng.integers(0, 9, x.shape)) * (few == 1)
    for name, values in {
        "yes/brainmask.nii": few, "yes/lesionMask.nii": x == y, "yes/wmparc.nii": many, "yes/a_dseg.nii": few,
        "yes/labelsTr/a.nii": few, "yes/ground_truth.png": few, "yes/landcover.tif": many, "yes/b_mask.png": few,
        "no/masks/a.nii": scan, "no/roi.png": rng.poisson(1, x.shape), "no/b_mask.tif": np.kron(x + y, np.ones((4, 4))),
        "no/ndvi_masked.tif": few, "no/drawing.png": few,
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".nii"):
            nibabel.Nifti1Image(values.astype("u1"), np.eye(4)).to_filename(name)
        else:
            Image.fromarray(values.astype("u1")).save(name)
    tifffile.imwrite("yes/stack_labels.tif", np.stack([few, few]).astype("u2"))
    xarray.Dataset({name: (("y", "x"), few * 1.0) for name in ("labels", "lsm", "basin")}).to_netcdf("yes/c.nc")
    xarray.Dataset({"lsm": (("y", "x"), few / 3), "height": (("y", "x"), few)}).to_netcdf("no/c_mask.nc")


def paletted(name: str, indices: Any, colours: Any) -> None:
    file = gdal.GetDriverByName("GTiff").Create(name, *indices.shape[::-1])
    file.SetGeoTransform([5e5, 10, 0, 4e6, 0, -10])
    table = gdal.ColorTable()
    for index, colour in enumerate(colours):
        table.SetColorEntry(index, tuple(map(int, colour)))
    file.GetRasterBand(1).SetColorTable(table)
    file.GetRasterBand(1).WriteArray(indices)


def pictures() -> None:
    rng = np.random.default_rng(1)
    mixed, noise = rng.integers(0, 256, (256, 3)), rng.integers(0, 256, (40, 50))
    paletted("cover.tif", COUNT // 12 * 10, mixed)
    paletted("index.tif", noise, [(i, 255 - i, 40) for i in range(256)])
    paletted("crops.tif", np.kron(noise[:12, :12], np.ones((5, 5))), mixed)
    y, x = np.mgrid[:90, :120]
    ground = np.dstack([2 * x, 2 * y, x + y]) + rng.integers(0, 9, (90, 120, 3))
    aerial = Image.fromarray(ground.astype("u1")).quantize(64)
    paletted("aerial.tif", np.asarray(aerial), np.reshape(aerial.getpalette(), (-1, 3)))
    for name, indices in ("mask.png", np.kron(COUNT % 3, np.ones((40, 40)))), ("photo.png", noise):
        image = Image.fromarray(indices.astype("u1"), "P")
        image.putpalette(mixed.astype("u1").tobytes())
        image.save(name)
    stack = np.stack([COUNT + n for n in range(5)]).astype("u2")
    tifffile.imwrite("stack.tif", stack, imagej=True, truncate=True, byteorder=">")
    tifffile.imwrite("white.tif", (COUNT * 1000).astype("u2"), photometric="miniswhite")


def volumes() -> None:
    series = COUNT.T[..., None, None] + 50 * np.arange(4)[:, None] + np.arange(3)
    for name, values, intent in [("series", series.astype("f4"), 0), ("fractions", series / 7, 0),
                                 ("intent", (COUNT.T // 16).astype("u1"), 1002), ("a_gt", COUNT.T // 16 * 1.0, 0),
                                 ("a_mask", COUNT.T / 7, 0)]:
        image = nibabel.Nifti1Image(values, np.eye(4))
        image.header["intent_code"], image.header["pixdim"][4] = intent, 0.1
        image.header.set_xyzt_units("mm", "sec")
        image.to_filename(name + ".nii")
    header = "NDims = 3\nDimSize = 8 6 3\nElementSpacing = 1 1 1\nElementType = MET_UCHAR\n"
    for name, more in [("plus", "".join(f"Seq_Frame{n:04}_Timestamp = {t}\n" for n, t in enumerate([7, 7.1, 7.4]))),
                       ("slope", "ElementToIntensityFunctionSlope = 2\nElementToIntensityFunctionOffset = -5\n")]:
        Path(name + ".mha").write_bytes(f"{header}{more}ElementDataFile = LOCAL\n".encode() + bytes(range(144)))


def item(**elements: Any) -> Dataset:
    data = Dataset()
    data.update(elements)
    return data


def dicom(name: str, frames: int = 1, **elements: Any) -> None:
    data = item(SOPClassUID="1.2.840.10008.5.1.4.1.1.7", SOPInstanceUID="2.25.1", Rows=6, Columns=8, BitsAllocated=8,
                NumberOfFrames=frames, PhotometricInterpretation="MONOCHROME2")
    if "FloatPixelData" not in elements:
        data.PixelData = bytes(range(48)) * frames
    data.update(elements)
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    data.is_little_endian, data.is_implicit_VR = True, False
    data.save_as(name, write_like_original=False)


def studies() -> None:
    dicom("dose.dcm", DoseGridScaling=0.25)
    dicom("segments.dcm", SOPClassUID="1.2.840.10008.5.1.4.1.1.66.4")
    dicom("padded.dcm", BitsAllocated=32, FloatPixelData=COUNT.astype("f4").tobytes(), FloatPixelPaddingValue=0.0,
          FloatPixelPaddingRangeLimit=1.0)
    dicom("curve.dcm", VOILUTSequence=[item(LUTExplanation="curve")])
    dicom("inverted.dcm", 3, PhotometricInterpretation="MONOCHROME1", FrameTime=30)
    dicom("zoom.dcm", 3, PerFrameFunctionalGroupsSequence=[
        item(PixelMeasuresSequence=[item(PixelSpacing=[mm, mm])]) for mm in (0.2, 0.4, 0.6)])


arrays()
oddities()
labels()
pictures()
volumes()
studies()
