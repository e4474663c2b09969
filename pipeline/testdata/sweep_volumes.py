"""Writes so many seeded volumes, each beside what another reader finds in it, as .f32.

nibabel reads the NIfTI files, and Teem's unu the NRRD files. pynrrd and SimpleITK must agree, if they are installed.
"""

import bz2
import gzip
import importlib
import importlib.util
import random
import subprocess
import sys
import zlib
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

NRRD_TYPES = {"u1": "uchar", "i1": "int8", "i2": "short", "u2": "uint16", "i4": "int", "f4": "float", "f8": "double"}
META_TYPES = {"u1": "UCHAR", "i1": "CHAR", "i2": "SHORT", "u2": "USHORT", "i4": "INT", "f4": "FLOAT", "f8": "DOUBLE"}


def optional(name: str) -> Any:
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


def nifti(stem: str, values: Any, pick: random.Random) -> tuple[str, Any]:
    name = stem + pick.choice([".nii", ".nii.gz"])
    kind = pick.choice([nibabel.Nifti1Image, nibabel.Nifti2Image])
    header = kind.header_class(endianness=pick.choice("<>"))
    data = values[:, :, 0].T
    if values.dtype.kind == "f" and pick.random() < 0.5:
        data = (data + 1j * data[::-1]).astype("c8")
    header.set_data_dtype(data.dtype)
    image = kind(data, None, header)
    image.header.set_slope_inter(*pick.choice([(1, 0), (10, 0), (0.5, -3)]))
    image.to_filename(name)
    found = np.asanyarray(nibabel.load(name).dataobj).T
    return name, abs(found) if found.dtype.kind == "c" else found


def nrrd(stem: str, values: Any, pick: random.Random) -> tuple[str, Any]:
    # The axes from the fastest on: time, slice, colour, row and column are 0 to 4.
    order = pick.choice([[2, 4, 3, 1, 0], [2, 0, 4, 3, 1], [4, 3, 2, 1, 0]])
    order = [axis for axis in order if axis != 2 or values.shape[2] > 1]
    kinds = [[pick.choice(["list", "time"]), "domain", "RGB-color", "domain", "domain"][axis] for axis in order]
    stored = values.transpose(*order[::-1], *{2} - set(order))
    endian, encoding = pick.choice(["little", "big"]), pick.choice(["raw", "gzip", "bzip2", "ascii", "hex"])
    skipped = b"1 2 3 "[:pick.choice([0, 6])]
    raw = stored.astype(values.dtype.newbyteorder(endian[0])).tobytes()
    data = {"raw": skipped + raw, "gzip": gzip.compress(skipped + raw), "bzip2": bz2.compress(skipped + raw),
            "ascii": skipped + " ".join(map(str, stored.ravel())).encode(), "hex": skipped + raw.hex().encode()}
    sizes = [values.shape[axis] for axis in order]
    header = (f"NRRD0005\ntype: {NRRD_TYPES[values.dtype.str[1:]]}\ndimension: {len(order)}\n"
              f"sizes: {' '.join(map(str, sizes))}\nkinds: {' '.join(kinds)}\nendian: {endian}\n"
              f"encoding: {encoding}\nbyte skip: {len(skipped)}\n\n")
    name = stem + ".nrrd"
    Path(name).write_bytes(header.encode() + data[encoding] + b"\n" * (encoding == "ascii"))
    plain = subprocess.run(["teem-unu", "convert", "-t", "float", "-i", name], capture_output=True, check=True).stdout
    found = np.frombuffer(plain[-4 * values.size:], "f4").reshape(sizes[::-1])
    if (pynrrd := optional("nrrd")) and encoding != "hex" and not skipped:
        assert (pynrrd.read(name, index_order="C")[0] == found).all()
    return name, found.transpose(np.argsort(order[::-1]))


def metaimage(stem: str, values: Any, pick: random.Random) -> tuple[str, Any]:
    frames = values.reshape(-1, *values.shape[2:])
    big, zipped, numbered = (pick.random() < 0.4 for _ in range(3))
    stored = frames.transpose(0, 2, 3, 1).astype(values.dtype.newbyteorder(">" if big else "<"))
    header = (f"ObjectType = Image\nNDims = 3\nDimSize = {stored.shape[2]} {stored.shape[1]} {len(stored)}\n"
              f"BinaryData = True\nBinaryDataByteOrderMSB = {big}\nElementNumberOfChannels = {stored.shape[3]}\n"
              f"ElementType = MET_{META_TYPES[values.dtype.str[1:]]}\n")
    name, data = stem + ".mha", zlib.compress(stored.tobytes()) if zipped else stored.tobytes()
    if numbered:
        name, data = stem + ".mhd", b""
        header += f"ElementDataFile = {stem}%03d.raw\n"
        for n, frame in enumerate(stored):
            Path(f"{stem}{n + 1:03}.raw").write_bytes(frame.tobytes())
    else:
        header += f"CompressedData = {zipped}\nCompressedDataSize = {len(data)}\nElementDataFile = LOCAL\n"
    Path(name).write_bytes(header.encode() + data)
    if itk := optional("SimpleITK"):
        assert (itk.GetArrayFromImage(itk.ReadImage(name)).ravel() == stored.ravel()).all()
    return name, frames


def main() -> None:
    for seed in range(int(sys.argv[1])):
        pick = random.Random(seed)
        shape = pick.randint(1, 3), pick.randint(1, 2), pick.choice([1, 1, 3]), pick.randint(5, 9), pick.randint(5, 9)
        kind = np.dtype(pick.choice(list(NRRD_TYPES)))
        values = (np.random.default_rng(seed).integers(0, 120, shape) - 60 * (kind.kind != "u")).astype(kind)
        name, truth = [nifti, nrrd, metaimage][seed % 3](f"v{seed:03}", values, pick)
        np.ascontiguousarray(truth, "f4").tofile(name + ".f32")


main()
