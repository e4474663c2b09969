"""Measures the default job on large scenes."""
import sys

import numpy as np

from harness import ROOT, SHRINK, SIDE, Pixels, check, figure, layer, once, race, record, run, scene, shell, show, size, vector_kernels
from report import row

GIGA = 4 * SIDE


def layers(flags: str) -> Pixels:
    """A job's cartoon, texture and noise, on the scale of 0..255."""
    once(run(scene(SIDE, SIDE), flags))
    span = record()["bands"][0]["range"]
    return np.array([layer(name) for name in ("cartoon", "texture", "noise")]) * np.float32(255 / (span["hi"] - span["lo"]))


def distance() -> float:
    """RMS between the default cartoon of a window and that of 5000 of the paper's iterations."""
    default, converged = (layers(f"--window 0,0,{640 // SHRINK},{640 // SHRINK} --tile 1024 {flags}")[0]
                          for flags in ("", "--decompose tvl1:iterations=5000"))
    return float(np.sqrt(np.mean((default - converged)**2)))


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
    figure("RMS from the converged cartoon", distance(), most=0.517)
    figure("The worst seam", seam(), most=0.5)


def release() -> None:
    """Shows whether this build has lost speed. The manual does not keep it."""
    programs = shell(f"sh {ROOT}/scripts/released.sh be137c0").strip(), "tilerun"
    for kernels in vector_kernels():
        old, new = race(*(f"TILERUN_KERNELS={kernels} {run(scene(SIDE, SIDE), program=program)}" for program in programs), repeats=3)
        show(f"The release, `{kernels}`", old, SIDE**2)
        show(f"This build, `{kernels}`", new, SIDE**2)
        figure(f"Times the release's speed, `{kernels}`", old.wall / new.wall, least=1)
    figure("The output's size over the release's", new.output / old.output, most=1)


def validate() -> None:
    shell(f"ls out/*.tif | xargs -n 1 -P 3 {sys.executable} -m osgeo_utils.samples.validate_cloud_optimized_geotiff -q --full-check=yes")


def gigapixel() -> None:
    side, flags = round(GIGA / 10**0.5), "--memory 512MiB"
    tenth, whole = race(run(scene(side, side), flags), run(scene(GIGA, GIGA), flags))
    validate()
    show(size(side, side), tenth, side**2)
    show(size(GIGA, GIGA), whole, GIGA**2)
    check("The gigapixel's peak MiB", whole.memory, most=512)
    figure("Its time a pixel over the tenth's", whole.wall / GIGA**2 / (tenth.wall / side**2), most=1.1)
    figure("Its memory over the tenth's", whole.memory / tenth.memory, most=10)


def bigtiff() -> None:
    side = 29000 // SHRINK
    big = once(run(scene(side, side), "--memory 512MiB --layers cartoon --compress none --denoise none --decompose none"))
    validate()
    show(size(side, side), big, side**2)
    check("The BigTIFF's GiB", big.output / 1024, least=4)
    check("The BigTIFF's peak MiB", big.memory, most=512)
