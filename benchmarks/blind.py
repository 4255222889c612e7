"""PSNR with an estimated PSF and no settings, beside that with the true PSF."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import signal

import hqrestore
from benchmarks import pictures
from hqrestore.forward import psfs

BORDER, NOISE = 22, 0.01
Case = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # A name, blurred, PSF and sharp.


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


def simulated(name: str, scene: np.ndarray, psf: np.ndarray) -> Case:
    """Blurred as a larger scene and cropped."""
    psf = psf / psf.sum()
    rows, columns = (n // 2 for n in psf.shape)
    blurred = signal.fftconvolve(scene, psf[..., None] if scene.ndim == 3 else psf, "valid", (0, 1))
    sharp = scene[rows : len(scene) - rows, columns : scene.shape[1] - columns]
    return name, pictures.noisy(blurred, NOISE).clip(0, 1).astype(np.float32), psf, sharp


def restored(blurred: np.ndarray, psf: np.ndarray | str) -> tuple[np.ndarray, bool]:
    """The picture, and whether the run warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = hqrestore.restore(blurred, psf, axes="YXC"[: blurred.ndim]).image
    return image.clip(0, 1), any(warning.category is RuntimeWarning for warning in caught)


def scores(case: Case) -> tuple[float, float, float, bool]:
    """Of the input, the true PSF's result and the estimate's, and whether the last warned."""
    _, blurred, psf, sharp = case
    blind, warned = restored(blurred, "estimate")
    known, _ = restored(blurred, psf)
    return (*(aligned_psnr(image, sharp) for image in (blurred, known, blind)), warned)


def photos(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("shake/photos/*.npz")):
        photo = np.load(path)
        yield path.stem, photo["blurred"], photo["psf"], photo["sharp"]


def scenes(folder: Path | None) -> dict[str, np.ndarray]:
    paths = [pictures.SAMPLES / "camera.png", pictures.SAMPLES / "chelsea.png"]
    paths = sorted(folder.glob("scenes/*.png")) if folder else paths
    return {path.stem: iio.imread(path) / 255 for path in paths}


def shaken(folder: Path | None) -> Iterator[Case]:
    kernels = [pictures.shake_kernel()]
    if folder:
        kernels = [iio.imread(path)[..., 0] for path in sorted(folder.glob("shake/wide/*.png"))]
    for name, scene in scenes(folder).items():
        for psf in kernels:
            yield simulated(f"{name}, {len(psf)} pixels", scene, psf)


def defocused(folder: Path | None) -> Iterator[Case]:
    for (name, scene), radius in zip(
        scenes(folder).items(), [3, 8, 10, 2, 6, 4, 5, 7], strict=False
    ):
        yield simulated(f"{name}, radius {radius}", scene, psfs.disk(radius))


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
    folder = Path(name) if (name := os.environ.get("HQRESTORE_DATA")) else None
    print(
        "| pictures | cases | blurred | true PSF | estimated | worst | within 1 dB | within 2 dB "
        "| warned | harmed unwarned |"
    )
    print("|---" * 10 + "|")
    if folder:
        _row("really shaken photos", photos(folder))
    _row("simulated shake", shaken(folder))
    _row("simulated defocus", defocused(folder))
    sharp = scenes(folder).values()
    same = sum(np.allclose(restored(scene, "estimate")[0], scene, atol=1e-6) for scene in sharp)
    print(f"\n{same} of {len(sharp)} sharp pictures come back unchanged.")
