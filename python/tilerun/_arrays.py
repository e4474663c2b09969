"""Splits an array, and gives the layers its kind, shape and labels."""

from __future__ import annotations

import json
import re
import tempfile
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _files
from ._program import UsageError, execute

Array = TypeVar("Array")

# These are about files, or would change the array's shape.
NOT_FOR_ARRAYS = {"area", "bands", "compress", "dry_run", "format", "parts", "stac", "stack", "window"}
PLANES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("row", "col"), ("row", "column"), ("height", "width")]
NODATA = ("_FillValue", "nodata", "missing_value")
# As in the program's own layers, a difference has no additive terms and no classes.
OFFSETS = re.compile(r"^offsets$|add_offset$|_ADD_BAND_\w+$|^RADIANCE_BIAS$", re.IGNORECASE)
CLASSES = re.compile(r"(^|#)(flag_(values|masks|meanings)|CLASS_\d+)$", re.IGNORECASE)


class Layers(Generic[Array]):
    """The layers of an array. Cartoon, texture and noise add up to it."""

    def __init__(self, made: dict[str, Array], record: dict[str, Any]) -> None:
        self._made = made
        self.record = record  #: The run record: the noise that was measured, and every parameter.

    def _layer(self, name: str) -> Array:
        if name not in self._made:
            raise AttributeError(f"the {name} layer was not made; name it in layers=")
        return self._made[name]

    @property
    def cartoon(self) -> Array:
        """Regions and edges."""
        return self._layer("cartoon")

    @property
    def texture(self) -> Array:
        """Fine repeating detail."""
        return self._layer("texture")

    @property
    def noise(self) -> Array:
        """What the denoiser took away."""
        return self._layer("noise")

    @property
    def denoised(self) -> Array:
        """The input less its noise."""
        return self._layer("denoised")

    @property
    def smooth(self) -> Array:
        """The smooth part of the cartoon, from the cep2 methods."""
        return self._layer("smooth")

    def __repr__(self) -> str:
        return f"<tilerun.Layers: {', '.join(self._made)}>"


def layers(array: Array, *, channel_axis: int | None = None, **flags: Any) -> Layers[Array]:
    """Split a NumPy array, a masked array or an xarray DataArray into layers of the same kind and shape.

    The last two axes are rows and columns, and any others are bands or dates. For a picture of (row, column, colour),
    give channel_axis=-1. A DataArray's dimensions may be in any order if they have the usual names, such as y and x.
    NaN, masked pixels and a DataArray's _FillValue are nodata. Each other keyword is a flag of `tilerun run`.
    """
    for name in NOT_FOR_ARRAYS.intersection(flags):
        raise UsageError(f"{name}= is not for arrays; slice the array, or call tilerun.run on a file")
    if hasattr(array, "data_vars"):
        raise UsageError("a Dataset holds several arrays; give one, as dataset[name], or all, as dataset.to_dataarray()")
    flags["layers"] = flags.get("layers") or ["cartoon", "texture", "noise", "denoised"]
    labelled: Any = array if hasattr(array, "dims") and hasattr(array, "attrs") else None
    values = np.asanyarray(array if labelled is None else labelled.values)
    plane = find_plane(values.shape, getattr(labelled, "dims", ()), channel_axis)
    if labelled is not None and flags.get("nodata") is None:
        flags["nodata"] = next((labelled.attrs[key] for key in NODATA if key in labelled.attrs), None)
    upright = np.moveaxis(values, plane, (-2, -1))
    with tempfile.TemporaryDirectory(prefix="tilerun", dir=flags.get("scratch")) as folder:
        source = Path(folder, "array.vrt")
        items = [] if labelled is None else describe(labelled, plane)
        _files.write(upright.reshape(-1, *upright.shape[-2:]), items, source)
        execute([source], folder, {**flags, "compress": "none"}, rename=(str(source), "the array"))
        record = json.loads(Path(folder, "array_run.json").read_text())
        made = {name: _files.read(Path(folder, f"array_{name}.tif")) for name in record["request"]["layers"]}

    results: dict[str, Any] = {}
    for name, layer in made.items():
        layer = np.moveaxis(layer.reshape(upright.shape), (-2, -1), plane)
        if labelled is not None:
            results[name] = label(layer, labelled, name in ("texture", "noise"))
        elif np.ma.isMaskedArray(values):
            results[name] = np.ma.masked_array(layer, np.ma.getmaskarray(values) | np.isnan(layer))
        else:
            results[name] = layer
    return Layers(results, record)


def find_plane(shape: tuple[int, ...], dims: tuple[Any, ...], channel_axis: int | None) -> tuple[int, int]:
    """Return the axes of the rows and the columns."""
    axes, names = list(range(len(shape))), [str(dim).lower() for dim in dims]
    if channel_axis is not None:
        if not -len(shape) <= channel_axis < len(shape):
            raise UsageError(f"an array of shape {shape} has no channel_axis={channel_axis}")
        del axes[channel_axis]
    if len(axes) < 2 or 0 in shape:
        raise UsageError(f"an array of shape {shape} has no rows and columns")
    for rows, columns in PLANES:
        if rows in names and columns in names:
            return names.index(rows), names.index(columns)
    if channel_axis is None and len(shape) > 2 and shape[-1] < min(shape[-3:-1]) and shape[-1] <= 16:
        raise UsageError(f"in an array of shape {shape} the bands may be last or first; give channel_axis=-1 or 0")
    return axes[-2], axes[-1]


def describe(array: Any, plane: tuple[int, int]) -> list[dict[str, Any]]:
    """Return each band's names and attributes, by which the program knows classes and flags as it does in a file."""
    shared = {key: value for key, value in array.attrs.items() if key in ("long_name", "units") or CLASSES.search(str(key))}
    # rioxarray keeps a file's band names here, and their numbers in a coordinate. A variable's long name is prose.
    names = array.attrs.get("long_name")
    bands = array.isel({array.dims[axis]: 0 for axis in plane})
    described: list[dict[str, Any]] = []
    for at in np.ndindex(bands.shape):
        coords = bands[at].coords
        steps = {key: coords[key].item() for key in ("band", "variable", *bands.dims) if key in coords}
        name = names if array.name is None and isinstance(names, str) else None
        if isinstance(names, (tuple, list)):
            name = dict(enumerate(names, 1)).get(steps.get("band", len(described) + 1))
        name = next((step for step in steps.values() if isinstance(step, str)), name)
        described.append({**shared, "VARIABLE": array.name, "BANDNAME": name})
    return described


def label(layer: NDArray[Any], like: Any, is_difference: bool) -> Any:
    """Give a layer the coordinates of a DataArray, and those of its attributes that are true of the layer."""
    result = like.copy(deep=False, data=layer)
    result.attrs = dict(like.attrs)
    # The input's packing on disk would round and clip the layer.
    result.encoding = {key: value for key, value in like.encoding.items() if key in ("grid_mapping", "coordinates")}
    for key in [key for key in result.attrs if isinstance(key, str)]:
        if key.startswith(("STATISTICS_", "valid_", "actual_range")) or is_difference and CLASSES.search(key):
            del result.attrs[key]
        elif key in NODATA and layer.dtype.kind == "f":
            result.attrs[key] = np.nan
        elif key in NODATA and is_difference:
            result.attrs[key] = np.iinfo(layer.dtype).min
        elif OFFSETS.search(key) and is_difference:
            result.attrs[key] = (0.0,) * len(like.attrs[key]) if np.ndim(like.attrs[key]) else 0.0
    return result
