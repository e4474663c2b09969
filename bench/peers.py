"""Measures tilerun beside other programs."""
import re
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from skimage.restoration import denoise_tv_chambolle

from harness import ROOT, SIDE, Pixels, figure, layer, once, race, read, record, run, scene, shell, show, vector_kernels
from report import row

SAME_ITERATIONS = "--denoise tv:iterations=50 --decompose tvl1:iterations=100"


def peers() -> None:
    name, pixels = scene(SIDE // 2, SIDE // 2), (SIDE // 2)**2
    [dask] = race(f"{sys.executable} {ROOT}/bench/peer.py {name} out")
    show("dask", dask, pixels)
    for kernels in vector_kernels():
        jobs = (f"TILERUN_KERNELS={kernels} {run(name, flags)}" for flags in (SAME_ITERATIONS, ""))
        for label, r, least in zip(("the same iterations", "defaults"), race(*jobs, repeats=5), (12, 10)):
            show(f"tilerun, {label}, `{kernels}`", r, pixels)
            figure(f"Times dask's speed, {label}, `{kernels}`", dask.wall / r.wall, least=least)
    lee = once(f"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=2 otbcli_Despeckle -in {name} -out out/lee.tif -filter lee -filter.lee.rad 3")
    [sar] = race(run(name, "--preset sar --decompose none"), repeats=5)
    show("Orfeo ToolBox, Lee of radius 3", lee, pixels)
    show("tilerun `--preset sar --decompose none`", sar, pixels)
    figure("Times Orfeo's speed", lee.wall / sar.wall, least=1)


def splitters() -> None:
    """Times the split alone, on one core."""
    side = SIDE // 8
    shell(f"tilerun sample -q parts.tif --size {side}x{side} --truth parts --compress none")
    cartoon, texture = (read(next(Path("parts").glob(f"*{name}.tif"))) for name in ("cartoon", "texture"))
    picture = (cartoon + texture).round().clip(0, 255).astype(np.uint8)
    cv2.imwrite("picture.png", picture)
    cv2.setNumThreads(1)

    def add(label: str, seconds: float, result: Pixels) -> None:
        row({"Splitter": label, "ns a pixel": f"{seconds / side**2 * 1e9:.0f}",
             "The cartoon's PSNR": f"{10 * np.log10(255**2 / np.mean((result - cartoon)**2)):.1f}"})

    for method in "vtv", "tvl1":
        once(run("picture.png", f"--denoise none --decompose {method}", workers=1))
        add(f"`{method}`", record()["seconds"]["decompose"], layer("cartoon"))
    started = time.perf_counter()
    result = cv2.ximgproc.rollingGuidanceFilter(picture, sigmaSpace=3)
    add("OpenCV's rolling guidance", time.perf_counter() - started, result.astype(np.float32))
    started = time.perf_counter()
    result = denoise_tv_chambolle(picture.astype(np.float32), weight=60)
    add("scikit-image's TV", time.perf_counter() - started, result)


def kernel() -> None:
    cv2.setNumThreads(1)
    image = np.random.default_rng(1).integers(0, 256, (1024, 1024), np.uint8)
    started = time.perf_counter()
    cv2.denoise_TVL1([image], image.copy(), 0.7, 100)
    theirs = (time.perf_counter() - started) / 100 / image.size * 1e9
    report = shell(f"go test -C {ROOT} ./stages/decompose -run NONE -bench TVL1 -cpu 1")
    ours = {f"`{isa}`": float(ns) for isa, ns in re.findall(r"TVL1/(\w+).*\s([\d.]+) ns/px", report)}
    for name, ns in ({"OpenCV": theirs} | ours).items():
        row({"Kernel": name, "ns a pixel": f"{ns:.3g}"})
    figure("Times OpenCV's speed", theirs / min(ours.values()), least=15)
