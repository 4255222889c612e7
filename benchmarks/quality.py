"""PSNR with no settings but the PSF, beside scikit-image's deconvolutions."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal
from skimage import restoration

import hqrestore
from benchmarks import pictures
from hqrestore.forward import psfs
from hqrestore.metrics import psnr

BORDER, PADDING = 22, 32
Case = tuple[np.ndarray, np.ndarray, np.ndarray]  # Blurred, PSF and sharp.


def simulated(psf: np.ndarray, sigma: float) -> Iterator[Case]:
    reach = len(psf) // 2
    for name in ("cameraman256", "house256", "peppers256", "barbara256"):
        scene = pictures.classic(name)
        blurred = pictures.noisy(signal.fftconvolve(scene, psf, "valid"), sigma)
        yield blurred, psf, scene[reach:-reach, reach:-reach]


def real_photos(folder: str) -> Iterator[Case]:
    for path in sorted(Path(folder, "shake", "photos").glob("*.npz")):
        photo = np.load(path)
        yield photo["blurred"].astype(float), photo["psf"] / photo["psf"].sum(), photo["sharp"]


def _scores(blurred: np.ndarray, psf: np.ndarray, sharp: np.ndarray) -> list[float]:
    def score(x: np.ndarray) -> float:
        cut = BORDER + (len(x) - len(sharp)) // 2
        return psnr(x[cut:-cut, cut:-cut], sharp[BORDER:-BORDER, BORDER:-BORDER], 1)

    # scikit-image assumes a periodic or dark surround. Fading to one level spares it most ringing.
    padded = np.pad(blurred, PADDING, "linear_ramp", end_values=blurred.mean())
    wieners = (restoration.wiener(padded, psf, balance) for balance in np.logspace(-4, 0, 13))
    lucies = (restoration.richardson_lucy(padded.clip(0), psf, n) for n in (5, 10, 20, 40, 80))
    return [
        score(blurred),
        score(restoration.unsupervised_wiener(padded, psf, rng=0)[0]),
        max(map(score, wieners)),
        max(map(score, lucies)),
        score(hqrestore.restore(blurred, psf).image),
        score(hqrestore.restore(blurred, psf, settings={"prior": {"operator": "dct"}}).image),
    ]


def main() -> None:
    suites = {
        "Gaussian σ = 1.6, noise 0.01": simulated(psfs.gaussian(1.6), 0.01),
        "disk of radius 4, noise 0.004": simulated(psfs.disk(4), 0.004),
        "shake, noise 0.03": simulated(pictures.shake_kernel(), 0.03),
    }
    if folder := os.environ.get("HQRESTORE_DATA"):
        suites["16 really shaken photos"] = real_photos(folder)
    print(
        "| pictures | blurred | unsupervised Wiener | best Wiener | best Richardson–Lucy "
        "| ours | ours, `dct` |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, cases in suites.items():
        means = np.mean([_scores(*case) for case in cases], axis=0)
        print(f"| {name} | {' | '.join(f'{mean:.2f}' for mean in means)} |", flush=True)
