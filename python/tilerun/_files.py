"""Hands arrays to the program, and takes its layers back, with nothing but NumPy."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from numpy.typing import NDArray

# GDAL's names for the types. It has none for the narrowest, which are widened without loss.
TYPES = {"u1": "Byte", "i1": "Byte", "u2": "UInt16", "i2": "Int16", "u4": "UInt32", "i4": "Int32", "u8": "UInt64",
         "i8": "Int64", "f4": "Float32", "f8": "Float64", "c8": "CFloat32", "c16": "CFloat64"}
WIDER = {"b1": "u1", "f2": "f4"}
SIGNED_BYTE = '<Metadata domain="IMAGE_STRUCTURE"><MDI key="PIXELTYPE">SIGNEDBYTE</MDI></Metadata>'


def write(bands: NDArray[Any], items: list[dict[str, Any]], path: Path) -> None:
    """Save (band, row, column) as raw bytes, and at path the VRT that describes them, any mask and their items."""
    code = WIDER.get(bands.dtype.str[1:], bands.dtype.str[1:])
    if code not in TYPES:
        raise TypeError(f"tilerun cannot split values of type {bands.dtype}; convert them with astype")
    count, height, width = bands.shape

    def source(name: str, band: int, size: int) -> str:
        return (f'<SourceFilename relativeToVRT="1">{name}</SourceFilename><ByteOrder>LSB</ByteOrder>'
                f"<ImageOffset>{band * height * width * size}</ImageOffset>"
                f"<PixelOffset>{size}</PixelOffset><LineOffset>{width * size}</LineOffset>")

    masked = np.ma.is_masked(bands)
    text = f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}">'
    with open(path.with_name("pixels"), "wb") as pixels, open(path.with_name("valid"), "wb") as valid:
        for band in range(count):
            np.ascontiguousarray(np.ma.getdata(bands[band]), "<" + code).tofile(pixels)
            text += f'<VRTRasterBand dataType="{TYPES[code]}" subClass="VRTRawRasterBand">'
            text += source("pixels", band, int(code[1:])) + (SIGNED_BYTE if code == "i1" else "")
            if items:
                text += "<Metadata>" + "".join(f"<MDI key={quoteattr(key)}>{escape(str(value))}</MDI>"
                                               for key, value in items[band].items() if value is not None) + "</Metadata>"
            if masked:
                (~np.ma.getmaskarray(bands[band]) * np.uint8(255)).tofile(valid)
                text += '<MaskBand><VRTRasterBand dataType="Byte" subClass="VRTRawRasterBand">'
                text += source("valid", band, 1) + "</VRTRasterBand></MaskBand>"
            text += "</VRTRasterBand>"
    path.write_text(text + "</VRTDataset>", "utf-8")


# TIFF's tags, and the NumPy types of its fields.
WIDTH, HEIGHT, BITS, BANDS, PLANAR, BLOCK, OFFSETS, FORMAT = 256, 257, 258, 277, 284, 322, 324, 339
FIELDS = {3: "<u2", 4: "<u4", 16: "<u8"}


def read_tags(data: NDArray[np.uint8]) -> dict[int, list[int]]:
    """Return the whole numbers in the first directory of a little-endian TIFF or BigTIFF."""
    word, counter = ("Q", "<Q") if data[2] == 43 else ("I", "<H")
    size, view = struct.calcsize(word), data.data
    start = struct.unpack_from("<" + word, view, size)[0]
    tags = {}
    for n in range(struct.unpack_from(counter, view, start)[0]):
        entry = start + struct.calcsize(counter) + n * (4 + 2 * size)
        tag, kind, count, offset = struct.unpack_from("<HH" + 2 * word, view, entry)
        if kind in FIELDS:
            inline = count * np.dtype(FIELDS[kind]).itemsize <= size
            tags[tag] = np.frombuffer(view, FIELDS[kind], count, entry + 4 + size if inline else offset).tolist()
    return tags


def read(path: Path) -> NDArray[Any]:
    """Return a layer that was written with --compress none, as (band, row, column)."""
    data = np.memmap(path, np.uint8, "r")
    tags = read_tags(data)
    bands, height, width, side = (tags[tag][0] for tag in (BANDS, HEIGHT, WIDTH, BLOCK))
    dtype = np.dtype(f"<{' uif'[tags[FORMAT][0]]}{tags[BITS][0] // 8}")
    together = bands if tags[PLANAR] == [1] else 1
    layer = np.full((bands, height, width), np.nan if dtype.kind == "f" else 0, dtype)
    corners = ((b, y, x) for b in range(0, bands, together) for y in range(0, height, side) for x in range(0, width, side))
    for (band, y, x), offset in zip(corners, tags[OFFSETS]):
        if offset:  # a block of nodata is left out
            block = np.frombuffer(data.data, dtype, side * side * together, offset).reshape(side, side, together)
            layer[band:band + together, y:y + side, x:x + side] = block[:height - y, :width - x].transpose(2, 0, 1)
    return layer
