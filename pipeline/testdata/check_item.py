"""Validates an Item with the core schemas that pystac carries, and loads it with odc-stac and rioxarray."""

import sys

import numpy as np
import odc.stac
import pystac
import rioxarray
from pystac.validation import JsonSchemaSTACValidator

item = pystac.Item.from_file(sys.argv[1])
# Item.validate would fetch the extensions' schemas.
JsonSchemaSTACValidator().validate_core(item.to_dict(transform_hrefs=False), item.STAC_OBJECT_TYPE, "1.1.0")
item.make_asset_hrefs_absolute()
file = rioxarray.open_rasterio(item.assets["denoised"].href).load()
file.close()
loaded = odc.stac.load([item], bands=list(file.long_name))
assert loaded.odc.geobox.transform == file.rio.transform() and loaded.odc.crs.epsg == file.rio.crs.to_epsg()
for band, want in zip(loaded.data_vars.values(), file):
    assert band.dtype == want.dtype and np.array_equal(band[0], want, equal_nan=True)
print(dict(loaded.sizes), list(loaded.data_vars), loaded.time.values)
