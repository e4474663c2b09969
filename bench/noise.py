"""Times the measured noise model and joint denoising, beside white noise taken band by band."""
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from osgeo import gdal, gdal_array

from harness import SIDE, Pixels, check, layer, once, read, run, shell, size
from report import row


class Case(NamedTuple):
    label: str
    clean: Pixels
    noisy: Pixels
    most: float = 1.4
    flags: str = ""
    plain: str = "--noise gaussian --joint off"


def cases() -> Iterator[Case]:
    shell(f"tilerun sample -q drawn.tif --size {SIDE // 2}x{SIDE // 2} --truth truth --compress none")
    cartoon, texture = (read(next(Path("truth").glob(f"*{name}.tif"))) for name in ("cartoon", "texture"))
    picture, rng = cartoon + texture, np.random.default_rng(1)

    def white(like: Pixels, sigma: float) -> Pixels:
        return rng.standard_normal(like.shape, np.float32) * np.float32(sigma)

    def mixed(bands: int, side: int) -> Pixels:
        """Bands that weigh the same two pictures differently."""
        return np.array([a * cartoon[:side, :side] + b * texture[:side, :side] for a, b in rng.uniform(0.6, 1, (bands, 2))], np.float32)

    yield Case("White noise", picture, picture + white(picture, 10), most=1.05)
    clean = picture[:SIDE * 3 // 8, :SIDE * 3 // 8]
    yield Case("Shot noise", clean, rng.poisson(clean).astype(np.float32))
    # The spectrum is measured where there is no texture.
    clean = cartoon[:len(clean), :len(clean)]
    yield Case("Resampled noise", clean, clean + cv2.blur(white(clean, 20), (2, 2)))
    for bands, side in (3, SIDE * 7 // 32), (24, SIDE // 8):
        clean = mixed(bands, side)
        yield Case(f"{bands} related bands", clean, clean + white(clean, 10))
    clean = mixed(8, SIDE // 8)
    speckled = clean * np.sqrt(rng.standard_gamma(4, clean.shape, np.float32) / 4)
    yield Case("8 radar dates", clean, speckled, flags="--preset sar", plain="--preset sar --joint off")


def noise() -> None:
    for case in cases():
        stored = np.rint(16 * case.noisy + (0 if case.flags else 1000)).clip(0, 65535).astype(np.uint16)
        gdal.Translate("noisy.tif", gdal_array.OpenArray(stored), creationOptions=["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"])
        runs = []
        errors: list[float] = []
        for flags in [case.plain, case.flags] * (3 if case.most < 1.1 else 2):
            runs.append(once(run("noisy.tif", flags)))
            if len(errors) < 2:
                errors.append(float(np.mean((case.noisy - layer("noise") / 16 - case.clean)**2)))
        plain, default = (min(runs[first::2], key=attrgetter("wall")).wall for first in (0, 1))
        row({"Scene": f"{case.label}, {size(*stored.shape[-2:])}", "Plain, seconds": f"{plain:.2f}", "Default": f"{default:.2f}",
             "dB gained": f"{10 * np.log10(errors[0] / errors[1]):.1f}", "Times as long": f"{default / plain:.2f}"})
        check(case.label, default / plain, most=case.most)
