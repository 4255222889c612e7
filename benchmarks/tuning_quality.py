"""How near the automatic β comes to the best one, and what dct adds."""

import os
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage, signal

import hqrestore
from benchmarks import pictures
from benchmarks.quality import BORDER, real_photos
from hqrestore.forward import psfs
from hqrestore.metrics import psnr

IMAGES = ("cameraman256", "house256", "peppers256", "barbara256", "bridge256", "goldhill256")
IMAGES += ("boat512", "barbara512")
BLURS = {
    "Gaussian": psfs.gaussian(1.6),
    "disk": psfs.disk(4),
    "shake": pictures.shake_kernel(),
    "none": None,
}
NOISES = (0.004, 0.015, 0.06)
Case = tuple[np.ndarray, np.ndarray | None, np.ndarray]


def _simulated(blur: str) -> Iterator[Case]:
    """Every image at every noise level, cropped from the larger scene."""
    psf = BLURS[blur]
    for name, sigma in product(IMAGES, NOISES):
        scene, reach = pictures.classic(name), 0 if psf is None else len(psf) // 2
        seen = scene if psf is None else signal.fftconvolve(scene, psf, "valid")
        inside = slice(reach, len(scene) - reach)
        yield pictures.noisy(seen, sigma), psf, scene[inside, inside]


def _wrong_streaks() -> Iterator[Case]:
    """A streak of 21 pixels, restored with one that is 7% too long or 3° off."""
    for name, given in product(IMAGES[:3], (psfs.motion(22.5, 3), psfs.motion(21, 0))):
        scene = pictures.classic(name)
        yield pictures.noisy(ndimage.convolve(scene, psfs.motion(21, 3)), 0.004), given, scene


def _judge(case: Case, border: int) -> tuple[float, float, float]:
    """The automatic PSNR, its loss against the best β, and the gain of dct."""
    blurred, psf, sharp = case
    inside = (slice(border, len(sharp) - border),) * 2

    def score(**options: object) -> tuple[float, float]:
        result = hqrestore.restore(blurred.astype(np.float32), psf, **options)
        return psnr(result.image[inside], sharp[inside], 1), result.summary["beta"]

    automatic, beta = score()
    best = automatic
    for factor in (2**0.5, 2**-0.5):
        trial = beta * factor
        while (found := score(beta=trial)[0]) > best:
            best, trial = found, trial * factor
    return (
        automatic,
        best - automatic,
        score(settings={"prior": {"operator": "dct"}})[0] - automatic,
    )


def main() -> None:
    print("| pictures | PSNR | mean loss | worst loss | gain of `dct` |\n|---|---|---|---|---|")
    rows = {f"simulated, blur {b}": [_judge(case, 0) for case in _simulated(b)] for b in BLURS}
    rows["all simulated"] = [figures for row in rows.values() for figures in row]
    rows["simulated, a slightly wrong streak"] = [_judge(case, 0) for case in _wrong_streaks()]
    if folder := os.environ.get("HQRESTORE_DATA"):
        rows["16 really shaken photos"] = [_judge(case, BORDER) for case in real_photos(folder)]
    for name, figures in rows.items():
        (mean, loss, gain), worst = np.mean(figures, axis=0), np.max(figures, axis=0)[1]
        print(f"| {name} | {mean:.2f} | {loss:.2f} | {worst:.2f} | {gain:.2f} |", flush=True)
