"""Makes ultrasound objects in several encodings, and checks those that tilerun derives from them.

Usage: check_derived.py make
       check_derived.py check SOURCE DERIVED PNGS... [X Y], where X and Y are the corner of a window
"""
import subprocess
import sys

import numpy as np
import pydicom
from PIL import Image
from pydicom.dataset import Dataset, FileMetaDataset


def make():
    rng = np.random.default_rng(1)
    kinds = ("still", 1, 1, 8), ("cine", 3, 3, 8), ("deep", 1, 1, 16), ("deepcine", 2, 1, 16)
    for name, frames, bands, bits in kinds:
        region = Dataset()
        region.update(dict(
            RegionSpatialFormat=1, RegionDataType=1, RegionFlags=0, RegionLocationMinX0=3, RegionLocationMinY0=4,
            RegionLocationMaxX1=40, RegionLocationMaxY1=30, ReferencePixelX0=20, ReferencePixelY0=-2,
            PhysicalUnitsXDirection=3, PhysicalUnitsYDirection=3, PhysicalDeltaX=0.03, PhysicalDeltaY=0.02))
        d = pydicom.FileDataset(name, {}, file_meta=FileMetaDataset(), is_implicit_VR=False)
        d.update(dict(
            SpecificCharacterSet="ISO_IR 192", PatientName="SECRET^Zoë", PatientID="7", StudyInstanceUID="2.25.1",
            SeriesInstanceUID="2.25.2", SOPInstanceUID=f"2.25.3{frames}{bits}", Modality="US", BodyPartExamined="LIVER",
            SOPClassUID="1.2.840.10008.5.1.4.1.1." + ("3.1" if frames > 1 else "6.1"), Rows=35, Columns=45,
            SamplesPerPixel=bands, BitsAllocated=bits, BitsStored=bits, HighBit=bits - 1, PixelRepresentation=0,
            PhotometricInterpretation="RGB" if bands == 3 else "MONOCHROME2", SequenceOfUltrasoundRegions=[region],
            PixelData=rng.integers(60, 180, frames * 35 * 45 * bands).astype(f"<u{bits // 8}").tobytes()))
        d.update(dict(PlanarConfiguration=0) if bands == 3 else {})
        d.update(dict(NumberOfFrames=frames, FrameTime=33.3, FrameIncrementPointer=0x00181063) if frames > 1 else {})
        d.private_block(0x0009, "A MAKER", create=True).add_new(1, "LO", "private")
        d.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
        d.save_as(f"{name}.dcm", write_like_original=False)
    d = pydicom.dcmread("still.dcm")
    del d.SOPInstanceUID  # as some handheld scanners do, leaving it only in the meta group
    d.save_as("handheld.dcm")
    for name, flags in (("implicit", "+ti -e"), ("big", "+tb"), ("deflated", "+td")):
        subprocess.run(["dcmconv", *flags.split(), "cine.dcm", f"{name}.dcm"], check=True)


def errors(path):
    lines = subprocess.run(["dciodvfy", path], capture_output=True, errors="replace").stderr.splitlines()
    assert lines, "dciodvfy names the kind of any object that it reads"
    return {line for line in lines if line.startswith("Error")}


def check(source_path, path, *rest):
    pictures, corner = [p for p in rest if p.endswith(".png")], [int(v) for v in rest if v.isdigit()]
    source, d = pydicom.dcmread(source_path), pydicom.dcmread(path)
    assert errors(path) <= errors(source_path), errors(path) - errors(source_path)
    for keyword in "PatientName PatientID StudyInstanceUID FrameTime PixelSpacing".split():
        assert not source.get(keyword) or d.get(keyword) == source.get(keyword), keyword
    instance = source.file_meta.MediaStorageSOPInstanceUID
    assert d.SOPInstanceUID != instance and d.SeriesInstanceUID != source.SeriesInstanceUID
    assert d.SourceImageSequence[0].ReferencedSOPInstanceUID == instance
    assert d.ImageType[0] == "DERIVED" and not any(element.tag.is_private for element in d)
    assert ("Ultrasound" in d.SOPClassUID.name) == (d.BitsAllocated == 8)
    regions = source.get("SequenceOfUltrasoundRegions", [])
    assert len(d.get("SequenceOfUltrasoundRegions", [])) == len(regions)
    for old, new in zip(regions, d.get("SequenceOfUltrasoundRegions", [])):
        assert new.PhysicalDeltaX == old.PhysicalDeltaX and new.PhysicalDeltaY == old.PhysicalDeltaY
        if corner:
            assert new.RegionLocationMinX0 + new.ReferencePixelX0 == 3 + 20 - corner[0]
            assert new.RegionLocationMinY0 + new.ReferencePixelY0 == 4 - 2 - corner[1]
            assert new.RegionLocationMaxX1 < d.Columns and new.RegionLocationMaxY1 < d.Rows
        else:
            assert new.RegionLocationMaxX1 == old.RegionLocationMaxX1
    if pictures:
        want = np.array([np.array(Image.open(p)) for p in pictures])
        assert np.array_equal(d.pixel_array.reshape(want.shape), want)


if __name__ == "__main__":
    {"make": make, "check": check}[sys.argv[1]](*sys.argv[2:])
