"""The trained priors' PSNR with no other setting, beside BM3D and the other priors."""

import os

import numpy as np
from scipy.signal import fftconvolve

import hqrestore
from benchmarks import bm3d_peer, pictures, quality
from hqrestore.forward import psfs
from hqrestore.metrics import psnr

PRIORS = "gradient", "dct", "learned", "network"


def score(data: np.ndarray, psf: np.ndarray | None, sharp: np.ndarray, prior: str) -> float:
    image = hqrestore.restore(data, psf, settings={"prior": {"operator": prior}}).image
    inner = slice(None) if psf is None else slice(quality.BORDER, -quality.BORDER)
    return psnr(image[inner, inner], sharp[inner, inner], 255 if sharp.dtype == np.uint8 else 1)


def suites() -> dict[str, list[quality.Case]]:
    blurs = (psfs.gaussian(1.6), 0.01), (psfs.disk(4), 0.004), (pictures.shake_kernel(), 0.03)
    found = {"simulated blurs": [case for blur in blurs for case in quality.simulated(*blur)]}
    psf = pictures.shake_kernel()
    reach = slice(len(psf) // 2, -(len(psf) // 2))
    found["colour scenes, shaken"] = [
        (
            pictures.noisy(fftconvolve(scene, psf[..., None], "valid"), 0.01),
            psf,
            scene[reach, reach],
        )
        for scene in bm3d_peer.scenes()
    ]
    if folder := os.environ.get("HQRESTORE_DATA"):
        found["really shaken photos"] = list(quality.real_photos(folder))
    return found


def _row(name: str, scores: list[list[float]]) -> None:
    means = " | ".join(f"{mean:.2f}" for mean in np.mean(scores, axis=0))
    print(f"| {len(scores)} {name} | {means} |", flush=True)


def main() -> None:
    print(
        "| pictures | noise, in 255 | `gradient` | `learned` | `network` | BM3D |\n"
        + "|---" * 6
        + "|"
    )
    for name, photos in bm3d_peer.suites().items():
        for level in 15, 25, 50:
            scores = []
            for sharp in photos:
                noisy = pictures.noisy(sharp, level / 255)
                peer = psnr(bm3d_peer.denoised(noisy, level / 255), sharp, 1)
                ours = (score(noisy, None, sharp, prior) for prior in PRIORS if prior != "dct")
                scores.append([*ours, peer])
            _row(f"{name} | {level}", scores)
    print("\n| pictures | `gradient` | `dct` | `learned` | `network` |\n|---|---|---|---|---|")
    for name, cases in suites().items():
        _row(name, [[score(*case, prior) for prior in PRIORS] for case in cases])
