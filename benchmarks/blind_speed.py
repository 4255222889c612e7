"""The time of a run that estimates the PSF, in automatic runs that are given it."""

import math

import numpy as np
from scipy import signal

import hqrestore
from benchmarks import pictures
from benchmarks.blind import NOISE
from benchmarks.harness import seconds


def shaken_photo(megapixels: float, psf: np.ndarray) -> np.ndarray:
    """A 4:3 patchwork of the scenes in 8-bit colour, blurred and noisy."""
    height = round(math.sqrt(0.75e6 * megapixels))
    rows, columns = (n + len(psf) - 1 for n in (height, 4 * height // 3))
    patches = [scene[:500, :500] for scene in pictures.scenes() if min(scene.shape[:2]) >= 500]
    scene = np.empty((rows + 500, columns + 500, 3), np.float32)
    for number, (i, j) in enumerate(np.ndindex(rows // 500 + 1, columns // 500 + 1)):
        scene[500 * i : 500 * (i + 1), 500 * j : 500 * (j + 1)] = patches[number % len(patches)]
    kernel = psf[..., None].astype(np.float32)
    blurred = signal.fftconvolve(scene[:rows, :columns], kernel, "valid", (0, 1))
    return np.rint(255 * pictures.noisy(blurred, NOISE)).clip(0, 255).astype(np.uint8)


def main(sizes: tuple[float, ...] = (1, 12)) -> None:
    psf = pictures.wide_kernels()[0]
    hqrestore.restore(shaken_photo(0.1, psf), "estimate")  # Compiling is not timed.
    print("| megapixels | PSF given, s | PSF estimated, s | ratio |")
    print("|---|---|---|---|")
    for megapixels in sizes:
        photo = shaken_photo(megapixels, psf)
        given = seconds(lambda photo=photo: hqrestore.restore(photo, psf))
        estimated = seconds(lambda photo=photo: hqrestore.restore(photo, "estimate"))
        print(f"| {megapixels:g} | {given:.1f} | {estimated:.1f} | {estimated / given:.1f} |")
