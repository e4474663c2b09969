"""Writes seeded pictures (make COUNT), and then holds their PNG layers against Pillow and DCMTK (check COUNT)."""

import random
import subprocess
import sys
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from osgeo import gdal
from PIL import Image, ImageOps
from pydicom.dataset import Dataset, FileMetaDataset

gdal.UseExceptions()


def ramp(pick: random.Random, levels: int) -> Any:
    y, x = np.mgrid[:pick.randint(9, 30), :pick.randint(9, 30)]
    return ((2 * x + y) / (2 * x + y).max() * (levels - 1)).round()


def photograph(stem: str, pick: random.Random) -> None:
    grey = ramp(pick, 256).astype("u1")
    image = Image.fromarray(np.dstack([grey, grey[::-1], 255 - grey]))
    ending = pick.choice(["jpg", "png", "webp", "tif"])
    image = image.convert(pick.choice(["RGB", "L"] + ["P", "1"] * (ending in ("png", "tif"))))
    exif = Image.Exif()
    exif[274] = pick.randint(1, 8)
    image.save(f"{stem}.{ending}", exif=exif, **({"lossless": True} if ending == "webp" else {}))


def shallow(stem: str, pick: random.Random) -> None:
    bits = pick.choice([1, 2, 4, 8])
    values = ramp(pick, 1 << bits)
    memory = gdal.GetDriverByName("MEM").Create("", *values.shape[::-1])
    memory.GetRasterBand(1).WriteArray(values)
    ending, options = pick.choice([("png", []), ("tif", []), ("tif", ["PHOTOMETRIC=MINISWHITE"])])
    gdal.Translate(f"{stem}.{ending}", memory, creationOptions=[f"NBITS={bits}", *options])


def dicom(stem: str, pick: random.Random) -> None:
    bits, signed = pick.choice([8, 10, 12, 16]), pick.random() < 0.3
    first = -(1 << bits - 1) * signed
    values = (ramp(pick, 1 << bits) + first).astype("ui"[signed] + "12"[bits > 8])
    data = Dataset()
    data.update({
        "SOPClassUID": "1.2.840.10008.5.1.4.1.1.7", "SOPInstanceUID": "2.25.1", "SamplesPerPixel": 1,
        "Rows": values.shape[0], "Columns": values.shape[1], "PixelRepresentation": int(signed),
        "PhotometricInterpretation": pick.choice(["MONOCHROME1", "MONOCHROME2"]), "PixelData": values.tobytes(),
        "BitsAllocated": 8 * values.itemsize, "BitsStored": bits, "HighBit": bits - 1})
    middle, span = first + (1 << bits - 1), 1 << bits
    if (rule := pick.choice(["none", "slope", "table"])) == "slope":
        data.RescaleSlope, data.RescaleIntercept, middle, span = 2, -100, 2 * middle - 100, 2 * span
    elif rule == "table" and bits < 16 and not signed:
        table = Dataset()
        table.add_new(0x00283002, "US", [span, 0, 16])
        table.add_new(0x00283006, "OW", (np.linspace(0, 1, span) ** 2 * 65535).astype("u2").tobytes())
        data.ModalityLUTSequence, middle, span = [table], 32768, 65536
    if pick.random() < 0.5:
        data.WindowCenter, data.WindowWidth = middle + span // 8, span // 2
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    data.is_little_endian, data.is_implicit_VR = True, False
    data.save_as(stem + ".dcm", write_like_original=False)


def shown(path: Path) -> Any:
    if path.suffix == ".dcm":
        window = ["+Wi", "1"] * (b"\x28\x00\x50\x10DS" in path.read_bytes())
        subprocess.run(["dcm2pnm", *window, str(path), "shown.pgm"], check=True)
        path = Path("shown.pgm")
    image = Image.open(path)
    image.load()
    if image.format == "TIFF":
        return np.asarray(image.convert("RGB"))  # Pillow turns a TIFF as it loads it
    return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))


def main() -> None:
    Path("in").mkdir(exist_ok=True)
    wrong = []
    for seed in range(int(sys.argv[2])):
        if sys.argv[1] == "make":
            [photograph, dicom, photograph, dicom, shallow][seed % 5](f"in/p{seed:03}", random.Random(seed))
            continue
        path = next(Path("in").glob(f"p{seed:03}.*"))
        got, want = cv2.imread(f"out/{path.stem}_cartoon.png")[..., ::-1].astype(int), shown(path)
        if got.shape != want.shape or abs(got - want).max() > 2:
            wrong.append(f"{path} looks otherwise")
    sys.exit("\n".join(wrong) or None)


main()
