"""Times jobs on a slow object store, on loopback, beside the same jobs on a disk."""
import json
import os
import shutil
import subprocess
from operator import attrgetter
from pathlib import Path

from harness import SIDE, Run, figure, once, scene, shell, show

FILES = 100


class Store:
    """The program in bench/store, serving the folder served/."""

    def __init__(self) -> None:
        shell(f"go build -C {Path(__file__).resolve().parent} -o {Path.cwd()}/store ./store")
        self.process = subprocess.Popen([Path.cwd() / "store"], cwd="served", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.env = " ".join(f"'{setting}'" for setting in json.loads(self.answer()))

    def answer(self) -> str:
        assert self.process.stdout
        return self.process.stdout.readline()

    def reset(self, latency: str) -> int:
        """Empties the bucket out, and returns the number of requests since the last time."""
        print(latency, file=self.process.stdin, flush=True)
        return int(self.answer())

    def race(self, latency: str, *jobs: str, repeats: int = 2) -> list[tuple[Run, int]]:
        """The fastest run of each job, and its requests."""
        runs: list[list[Run]] = [[] for _ in jobs]
        requests = [0] * len(jobs)
        self.reset(latency)
        for _ in range(repeats):
            for i, job in enumerate(jobs):
                runs[i].append(once(f"env {self.env} tilerun run -q --workers 2 {job}", 0))
                requests[i] = self.reset(latency)
        return [(min(each, key=attrgetter("wall")), count) for each, count in zip(runs, requests)]


def buckets() -> None:
    """An object store on the same two cores, against a disk"""
    os.makedirs("served/frames")
    for i in range(FILES):
        shutil.copy(scene(640, 480), f"served/frames/{i}.tif")
    shell(f"gdal_translate -q {scene(SIDE, SIDE)} served/scene.tif -of COG -co COMPRESS=DEFLATE -co LEVEL=1 -co PREDICTOR=YES "
          "-co NUM_THREADS=ALL_CPUS")
    store = Store()
    with store.process:
        (disk, _), (bucket, requests) = store.race("30ms", "served/frames -o out", "s3://in/frames -o s3://out")
        show(f"{FILES} files of 640 x 480, disk to disk", disk, FILES * 640 * 480)
        show(f"Bucket to bucket at 30 ms, {requests} requests", bucket, FILES * 640 * 480)
        figure("Small files' time over the disk's", bucket.wall / disk.wall, most=2.5)

        (disk, _), (read, reads) = store.race("80ms", "served/scene.tif -o out", "s3://in/scene.tif -o out")
        [(both, requests)] = store.race("80ms", "s3://in/scene.tif -o s3://out", repeats=1)
        show(f"A COG of {SIDE} x {SIDE}, disk to disk", disk, SIDE**2)
        show(f"Bucket to disk at 80 ms, {reads} requests", read, SIDE**2)
        show(f"Bucket to bucket at 80 ms, {requests} requests", both, SIDE**2)
        figure("The scene's time from a bucket over the disk's", read.wall / disk.wall, most=1.25)
        figure("The same with its layers uploaded", both.wall / disk.wall)
