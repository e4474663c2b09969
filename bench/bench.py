"""Prints the tables of docs/performance.md: bench.py [--record] [all | SECTION...]. --record also puts them in that page."""
import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from arm64 import arm64
from buckets import buckets
from harness import ROOT, SHRINK, SIDE, Run, check, figure, once, out_of_bounds, race, record, run, scene, shell, show, size
from jobs import jobs, release, small_files
from large import bigtiff, default, gigapixel
from noise import noise
from peers import kernel, peers, splitters
from report import record_in, row, take


def machine() -> None:
    about = dict(re.findall(r"^ *([^:\n]+):\s+(.*)", shell("LC_ALL=C lscpu"), re.M))
    once(run(scene(640, 480)))
    row({"CPU": f"{about['Model name']}, family {about.get('CPU family', 'unknown')}", "Cores": about["CPU(s)"],
         "Kernels": f"`{record()['kernels']}`", "GDAL": record()["gdal"]})


def jpeg2000() -> None:
    side = 5490 // SHRINK
    shell(f"gdal_translate -q {scene(SIDE, SIDE)} cog.tif -srcwin 0 0 {side} {side} -of COG -co COMPRESS=DEFLATE -co LEVEL=1 "
          "-co PREDICTOR=YES -co OVERVIEWS=NONE -co NUM_THREADS=2 && "
          "OPJ_NUM_THREADS=2 gdal_translate -q cog.tif scene.jp2 -of JP2OpenJPEG -co REVERSIBLE=YES -co QUALITY=100")
    decoding, cog, jp2 = race("GDAL_NUM_THREADS=2 gdal_translate -q scene.jp2 /vsimem/decoded.tif", run("cog.tif"), run("scene.jp2"))
    for label, r in ("Decoding alone, on both cores", decoding), ("From a COG", cog), ("From JPEG 2000", jp2):
        show(label, r, side**2)
    figure("JPEG 2000's time over the other two's sum", jp2.wall / (decoding.wall + cog.wall), most=1.1)


def serial_share(r: Run) -> float:
    """The percentage of the work during which one of the two cores idled."""
    return 100 * (2 * r.wall - r.cpu) / r.cpu


def scaling() -> None:
    name = scene(SIDE, SIDE)
    piped = " | ".join(f"tilerun {step} --workers 2" for step in (f"split {name}", "denoise", "decompose", "stitch -o out"))
    one, two, pipe = race(run(name, workers=1), run(name), piped, repeats=3)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        [diskless] = race(f"tilerun run -q {name} -o $(mktemp -dp {memory}) --workers 2", repeats=3)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        larger = once(f"tilerun run -q {scene(2 * SIDE, 2 * SIDE)} -o {memory} --workers 2")
    for label, r in ("One worker", one), ("Two workers", two), ("Two workers, writing to memory", diskless), ("The pipe", pipe):
        show(label, r, SIDE**2)
    figure("Two workers' speed over one's", one.wall / two.wall, least=1.85)
    figure("The serial share, in percent", serial_share(diskless), most=3)
    figure("The same with four times the pixels", serial_share(larger))
    figure("The first with the waits for this disk", serial_share(two))
    figure("The pipe's CPU time over `run`'s", pipe.cpu / two.cpu, most=1.25)


def methods() -> None:
    side = SIDE // 8
    for stage in "denoise", "decompose":
        for name in (method["name"] for method in json.loads(shell("tilerun methods --json"))[stage] if method["name"] != "none"):
            once(run(scene(side, side), f"--denoise none --decompose none --{stage} {name}", workers=1))
            seconds = record()["seconds"]
            row({f"`--{stage}`": f"`{name}`", "ns a pixel": f"{seconds[stage] / side**2 * 1e9:.0f}",
                 "Calibration, seconds": f"{seconds['calibrate']:.2f}"})


def shapes() -> None:
    long, short, side = 120000 // SHRINK**2, 400, 700 // SHRINK
    shell(f"gdal_translate -q {scene(long, short)} strips.tif -co COMPRESS=DEFLATE -co ZLEVEL=1 -co NUM_THREADS=2")
    shell(f"gdal_translate -q {scene(side, side)} bands.tif {'-b 1 ' * 100} -co TILED=YES -co COMPRESS=DEFLATE -co ZLEVEL=1")
    for label, name, pixels in [(f"{size(long, short)}, in strips", "strips.tif", long * short),
                                (size(short, long), scene(short, long), long * short),
                                (f"100 interleaved bands of {size(side, side)}", "bands.tif", 100 * side**2)]:
        r = once(run(name, "--memory 384MiB"))
        row({"Scene": label, "Seconds": f"{r.wall:.1f}", "Mpx/s": f"{pixels / r.wall / 1e6:.1f}", "Peak MiB": f"{r.memory:.0f}"})
        check(label, r.memory, most=384)


def sparse() -> None:
    side = SIDE * 3 // 2
    shell(f"gdal_translate -q {scene(side // 10, side // 10)} sparse.tif -srcwin -{side * 7 // 12} -{side // 4} {side} {side} "
          "-a_nodata 0 -co TILED=YES -co COMPRESS=DEFLATE -co NUM_THREADS=2")
    full, [empty] = once(run(scene(side, side))), race(run("sparse.tif"))
    show("Full", full, side**2)
    show("99% nodata", empty, side**2)
    figure("The sparse scene's share of the time", empty.wall / full.wall, most=0.1)


def batch() -> None:
    job = small_files()
    files = len(os.listdir(job.name))
    broken = [7, files // 2, files - 1]
    for i in broken:
        os.truncate(f"{job.name}/{i}.tif", 9999)
    r = once(run(job.name) + " 2> errors", code=1)
    if {int(i) for i in re.findall(rf"{job.name}/(\d+)", Path("errors").read_text())} != set(broken):
        raise RuntimeError(f"files {broken} are broken, but the errors are: {Path('errors').read_text()}")
    show(job.label, r, (files - len(broken)) * 640 * 480)
    figure("Cores kept busy", r.cpu / r.wall, least=1.8)


USUAL = {machine: "The machine", default: "The default job", peers: "Beside the peers", jobs: "Bands and clips",
         scaling: "Workers and pipes", splitters: "Other splitters", jpeg2000: "JPEG 2000",
         noise: "Noise models", methods: "Methods", buckets: "Object stores"}
HEADINGS = USUAL | {gigapixel: "A gigapixel", shapes: "Awkward shapes", sparse: "Sparse scenes", batch: "Small files",
                    bigtiff: "Past 4 GiB", kernel: "Kernels", arm64: "arm64", release: "Beside the last release"}


def main(words: list[str]) -> None:
    names = {section.__name__: [section] for section in HEADINGS}
    names |= {"all": list(HEADINGS), "--record": []}
    if not set(words) <= set(names):
        sys.exit(f"{__doc__}\nThe sections are {', '.join(section.__name__ for section in HEADINGS)}.")
    chosen = [section for word in words for section in names[word]]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for section in chosen or USUAL:
            started = time.perf_counter()
            section()
            tables = take()
            print(f"## {HEADINGS[section]}\n\n{tables}\n({section.__name__} took {time.perf_counter() - started:.0f} s)\n")
            if "--record" in words and section is not release:
                record_in(ROOT / "docs/performance.md", HEADINGS[section], tables)
    print("Out of bounds:", *out_of_bounds or ["none"], sep="\n  ")


main(sys.argv[1:])
