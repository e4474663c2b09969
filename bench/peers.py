"""Measures tilerun beside other programs."""
import re
import sys
import time

import cv2
import numpy as np

from harness import ROOT, SIDE, figure, once, race, run, scene, shell, show, vector_kernels
from report import row

SAME_ITERATIONS = "--denoise tv:iterations=50 --decompose tvl1:iterations=100"


def peers() -> None:
    name, pixels = scene(SIDE // 2, SIDE // 2), (SIDE // 2)**2
    dask = once(f"{sys.executable} {ROOT}/bench/peer.py {name} out")
    show("dask", dask, pixels)
    for kernels in vector_kernels():
        jobs = (f"TILERUN_KERNELS={kernels} {run(name, flags)}" for flags in (SAME_ITERATIONS, ""))
        for label, r, least in zip(("the same iterations", "defaults"), race(*jobs), (12, 10)):
            show(f"tilerun, {label}, `{kernels}`", r, pixels)
            figure(f"Times dask's speed, {label}, `{kernels}`", dask.wall / r.wall, least=least)
    lee = once(f"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=2 otbcli_Despeckle -in {name} -out out/lee.tif -filter lee -filter.lee.rad 3")
    [sar] = race(run(name, "--preset sar --decompose none"))
    show("Orfeo ToolBox, Lee of radius 3", lee, pixels)
    show("tilerun `--preset sar --decompose none`", sar, pixels)
    figure("Times Orfeo's speed", lee.wall / sar.wall, least=1)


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
