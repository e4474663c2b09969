"""The pipeline that a user would assemble from Debian's packages: peer.py INPUT FOLDER."""
import sys

import cv2
import dask.array
import numpy as np
from numpy.typing import NDArray
from osgeo import gdal
from skimage.restoration import denoise_tv_chambolle

Pixels = NDArray[np.float32]
gdal.UseExceptions()
cv2.setNumThreads(1)


def denoise(tile: Pixels) -> Pixels:
    return np.asarray(denoise_tv_chambolle(tile, weight=8, eps=0, max_num_iter=50), np.float32)


def cartoon(tile: Pixels) -> Pixels:
    result = np.empty(tile.shape, np.uint8)
    cv2.denoise_TVL1([tile.round().clip(0, 255).astype(np.uint8)], result, 2 / 3, 100)
    return result.astype(np.float32)


def split(pixels: Pixels) -> list[Pixels]:
    lo, hi = np.percentile(pixels[::16, ::16], [1, 99]).astype(np.float32)
    unit = (hi - lo) / np.float32(255)
    f = dask.array.from_array((pixels - lo) / unit, chunks=1024)
    u = f.map_overlap(denoise, depth=16, boundary="none", dtype=np.float32)
    c = u.map_overlap(cartoon, depth=40, boundary="none", dtype=np.float32)
    return [c * unit + lo, (u - c) * unit, (f - u) * unit]


def main(name: str, folder: str) -> None:
    source = gdal.Open(name)
    bands = source.ReadAsArray().astype(np.float32).reshape(-1, source.RasterYSize, source.RasterXSize)
    layers = zip(*dask.compute(*map(split, bands), num_workers=2))
    for layer, values in zip(("cartoon", "texture", "noise"), layers):
        image = gdal.GetDriverByName("MEM").Create("", source.RasterXSize, source.RasterYSize, len(bands), gdal.GDT_Float32)
        image.SetGeoTransform(source.GetGeoTransform())
        image.SetProjection(source.GetProjection())
        for number, band in enumerate(values, 1):
            image.GetRasterBand(number).WriteArray(band)
        options = ["COMPRESS=DEFLATE", "LEVEL=1", "PREDICTOR=YES", "RESAMPLING=AVERAGE", "NUM_THREADS=2"]
        gdal.GetDriverByName("COG").CreateCopy(f"{folder}/{layer}.tif", image, options=options)


main(*sys.argv[1:])
