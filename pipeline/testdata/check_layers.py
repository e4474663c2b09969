"""Checks sets with GDAL alone. The arguments are pairs of an input and its outputs' prefix."""
import sys

import numpy as np
from osgeo import gdal
from osgeo_utils.samples.validate_cloud_optimized_geotiff import validate

gdal.UseExceptions()


def data_bands(ds):
    """Yields each data band's values with NaN for nodata, and whether they are small integers."""
    for i in range(ds.RasterCount):
        band = ds.GetRasterBand(i + 1)
        if band.GetColorInterpretation() == gdal.GCI_AlphaBand:
            continue
        raw = band.ReadAsArray()
        valid = band.GetMaskBand().ReadAsArray() != 0
        if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            raw = raw.view(np.int8)
        channels = [np.abs(raw) if np.iscomplexobj(raw) else raw]
        table = band.GetColorTable()
        if table:
            colours = np.array([table.GetColorEntry(k) for k in range(table.GetCount())])
            grey = (colours[:, :3] == colours[:, :1]).all()
            # A map of a few colours keeps its codes.
            if grey or len(colours) > 32 or not ds.GetGeoTransform(can_return_null=True):
                channels = [colours[raw, c] for c in range(1 if grey else 3)]
            valid &= colours[raw, 3] != 0
        for values in channels:
            yield np.where(valid & np.isfinite(values), values.astype(float), np.nan), raw.dtype.itemsize <= 2


def reduce(values, factor):
    rows, columns = (-(-n // factor) for n in values.shape)
    padded = np.full((rows * factor, columns * factor), np.nan)
    padded[:values.shape[0], :values.shape[1]] = values
    blocks = padded.reshape(rows, factor, columns, factor)
    with np.errstate(invalid="ignore"):
        return np.nansum(blocks, axis=(1, 3)) / np.isfinite(blocks).sum(axis=(1, 3))


def place(ds):
    gcps = [(p.GCPPixel, p.GCPLine, p.GCPX, p.GCPY, p.GCPZ) for p in ds.GetGCPs()]
    rpc = {k: [float(x) for x in v.split()] for k, v in ds.GetMetadata("RPC").items() if not k.startswith("ERR")}
    return ds.GetGeoTransform(), gcps, rpc, ds.GetMetadataItem("AREA_OR_POINT") == "Point"


def same_crs(a, b):
    return a is b or a and b and a.IsSame(b, ["CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS"])


def check_layer(source, path):
    ds = gdal.Open(path)
    assert validate(ds, full_check=True)[1] == [], validate(ds, full_check=True)
    assert ds.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"
    assert place(ds) == place(source), (place(ds), place(source))
    # GDAL reports only one CRS for a GeoTIFF, and that of the GCPs wins.
    assert ds.GetGCPs() or same_crs(ds.GetSpatialRef(), source.GetSpatialRef()), ds.GetProjection()
    assert same_crs(ds.GetGCPSpatialRef(), source.GetGCPSpatialRef()), ds.GetGCPProjection()
    bands = []
    for i in range(ds.RasterCount):
        band = ds.GetRasterBand(i + 1)
        assert band.DataType == gdal.GDT_Float32 and np.isnan(band.GetNoDataValue())
        bands.append(band.ReadAsArray().astype(float))
        assert (band.GetOverviewCount() > 0) == (max(bands[-1].shape) > 256)
        for level in range(band.GetOverviewCount()):
            scale = np.abs(np.nan_to_num(bands[-1])).max()
            np.testing.assert_allclose(band.GetOverview(level).ReadAsArray(), reduce(bands[-1], 2 << level), atol=1e-6 * scale)
    return np.array(bands)


for name, prefix in zip(sys.argv[1::2], sys.argv[2::2]):
    print(name, flush=True)
    source = gdal.Open(name)
    layers = [check_layer(source, f"{prefix}_{layer}.tif") for layer in ("cartoon", "texture", "noise")]
    for got, (want, exact) in zip(sum(layers), data_bands(source), strict=True):
        np.testing.assert_allclose(got, want, rtol=0, atol=0 if exact else 2e-7 * np.abs(np.nan_to_num(want)).max())
