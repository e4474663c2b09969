"""Measures everyday jobs on real pixels, and all the usual jobs beside the last release."""
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import pydicom
from osgeo import gdal, gdal_array

from harness import ROOT, SHRINK, SIDE, figure, once, race, read, run, scene, shell, show, size, vector_kernels

CORPUS = Path(os.environ.get("TILERUN_CORPUS", "no corpus"))


class Job(NamedTuple):
    label: str
    name: str
    samples: int
    flags: str = ""


def sentinel(bands: list[int], side: int) -> Job:
    """Bands of a Sentinel-2 window, mirrored to fill a square."""
    pixels = read(CORPUS / "odd/sentinel2_13band.tif")[bands, :side, :side].astype(np.int16)
    pixels = np.pad(pixels, [(0, 0), (0, side - pixels.shape[1]), (0, side - pixels.shape[2])], "symmetric")
    name = f"{len(bands)}x{side}.tif"
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=2", "INTERLEAVE=BAND"]
    gdal.Translate(name, gdal_array.OpenArray(pixels), creationOptions=options)
    return Job(f"{len(bands)} bands of {size(side, side)}", name, pixels.size)


def cine() -> Job:
    """A fetal scan whose tissue sways within its sector, as DICOM."""
    still = read(CORPUS / "ultrasound/bmode_hc18_002.png").astype(np.uint8)
    sector = cv2.morphologyEx(still, cv2.MORPH_CLOSE, np.ones((15, 15))) > 0
    sway = [np.array([[1, 0, 6 * np.sin(n / 5)], [0, 1, 3 * np.cos(n / 7)]]) for n in range(100 // SHRINK)]
    frames = np.array([cv2.warpAffine(still, shift, still.shape[::-1]) * sector for shift in sway])
    clip = pydicom.dcmread(CORPUS / "ultrasound/mono2_cine.dcm")
    clip.NumberOfFrames, clip.Rows, clip.Columns = frames.shape
    clip.PixelData, clip.FrameTime = frames.tobytes(), 40
    clip.save_as("cine.dcm")
    frames.tofile("cine.raw")
    return Job(f"{len(frames)} frames of 800 x 540 to MP4", "cine.dcm", frames.size, "--preset ultrasound --format mp4 --joint off")


def small_files() -> Job:
    files = 200 // SHRINK
    shutil.rmtree("small", ignore_errors=True)
    os.mkdir("small")
    for i in range(files):
        shutil.copy(scene(640, 480), f"small/{i}.tif")
    return Job(f"{files} files of 640 x 480", "small", files * 640 * 480)


def real_jobs() -> Iterator[Job]:
    if not CORPUS.is_dir():
        print("TILERUN_CORPUS is not set, so the jobs on real pixels are skipped.")
        return
    yield sentinel([1, 2, 3, 7], 3100 // SHRINK)
    yield sentinel(list(range(13)), 1720 // SHRINK)
    yield cine()


def jobs() -> None:
    for job in real_jobs():
        show(job.label, race(run(job.name, job.flags))[0], job.samples)
    if not CORPUS.is_dir():
        return
    job = cine()
    show("The same with `--joint auto`", race(run(job.name, f"{job.flags} --joint auto"))[0], job.samples)
    ffmpeg = ("ffmpeg -v error -f rawvideo -pixel_format gray -video_size 800x540 -i cine.raw "
              "-vf nlmeans=s=8:p=5:r=7 -preset fast -crf 12 out/clip.mp4")
    show("ffmpeg's `nlmeans` on those frames", once(ffmpeg), job.samples)
    job = sentinel([1, 2, 3, 7], 1550 // SHRINK)
    show(f"dask on {job.label}", once(f"{sys.executable} {ROOT}/bench/peer.py {job.name} out"), job.samples)


def release() -> None:
    """Shows whether this build has lost speed. The manual does not keep it."""
    programs = shell(f"sh {ROOT}/scripts/released.sh be137c0").strip(), "tilerun"
    widest, *narrower = vector_kernels()
    large = Job(size(SIDE, SIDE), scene(SIDE, SIDE), SIDE**2)
    for kernels, job in [(k, large) for k in narrower] + [(widest, j) for j in (large, small_files(), *real_jobs())]:
        commands = (f"TILERUN_KERNELS={kernels} {run(job.name, job.flags, program=program)}" for program in programs)
        old, new = race(*commands, repeats=4)
        label = f"{job.label}, `{kernels}`"
        show(f"The release: {label}", old, job.samples)
        show(f"This build: {label}", new, job.samples)
        figure(f"Times the release's speed: {label}", old.wall / new.wall, least=1)
        figure(f"Size over the release's: {label}", new.output / old.output, most=1)
