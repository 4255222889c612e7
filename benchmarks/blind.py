"""PSNR with an estimated PSF and no settings, beside that with the true PSF."""

import warnings
from collections.abc import Iterable
from itertools import cycle

import numpy as np
from scipy import signal

import hqrestore
from benchmarks import pictures
from benchmarks.quality import Case, real_photos
from hqrestore.forward import psfs

BORDER, NOISE = 22, 0.01
RADII = 3, 8, 10, 2, 6, 4, 5, 7  # One for each scene.


def aligned_psnr(picture: np.ndarray, sharp: np.ndarray) -> float:
    """At the best shift to a quarter pixel, with the means matched and the border cut.

    A blind estimate cannot know where the PSF's origin is, so a shift is no error.
    """
    picture, sharp = np.atleast_3d(picture), np.atleast_3d(sharp)
    inner = sharp[BORDER:-BORDER, BORDER:-BORDER].astype(float)
    height, width = inner.shape[:2]
    grey, window = picture.mean(2, dtype=float), np.ones((height, width))
    sums, squares, products = (
        signal.correlate(a, b, "valid")[1:-1, 1:-1]
        for a, b in ((grey, window), (grey**2, window), (grey, inner.mean(2) - inner.mean()))
    )
    misfit = squares - sums**2 / window.size - 2 * products
    top, left = np.unravel_index(misfit.argmin(), misfit.shape)
    errors = [
        (picture[top + i : top + i + height, left + j : left + j + width] - inner).ravel()
        for i, j in np.ndindex(3, 3)
    ]
    # A bilinear shift mixes those nine, so its squared error is a quadratic form in its weights.
    weights = np.maximum(1 - np.abs(np.linspace(-1, 1, 9)[:, None] - [-1, 0, 1]), 0)
    weights = np.kron(weights, weights)
    return float(-10 * np.log10(np.sum(weights @ np.cov(errors) * weights, axis=1).min() + 1e-12))


def simulated(scene: np.ndarray, psf: np.ndarray) -> Case:
    """Blurred as a larger scene and cropped."""
    rows, columns = (n // 2 for n in psf.shape)
    blurred = signal.fftconvolve(scene, psf[..., None] if scene.ndim == 3 else psf, "valid", (0, 1))
    sharp = scene[rows : len(scene) - rows, columns : scene.shape[1] - columns]
    return pictures.noisy(blurred, NOISE).clip(0, 1).astype(np.float32), psf, sharp


def restored(blurred: np.ndarray, psf: np.ndarray | str) -> tuple[np.ndarray, bool]:
    """The picture, and whether the run warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = hqrestore.restore(blurred, psf, axes="YXC"[: blurred.ndim]).image
    return image.clip(0, 1), any(warning.category is RuntimeWarning for warning in caught)


def scores(case: Case) -> tuple[float, float, float, bool]:
    """Of the input, the true PSF's result and the estimate's, and whether the last warned."""
    blurred, psf, sharp = case
    blind, warned = restored(blurred, "estimate")
    known, _ = restored(blurred, psf)
    return (*(aligned_psnr(image, sharp) for image in (blurred, known, blind)), warned)


def _row(suite: str, cases: Iterable[Case]) -> None:
    before, known, blind, warned = np.array([scores(case) for case in cases]).T
    means = " | ".join(f"{values.mean():.2f}" for values in (before, known, blind))
    near = " | ".join(str(np.sum(known - blind <= loss)) for loss in (1, 2))
    harmed = np.sum((blind < before - 0.5) & (warned == 0))
    print(
        f"| {suite} | {len(blind)} | {means} | {blind.min():.2f} | {near} | {warned.sum():.0f} "
        f"| {harmed} |",
        flush=True,
    )


def main() -> None:
    print(
        "| pictures | cases | blurred | true PSF | estimated | worst | within 1 dB | within 2 dB "
        "| warned | harmed unwarned |"
    )
    print("|---" * 10 + "|")
    sharp, kernels = pictures.scenes(), pictures.wide_kernels()
    if folder := pictures.outside(""):
        _row("really shaken photos", real_photos(str(folder)))
    _row("simulated shake", (simulated(scene, psf) for scene in sharp for psf in kernels))
    if unseen := pictures.unseen_scenes():
        _row("simulated shake, unseen scenes", map(simulated, unseen, cycle(kernels)))
    disks = map(psfs.disk, RADII)
    _row("simulated defocus", map(simulated, sharp, disks))
    same = sum(np.allclose(restored(scene, "estimate")[0], scene, atol=1e-6) for scene in sharp)
    print(f"\n{same} of {len(sharp)} sharp pictures come back unchanged.")
