"""Measures the default job on large scenes."""
import sys

import numpy as np

from harness import SHRINK, SIDE, Pixels, check, figure, layer, once, race, record, run, scene, shell, show, size, vector_kernels
from report import row

GIGA = 4 * SIDE


def layers(flags: str) -> Pixels:
    """A job's cartoon, texture and noise, on the scale of 0..255."""
    once(run(scene(SIDE, SIDE), flags))
    span = record()["bands"][0]["range"]
    return np.array([layer(name) for name in ("cartoon", "texture", "noise")]) * np.float32(255 / (span["hi"] - span["lo"]))


def distance() -> float:
    """RMS between tvl1's usual cartoon of a window and that of 5000 of the paper's iterations."""
    usual, converged = (layers(f"--window 0,0,{640 // SHRINK},{640 // SHRINK} --tile 1024 --decompose {method}")[0]
                        for method in ("tvl1", "tvl1:iterations=5000"))
    return float(np.sqrt(np.mean((usual - converged)**2)))


def seam() -> float:
    """The most that any layer of a window changes between small tiles and none."""
    tiled, whole = (layers(f"--window 0,0,{SIDE // 4},{SIDE // 4} --tile {tile}") for tile in (256, 2048))
    return float(np.abs(tiled - whole).max())


def default() -> None:
    for kernels in vector_kernels():
        [best] = race(f"TILERUN_KERNELS={kernels} {run(scene(SIDE, SIDE))}")
        show(f"`{kernels}`", best, SIDE**2)
        seconds = {stage: record()["seconds"][stage] for stage in ("calibrate", "read", "denoise", "decompose", "stitch", "write")}
        row({"Share of the stages' time": f"`{kernels}`"} | {stage: f"{s / sum(seconds.values()):.0%}" for stage, s in seconds.items()})
    figure("`tvl1`'s RMS from its converged cartoon", distance(), most=0.517)
    figure("The worst seam", seam(), most=0.5)


def validate() -> None:
    shell(f"ls out/*.tif | xargs -n 1 -P 3 {sys.executable} -m osgeo_utils.samples.validate_cloud_optimized_geotiff -q --full-check=yes")


def gigapixel() -> None:
    tight = once(run(scene(GIGA, GIGA), "--memory 128MiB"))
    whole = once(run(scene(GIGA, GIGA)))
    validate()
    side = round(GIGA / 10**0.5)
    tenth = once(run(scene(side, side)))
    show(size(side, side), tenth, side**2)
    show(size(GIGA, GIGA), whole, GIGA**2)
    show("The same with `--memory 128MiB`", tight, GIGA**2)
    check("The tight gigapixel's peak MiB", tight.memory, most=128)
    figure("The gigapixel's time a pixel over the tenth's", whole.wall / GIGA**2 / (tenth.wall / side**2), most=1.1)
    figure("Its time in 128 MiB over its usual time", tight.wall / whole.wall, most=1.3)


def bigtiff() -> None:
    side = 29000 // SHRINK
    big = once(run(scene(side, side), "--memory 512MiB --layers cartoon --compress none --denoise none --decompose none"))
    validate()
    show(size(side, side), big, side**2)
    check("The BigTIFF's GiB", big.output / 1024, least=4)
    check("The BigTIFF's peak MiB", big.memory, most=512)
