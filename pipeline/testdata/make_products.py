"""Writes small imitations of satellite products to the current folder. The arguments name the functions to run."""
import itertools
import json
import sys
from pathlib import Path

import h5py
import numpy as np
from osgeo import gdal, osr
from pyhdf.SD import SD, SDC

gdal.UseExceptions()
rng = np.random.default_rng(1)
TYPES = {"u1": "Byte", "u2": "UInt16", "f4": "Float32", "c8": "CInt16"}
utm = osr.SpatialReference()
utm.ImportFromEPSG(32633)


def ground(size=48, fill=None):
    """Two fields with noise, and a wedge of fill."""
    y, x = np.mgrid[:size, :size]
    values = 2000 + 900 * (x > size // 2) + rng.normal(0, 60, (size, size))
    return (values if fill is None else np.where(x + y < size // 3, fill, values)).astype("u2")


def classes(size=48):
    return rng.choice([4, 5, 6, 9], (size, size)).astype("u1")


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def raster(path, *bands, edit=lambda ds: None):
    ds = gdal.GetDriverByName("MEM").Create("", bands[0].shape[1], bands[0].shape[0], len(bands),
                                            gdal.GetDataTypeByName(TYPES[bands[0].dtype.str[1:]]))
    for i, values in enumerate(bands):
        ds.GetRasterBand(i + 1).WriteArray(values)
    ds.SetGeoTransform((3e5, 10, 0, 51e5, 0, -10))
    ds.SetSpatialRef(utm)
    edit(ds)
    driver, options = {".jp2": ("JP2OpenJPEG", ["REVERSIBLE=YES", "QUALITY=100"]), ".img": ("ENVI", []),
                       ".png": ("PNG", []), ".jpeg": ("JPEG", [])}.get(Path(path).suffix, ("GTiff", []))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    gdal.GetDriverByName(driver).CreateCopy(path, ds, options=options)


def sentinel2():
    root = "S2B_MSIL2A_20240102T030405_N0510_R001_T33TUL_20240102T060000.SAFE"
    granule, images = "GRANULE/L2A_T33TUL_A000002_20240102T030405", []
    for metres, names in {10: "B02 B03 B04 B08 AOT WVP", 20: "B05 B06 B07 B8A B11 B12 AOT WVP SCL", 60: "B01 B09 AOT WVP SCL"}.items():
        size = 720 // metres
        for name in names.split():
            images.append(f"{granule}/IMG_DATA/R{metres}m/T33TUL_20240102T030405_{name}_{metres}m")
            raster(f"{root}/{images[-1]}.jp2", classes(size) if name == "SCL" else ground(size, 0),
                   edit=lambda ds: ds.SetGeoTransform((3e5, metres, 0, 51e5, 0, -metres)))
        for mask in ("CLDPRB", "SNWPRB") if metres > 10 else ():
            raster(f"{root}/{granule}/QI_DATA/MSK_{mask}_{metres}m.jp2", classes(size) - 4)
    images.append(f"{granule}/IMG_DATA/R10m/T33TUL_20240102T030405_TCI_10m")
    raster(f"{root}/{images[-1]}.jp2", *[(ground(72, 0) // 16).astype("u1")] * 3)
    raster(f"{root}/{granule}/QI_DATA/T33TUL_20240102T030405_PVI.jp2", classes())
    grids = "".join(f'<Size resolution="{m}"><NROWS>{720 // m}</NROWS><NCOLS>{720 // m}</NCOLS></Size><Geoposition resolution="{m}">'
                    f"<ULX>300000</ULX><ULY>5100000</ULY><XDIM>{m}</XDIM><YDIM>-{m}</YDIM></Geoposition>" for m in (10, 20, 60))
    write(f"{root}/{granule}/MTD_TL.xml", '<n1:Level-2A_Tile_ID xmlns:n1="x"><n1:Geometric_Info><Tile_Geocoding>'
          f"<HORIZONTAL_CS_CODE>EPSG:32633</HORIZONTAL_CS_CODE>{grids}</Tile_Geocoding></n1:Geometric_Info></n1:Level-2A_Tile_ID>")
    bands = list(enumerate("B1 B2 B3 B4 B5 B6 B7 B8 B8A B9 B10 B11 B12".split()))
    write(f"{root}/MTD_MSIL2A.xml", f"""<?xml version="1.0"?>
<n1:Level-2A_User_Product xmlns:n1="https://psd-14.sentinel2.eo.esa.int/PSD/User_Product_Level-2A.xsd"><n1:General_Info>
<Product_Info><PRODUCT_START_TIME>2024-01-02T03:04:05Z</PRODUCT_START_TIME><PRODUCT_TYPE>S2MSI2A</PRODUCT_TYPE>
<PRODUCT_URI>{root}</PRODUCT_URI>
<Query_Options><PRODUCT_FORMAT>SAFE_COMPACT</PRODUCT_FORMAT></Query_Options><Product_Organisation><Granule_List>
<Granule granuleIdentifier="S2B_OPER_MSI_L2A_TL_2BPS_20240102T060000_A000002_T33TUL_N05.10" imageFormat="JPEG2000">
{"".join(f"<IMAGE_FILE>{name}</IMAGE_FILE>" for name in images)}</Granule></Granule_List></Product_Organisation></Product_Info>
<Product_Image_Characteristics>
<Special_Values><SPECIAL_VALUE_TEXT>NODATA</SPECIAL_VALUE_TEXT><SPECIAL_VALUE_INDEX>0</SPECIAL_VALUE_INDEX></Special_Values>
<QUANTIFICATION_VALUES_LIST><BOA_QUANTIFICATION_VALUE unit="none">10000</BOA_QUANTIFICATION_VALUE></QUANTIFICATION_VALUES_LIST>
<BOA_ADD_OFFSET_VALUES_LIST>
{"".join(f'<BOA_ADD_OFFSET band_id="{i}">-{1000 + i}</BOA_ADD_OFFSET>' for i, _ in bands)}</BOA_ADD_OFFSET_VALUES_LIST>
<Spectral_Information_List>
{"".join(f'<Spectral_Information bandId="{i}" physicalBand="{b}"/>' for i, b in bands)}</Spectral_Information_List>
</Product_Image_Characteristics></n1:General_Info></n1:Level-2A_User_Product>""")


def sentinel1(root="S1A_IW_GRDH_1SDV_20240102T030405.SAFE", product="GRD", swaths=("iw",)):
    units, links, files = "", "", ""
    for i, (swath, pol) in enumerate(itertools.product(swaths, ("vv", "vh"))):
        name = f"s1a-{swath}-{product.lower()}-{pol}-20240102t030405-20240102t030430-050000-060000-00{i + 1}"
        amplitude = ground() / 20 * np.sqrt(rng.gamma(4.4, 1 / 4.4, (48, 48)))
        amplitude[:, :7] = 0
        raster(f"{root}/measurement/{name}.tiff", amplitude.astype("u2" if product == "GRD" else "c8"))
        points = "".join(f"<geolocationGridPoint><line>{y}</line><pixel>{x}</pixel><latitude>{45 - y / 1e4}</latitude>"
                         f"<longitude>{12 + x / 1e4}</longitude><height>0</height></geolocationGridPoint>"
                         for x in (0, 47) for y in (0, 47))
        write(f"{root}/annotation/{name}.xml", f"""<product><adsHeader><missionId>S1A</missionId><productType>{product}</productType>
<polarisation>{pol.upper()}</polarisation><mode>IW</mode><swath>{swath.upper()}</swath></adsHeader><imageAnnotation><imageInformation>
<outputPixels>16 bit {"Unsigned" if product == "GRD" else "Signed"} Integer</outputPixels>
<numberOfSamples>48</numberOfSamples><numberOfLines>48</numberOfLines></imageInformation>
<processingInformation><ellipsoidName>WGS84</ellipsoidName></processingInformation></imageAnnotation>
<geolocationGrid><geolocationGridPointList>{points}</geolocationGridPointList></geolocationGrid></product>""")
        write(f"{root}/annotation/calibration/calibration-{name}.xml", "<calibration/>")
        units += (f'<xfdu:contentUnit unitType="Measurement Data Unit" repID="s1Level1MeasurementSchema" dmdID="Product{i} Calibration{i}">'
                  f'<dataObjectPointer dataObjectID="fMeasurement{i}"/></xfdu:contentUnit>')
        for kind, path in (("Measurement", f"measurement/{name}.tiff"), ("Product", f"annotation/{name}.xml"),
                           ("Calibration", f"annotation/calibration/calibration-{name}.xml")):
            links += f'<metadataObject ID="{kind}{i}"><dataObjectPointer dataObjectID="f{kind}{i}"/></metadataObject>'
            files += (f'<dataObject ID="f{kind}{i}" repID="s1Level1{kind}Schema">'
                      f'<byteStream><fileLocation href="./{path}"/></byteStream></dataObject>')
    write(f"{root}/manifest.safe",
          '<xfdu:XFDU xmlns:xfdu="urn:ccsds:schema:xfdu:1" version="esa/safe/sentinel-1.0/sentinel-1/sar/level-1/standard/iwdp">'
          f"<informationPackageMap><xfdu:contentUnit>{units}</xfdu:contentUnit></informationPackageMap>"
          f"<metadataSection>{links}</metadataSection><dataObjectSection>{files}</dataObjectSection></xfdu:XFDU>")
    for name in "quick-look", "icons/logo":
        raster(f"{root}/preview/{name}.png", classes())


def swaths():
    sentinel1("S1A_IW_SLC.SAFE", "SLC", ("iw1", "iw2"))


def radarsat():
    for pol in "HH", "HV":
        raster(f"rs2/imagery_{pol}.tif", ground())
    write("rs2/product.xml", """<product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas"><imageGenerationParameters>
<generalProcessingInformation><productType>SGF</productType></generalProcessingInformation></imageGenerationParameters><imageAttributes><rasterAttributes>
<dataType>Magnitude Detected</dataType><bitsPerSample>16</bitsPerSample><numberOfSamplesPerLine>48</numberOfSamplesPerLine>
<numberOfLines>48</numberOfLines></rasterAttributes><fullResolutionImageData pole="HH">imagery_HH.tif</fullResolutionImageData>
<fullResolutionImageData pole="HV">imagery_HV.tif</fullResolutionImageData></imageAttributes></product>""")


def landsat():
    prefix = "landsat/LC09_L2SP_190028_20240102_20240104_02_T1"
    for band in "SR_B4", "SR_B5", "ST_B10":
        raster(f"{prefix}_{band}.TIF", ground(fill=0), edit=lambda ds: ds.GetRasterBand(1).SetNoDataValue(0))
    raster(f"{prefix}_QA_PIXEL.TIF", 21820 + classes().astype("u2"))
    raster(f"{prefix}_thumb_small.jpeg", classes())
    write(f"{prefix}_MTL.txt", """GROUP = LANDSAT_METADATA_FILE
  GROUP = IMAGE_ATTRIBUTES
    SPACECRAFT_ID = "LANDSAT_9"
    DATE_ACQUIRED = 2024-01-02
  END_GROUP = IMAGE_ATTRIBUTES
  GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
    REFLECTANCE_MULT_BAND_4 = 2.75e-05
    REFLECTANCE_ADD_BAND_4 = -0.2
  END_GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
  GROUP = LEVEL2_SURFACE_TEMPERATURE_PARAMETERS
    TEMPERATURE_MULT_BAND_ST_B10 = 0.00341802
  END_GROUP = LEVEL2_SURFACE_TEMPERATURE_PARAMETERS
  GROUP = LEVEL1_RADIOMETRIC_RESCALING
    RADIANCE_MULT_BAND_4 = 1.0E-02
    REFLECTANCE_MULT_BAND_4 = 2.0000E-05
    REFLECTANCE_ADD_BAND_4 = -0.100000
  END_GROUP = LEVEL1_RADIOMETRIC_RESCALING
END_GROUP = LANDSAT_METADATA_FILE
END
""")


def stac():
    """An Item, and a field in it."""
    assets = {"red": ground(), "nir": ground(), "scl": classes()}
    for key, values in assets.items():
        raster(f"assets/{key}.tif", values)
    write("item.json", json.dumps({"type": "Feature", "stac_version": "1.1.0", "id": "june", "geometry": None, "links": [],
                                   "properties": {"datetime": "2024-06-01T10:00:00Z"},
                                   "assets": {key: {"href": f"assets/{key}.tif"} for key in assets}}))
    write("fields.geojson", json.dumps({"type": "Polygon", "coordinates": [
        [[12.417, 46.021], [12.421, 46.021], [12.419, 46.024], [12.417, 46.021]]]}))


def snap():
    raster("snap/p.data/Sigma0_VV.img", ground(fill=0).astype("f4"))
    raster("snap/p.data/shadow.img", classes())
    raster("snap/p.data/tie_point_grids/latitude.img", ground())
    write("snap/p.dim", """<?xml version="1.0" encoding="ISO-8859-1"?>
<Dimap_Document name="p.dim"><Metadata_Id><METADATA_FORMAT version="2.12.1">DIMAP</METADATA_FORMAT></Metadata_Id>
<Data_Access><Data_File><DATA_FILE_PATH href="p.data/Sigma0_VV.hdr" /></Data_File><Data_File>
<DATA_FILE_PATH href="p.data/shadow.hdr" /></Data_File>
</Data_Access><Image_Interpretation><Spectral_Band_Info><BAND_NAME>Sigma0_VV</BAND_NAME><PHYSICAL_UNIT>intensity</PHYSICAL_UNIT>
<NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED><NO_DATA_VALUE>0.0</NO_DATA_VALUE></Spectral_Band_Info>
<Spectral_Band_Info><BAND_NAME>shadow</BAND_NAME><FLAG_CODING_NAME>shadow</FLAG_CODING_NAME></Spectral_Band_Info>
</Image_Interpretation></Dimap_Document>""")


def variables():
    """Lists the name, dimensions, values and attributes of arrays such as xarray writes."""
    cube = np.arange(2 * 3 * 20 * 30, dtype="i2").reshape(2, 3, 20, 30)
    mapped = {"grid_mapping": "crs", "scale_factor": 0.5, "add_offset": 5.0, "units": "K"}
    return [
        ("x", "x", 5e5 + 10 * np.arange(30.0), {"standard_name": "projection_x_coordinate", "units": "m"}),
        ("y", "y", 4e6 + 10 * np.arange(20.0), {"standard_name": "projection_y_coordinate", "units": "m"}),
        ("time", "time", np.array([0.0, 12.5]), {"units": "days since 2023-01-01", "bounds": "spans"}),
        ("depth", "depth", np.array([0.0, 5, 50]), {}),
        ("spans", "time ends", np.zeros((2, 2)), {}),
        ("crs", "", np.array(0, "i4"), {"crs_wkt": utm.ExportToWkt(), "grid_mapping_name": "transverse_mercator"}),
        ("northing", "y x", np.zeros((20, 30)), {"standard_name": "latitude"}),
        ("heat", "time depth y x", cube, mapped),
        ("series", "time y x", cube[:, 0], mapped),
        ("surface", "y x", cube[0, 0] % 3, {"grid_mapping": "crs", "flag_values": [0, 1, 2], "flag_meanings": "sea land ice"}),
    ]


def store(root, arrays):
    write(f"{root}/.zgroup", '{"zarr_format": 2}')
    write(f"{root}/.zattrs", '{"title": "A cube"}')
    for name, dimensions, values, attributes in arrays:
        write(f"{root}/{name}/.zattrs", json.dumps(attributes | ({"_ARRAY_DIMENSIONS": dimensions.split()} if dimensions else {})))
        write(f"{root}/{name}/.zarray", json.dumps({"zarr_format": 2, "shape": values.shape, "chunks": values.shape,
                                                    "dtype": values.dtype.str,
                                                    "compressor": None, "filters": None, "fill_value": None, "order": "C"}))
        values.tofile(f"{root}/{name}/{'.'.join('0' * max(values.ndim, 1))}")


def zarr():
    arrays = variables()
    store("cube.zarr", arrays)
    store("single.zarr", arrays[:4] + [arrays[5], arrays[8]])
    store("five.zarr", arrays[:5] + [("heat", "member time depth y x", arrays[7][2][None], {})])
    store("nameless.zarr", [(name, "", values, attributes) for name, _, values, attributes in arrays[:2] + [arrays[5], arrays[9]]])
    store("last.zarr", arrays[:4] + [("series", "y x time", arrays[8][2].transpose(1, 2, 0), {})])


def netcdf(path, arrays, group=None):
    ds = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    root = ds.GetRootGroup()
    parent = root.CreateGroup(group) if group else root
    sizes = {d: n for _, dimensions, values, _ in arrays for d, n in zip(dimensions.split(), values.shape)}
    known = {d: parent.CreateDimension(d, None, None, n) for d, n in sizes.items()}
    for name, dimensions, values, attributes in arrays:
        kind = gdal.ExtendedDataType.Create({"i2": gdal.GDT_Int16, "i4": gdal.GDT_Int32, "f8": gdal.GDT_Float64}[values.dtype.str[1:]])
        array = parent.CreateMDArray(name, [known[d] for d in dimensions.split()], kind)
        if values.ndim:
            array.Write(np.ascontiguousarray(values))
        for key, value in attributes.items():
            kind = gdal.ExtendedDataType.CreateString() if isinstance(value, str) else gdal.ExtendedDataType.Create(gdal.GDT_Float64)
            array.CreateAttribute(key, [len(value)] if isinstance(value, list) else [], kind).Write(value)


def hdf5():
    arrays = variables()
    netcdf("cube.nc", arrays)
    netcdf("cube.h5", arrays[:7] + arrays[8:])
    netcdf("grouped.h5", arrays[:3] + [arrays[5]] + arrays[8:], group="grids")
    netcdf("swath.h5", [("heat", "row column", arrays[8][2][0],
                         {"scale_factor": 0.5, "add_offset": 5.0, "units": "K", "missing_value": 7.0})])


def loose():
    """Writes HDF5 whose axes are not tied to its arrays, and HDF4 whose arrays GDAL only numbers."""
    with h5py.File("loose.h5", "w") as f:
        for name, _, values, attributes in variables():
            if name in ("x", "y", "crs", "series", "surface"):
                f[f"grid/{name}"] = values
                f[f"grid/{name}"].attrs.update(attributes)
    f = SD("modis.hdf", SDC.WRITE | SDC.CREATE)
    for name in "sur_refl_b01", "sur_refl_qc_500m", "Latitude":
        array = f.create(name, SDC.UINT16, (48, 48))
        array[:] = ground(fill=7)
        array.setfillvalue(7)
        array.endaccess()
    f.end()


def tables():
    def edit(ds):
        ds.GetRasterBand(1).SetCategoryNames(["", "", "", "", "grass", "soil"])
        for band, column in (2, gdal.GFT_String), (3, gdal.GFT_Integer):
            table = gdal.RasterAttributeTable()
            table.CreateColumn("Value", gdal.GFT_Integer, gdal.GFU_Generic)
            table.CreateColumn("Cover", column, gdal.GFU_Generic)
            table.SetValueAsInt(0, 0, 6)
            table.SetValueAsString(0, 1, "water")
            ds.GetRasterBand(band).SetDefaultRAT(table)
    raster("tables.tif", classes(), classes(), classes(), edit=edit)

    def paint(ds):
        colours = gdal.ColorTable()
        colours.CreateColorRamp(0, (0, 90, 0), 9, (90, 0, 9))
        ds.GetRasterBand(1).SetColorTable(colours)
    raster("painted_SCL.tif", classes(), edit=paint)


for maker in sys.argv[1:]:
    globals()[maker]()
