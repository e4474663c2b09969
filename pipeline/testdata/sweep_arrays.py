"""Writes seeded arrays (make COUNT), and then holds their cartoons against what xarray reads (check COUNT)."""

import random
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray
from osgeo import gdal, osr

gdal.UseExceptions()
UTM = osr.SpatialReference()
UTM.ImportFromEPSG(32633)

# The names of y and x, their coordinates' attributes, their first values and their step.
NAMINGS: list[tuple[str, str, dict[str, str], dict[str, str], float, float, float]] = [
    ("y", "x", {}, {}, 4e6, 5e5, 10),
    ("lat", "lon", {"units": "degrees_north"}, {"units": "degrees_east"}, 40.05, -10.05, 0.1),
    ("latitude", "longitude", {}, {}, -33.125, 150.125, 0.25),
    ("j", "i", {"axis": "Y"}, {"axis": "X"}, 4e6, 5e5, 30),
    ("n", "e", {"standard_name": "projection_y_coordinate", "units": "km"},
     {"standard_name": "projection_x_coordinate", "units": "km"}, 4000, 500, 0.5),
    ("downtrack", "crosstrack", {}, {}, 0, 0, 0),
]


def invent(seed: int) -> tuple[str, xarray.Dataset, list[str]]:
    """Returns a file's name, what it holds as stored, and the dimensions in the order of bands, rows and columns."""
    pick = random.Random(seed)
    y, x, y_items, x_items, y0, x0, step = pick.choice(NAMINGS)
    sizes = {name: pick.randint(1, 4) for name in pick.sample(["time", "band", "level"], pick.choice([0, 1, 1, 2]))}
    sizes |= {y: pick.randint(5, 14), x: pick.randint(5, 14)}
    if seed % 10 == 0 and step != 0.25:
        sizes[pick.choice([y, x]) if step != 0.1 else x] = 1300  # more than is read at once
    order = pick.sample(list(sizes), len(sizes)) if pick.random() < 0.6 else list(sizes)
    kind = np.dtype(pick.choice("i1 u1 i2 u2 i4 f4 f8".split()))
    values = np.random.default_rng(seed).integers(-100, 100, [sizes[name] for name in order])
    values = (values + 110 * (kind.kind == "u")).astype(kind)
    items: dict[str, Any] = {}
    if pick.random() < 0.5:
        items |= {"scale_factor": pick.choice([0.5, 0.01]), "add_offset": pick.choice([0.0, 273.0])}
    if fill := pick.choice(["", "_FillValue", "missing_value"]):
        items[fill] = values.flat[3]
    if kind.kind == "i" and kind.itemsize < 4 and fill != "missing_value" and pick.random() < 0.4:
        items["_Unsigned"] = "true"
    data = xarray.Dataset({"v": (order, values, items)})
    for name, axis_items, first in (y, y_items, y0), (x, x_items, x0):
        if step:
            data.coords[name] = (name, (first + step * np.arange(sizes[name]))[::pick.choice([1, -1])], axis_items)
    if y0 >= 4000:
        data["crs"] = ((), 0, {"crs_wkt": UTM.ExportToWkt()})
        data.v.attrs["grid_mapping"] = "crs"
    if pick.random() < 0.5:
        data["other"] = data.v
    container = pick.choice(["3.nc", "4.nc", "h.h5", "z.zarr"][kind.kind == "u":])
    return f"in/{seed:03}_{container}", data, [name for name in order if name not in (y, x)] + [y, x]


def write(name: str, data: xarray.Dataset) -> None:
    chunks = tuple(max(1, n * 2 // 3) for n in data.v.shape)
    if name.endswith("3.nc"):
        data.to_netcdf(name, format="NETCDF3_64BIT")
    elif name.endswith("4.nc"):
        data.to_netcdf(name, encoding={"v": {"chunksizes": chunks, "zlib": True}})
    elif name.endswith(".zarr"):
        data.to_zarr(name, encoding={"v": {"chunks": chunks}})
    else:
        with h5py.File(name, "w") as file:
            for key, variable in data.variables.items():
                file[key] = variable.values
                file[key].attrs.update({k: np.bytes_(v) if isinstance(v, str) else v for k, v in variable.attrs.items()})
            for dimension, size in data.sizes.items():
                if dimension not in file:
                    file[dimension] = np.arange(size)
                file[dimension].make_scale(dimension)
                for key in {"v", "other"} & set(file):
                    file[key].dims[data.v.dims.index(dimension)].attach_scale(file[dimension])


def check(name: str, dimensions: list[str]) -> None:
    want = xarray.open_dataset(name, engine="zarr" if name.endswith("zarr") else "netcdf4").v.transpose(*dimensions)
    paths = sorted(p for p in Path("out").glob(Path(name).stem + "*_cartoon.tif") if "other" not in p.name)
    layers = [gdal.Open(str(p)) for p in paths]
    bands = [layer.GetRasterBand(i + 1) for layer in layers for i in range(layer.RasterCount)]
    got = np.stack([b.ReadAsArray().astype(float) * (b.GetScale() or 1) + (b.GetOffset() or 0) for b in bands])
    y, x = dimensions[-2:]
    if y != "downtrack":
        left, dx, _, top, _, dy = layers[0].GetGeoTransform()
        unit = 1.0
        if "grid_mapping" in want.attrs:
            crs = layers[0].GetSpatialRef()
            assert crs.GetUTMZone() == 33
            unit = crs.GetLinearUnits() / (1000 if y == "n" else 1)
        places = {x: left + dx * (np.arange(got.shape[2]) + 0.5), y: top + dy * (np.arange(got.shape[1]) + 0.5)}
        want = want.sel({key: at * unit for key, at in places.items()}, method="nearest", tolerance=1e-4)
    np.testing.assert_allclose(got, want.values.reshape(-1, *want.shape[-2:]), rtol=1e-6, atol=1e-4)


def main() -> None:
    Path("in").mkdir(exist_ok=True)
    wrong = []
    for seed in range(int(sys.argv[2])):
        name, data, dimensions = invent(seed)
        try:
            write(name, data) if sys.argv[1] == "make" else check(name, dimensions)
        except (AssertionError, KeyError, ValueError) as fault:
            wrong.append(f"{name} {data.v.dims} {data.v.dtype} {data.v.attrs}: {str(fault)[:160]!r}")
    sys.exit("\n".join(wrong) or None)


main()
