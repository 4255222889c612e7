"""Default runs under wide shake kernels: how near they end to their limit, and what they cost."""

import warnings
from itertools import product

import numpy as np
from scipy import signal

from benchmarks import pictures
from hqrestore import Convolution, restore
from hqrestore.metrics import psnr

TIGHT = {"stop": "change", "tolerance": 3e-5}


def _case(scene: np.ndarray, psf: np.ndarray, sigma: float) -> tuple[float, int, float]:
    """The PSNR short of the limit, the iterations, and the solve's time over a periodic one's."""
    reach = len(psf) // 2
    sharp = scene[reach:-reach, reach:-reach]
    y = pictures.noisy(signal.fftconvolve(scene, psf, "valid"), sigma).astype(np.float32)
    result = restore(y, psf)
    run, config = result.summary, result.summary["config"]
    limit = restore(y, psf, settings=config | {"solver": TIGHT}).image
    wrapped = pictures.noisy(Convolution(psf, sharp.shape, "periodic").apply(sharp), sigma)
    settings = {"prior": config["prior"], "solver": {"form": "memory-gradient"}}
    periodic = restore(wrapped.astype(np.float32), psf, boundary="periodic", settings=settings)
    short = psnr(limit, sharp, 1) - psnr(result.image, sharp, 1)
    return short, run["iterations"], run["solve_seconds"] / periodic.summary["solve_seconds"]


def main() -> None:
    warnings.simplefilter("ignore")
    scenes = [scene @ [0.299, 0.587, 0.114] for scene in pictures.scenes()]
    _case(scenes[0][:150, :150], pictures.wide_kernels()[0], 0.01)  # It loads the kernels.
    print("| PSF | noise | dB short of the limit | iterations | solve over a periodic one |")
    print("|---|---|---|---|---|")
    for psf, sigma in product(pictures.wide_kernels(), (0.002, 0.01)):
        figures = np.transpose([_case(scene, psf, sigma) for scene in scenes])
        pairs = zip(figures, (2, 0, 1), strict=True)
        cells = (
            f"{np.median(each):z.{digits}f}, {each.max():z.{digits}f}" for each, digits in pairs
        )
        print(f"| {len(psf)} | {sigma} | {' | '.join(cells)} |", flush=True)
