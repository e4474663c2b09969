"""Makes scenes, and times commands, in the current folder."""
import json
import math
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from osgeo import gdal

from report import row

gdal.UseExceptions()
ROOT = Path(__file__).resolve().parent.parent
# SHRINK divides the scenes' sides, for trying the benchmark itself out.
SHRINK = int(os.environ.get("SHRINK", "1"))
SIDE = 8192 // SHRINK
BLOCK = 256
Pixels = NDArray[np.float32]
out_of_bounds: list[str] = []


@dataclass
class Run:
    wall: float
    cpu: float
    memory: float  # MiB resident at the peak of the largest process
    output: float  # MiB


def shell(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def once(command: str, code: int = 0) -> Run:
    shutil.rmtree("out", ignore_errors=True)
    os.mkdir("out")
    os.sync()
    started = time.perf_counter()
    # GNU time forks from a small process, so the peak is the command's own.
    done = subprocess.run(["/usr/bin/time", "-qo", "usage", "-f", "%U %S %M", "bash", "-o", "pipefail", "-c", command],
                          capture_output=True, text=True)
    wall = time.perf_counter() - started
    if done.returncode != code:
        raise RuntimeError(f"{command}: {done.stderr}")
    user, system, peak = map(float, Path("usage").read_text().split())
    return Run(wall, user + system, peak / 1024, sum(p.stat().st_size for p in Path("out").iterdir()) / 2**20)


def race(*commands: str, repeats: int = 2) -> list[Run]:
    """Runs commands that write to out/ in turn, several times, and keeps each one's fastest run: a disturbance only slows."""
    rounds = [[once(command) for command in commands] for _ in range(repeats)]
    return [min(runs, key=attrgetter("wall")) for runs in zip(*rounds)]


def run(scene: str, flags: str = "", workers: int = 2, program: str = "tilerun") -> str:
    return f"{program} run -q {scene} -o out --workers {workers} {flags}"


def record() -> Any:
    """The last run's record."""
    return json.loads(next(Path("out").glob("*_run.json")).read_text())


def read(path: Path) -> Pixels:
    return np.asarray(gdal.Open(str(path)).ReadAsArray(), np.float32)


def layer(name: str) -> Pixels:
    """One of the last run's layers."""
    return read(next(Path("out").glob(f"*_{name}.tif")))


def vector_kernels() -> list[str]:
    """The instruction sets to time: the CPU's widest, and AVX2 too if that is AVX-512."""
    once(run(scene(640, 480)))
    return ["avx512", "avx2"] if record()["kernels"] == "avx512" else [record()["kernels"]]


def scene(width: int, height: int) -> str:
    """The generated sample, as tiled and deflate-compressed UInt16."""
    name = f"{width}x{height}.tif"
    if Path(name).exists():
        return name
    if max(width, height) > SIDE and SIDE % BLOCK == 0:
        repeat(scene(SIDE, SIDE), name, width, height)
    else:
        shell(f"tilerun sample -q float.tif --size {width}x{height} --compress none && "
              f"gdal_translate -q float.tif {name} -ot UInt16 -a_nodata none -scale 0 255 1000 5080 -co TILED=YES "
              "-co COMPRESS=DEFLATE -co ZLEVEL=1 -co PREDICTOR=2 -co NUM_THREADS=ALL_CPUS && rm float.tif")
    return name


def repeat(square: str, name: str, width: int, height: int) -> None:
    """Lays copies of a scene's compressed blocks side by side, which makes a gigapixel in seconds."""
    with tifffile.TiffFile(square) as tiff:
        page, data, n = tiff.pages[0], Path(square).read_bytes(), SIDE // BLOCK
        blocks = [data[at:at + size] for at, size in zip(page.dataoffsets, page.databytecounts)]
    laid = (blocks[y // BLOCK % n * n + x // BLOCK % n] for y in range(0, height, BLOCK) for x in range(0, width, BLOCK))
    tifffile.imwrite(name, laid, shape=(height, width), dtype="uint16", tile=(BLOCK, BLOCK), compression="zlib", predictor=True,
                     bigtiff=True, metadata=None)


def size(width: int, height: int) -> str:
    return " x ".join(f"{side:,}" if side > 9999 else str(side) for side in (width, height))


def show(label: str, r: Run, pixels: float) -> None:
    row({"Job": label, "Seconds": f"{r.wall:.1f}", "Mpx/s": f"{pixels / r.wall / 1e6:.1f}", "CPU ns/px": f"{r.cpu / pixels * 1e9:.0f}",
         "Peak MiB": f"{r.memory:.0f}", "Output MiB": f"{r.output:.0f}"})


def figure(label: str, value: float, least: float = -math.inf, most: float = math.inf) -> None:
    row({"Figure": label, "Measured": f"{value:.3g}"})
    check(label, value, least, most)


def check(label: str, value: float, least: float = -math.inf, most: float = math.inf) -> None:
    """Notes a figure that is worse than the project accepts. That goes to the console, and not into the manual."""
    if not least <= value <= most:
        out_of_bounds.append(f"{label}: {value:.3g}, against {least if value < least else most:.3g}")
