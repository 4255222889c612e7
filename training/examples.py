"""Random restoration problems, cut from a folder of photographs."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from hqrestore.core.operators import Convolution, Operator, PerChannel
from hqrestore.forward import psfs

PATCH, LEAST_SIDE = 32, 200
NOISE_RANGES = {"noise": (0.025, 0.22), "blur": (0.003, 0.04)}


class Example(NamedTuple):
    sharp: np.ndarray  # (channels, rows, columns)
    data: np.ndarray
    psf: np.ndarray
    blur: Operator
    sigma: float
    scored: np.ndarray  # 0 near the seams, which are not a photograph's edges.


def photographs(folder: Path) -> list[Image.Image]:
    return [Image.open(path).convert("RGB") for path in sorted(folder.glob("*.png"))]


def example(
    photos: list[Image.Image], random: np.random.Generator, colour: bool, task: str
) -> Example:
    """A periodic mosaic of 3×3 grey patches, or of 2×2 in colour."""

    def patch() -> np.ndarray:
        # Flat patches teach little, so the busier of two is taken more often than not.
        pair = sorted((_patch(photos, random, colour) for _ in range(2)), key=np.std)
        return pair[random.random() < 0.8]

    count = 2 if colour else 3
    sharp = np.block([[patch() for _ in range(count)] for _ in range(count)])
    psf = _psf(random) if task == "blur" else np.ones((1, 1))
    sigma = _log_uniform(random, *NOISE_RANGES[task])
    blur = PerChannel([Convolution(psf, sharp.shape[1:], "periodic")] * len(sharp))
    data = blur.apply(sharp) + sigma * random.standard_normal(sharp.shape, np.float32)
    inner = np.tile(np.pad(np.ones(PATCH - 4, np.float32), 2), count)
    return Example(sharp, data, psf, blur, sigma, np.outer(inner, inner))


def _patch(photos: list[Image.Image], random: np.random.Generator, colour: bool) -> np.ndarray:
    """Zoomed, mirrored, often turned, and less its mean."""
    photo, side = photos[random.integers(len(photos))], round(_log_uniform(random, 22, 80))
    left, top = (random.integers(size - 2 * side) for size in photo.size)
    cut = photo.crop((left, top, left + 2 * side, top + 2 * side))
    if random.random() < 0.5:
        cut = cut.rotate(random.uniform(0, 360), Image.Resampling.BICUBIC)
    box = (side / 2, side / 2, 1.5 * side, 1.5 * side)
    cut = cut.resize((PATCH, PATCH), Image.Resampling.LANCZOS, box)
    patch = np.atleast_3d(np.asarray(cut if colour else cut.convert("L"), np.float32)).T / 255
    patch = patch[random.permutation(len(patch)), :: random.choice([-1, 1])]
    if colour and random.random() < 0.5:  # Most cameras and JPEG files keep less detail in chroma.
        grey = patch.mean(axis=0)
        patch = grey + ndimage.gaussian_filter(patch - grey, (0, 0.8, 0.8))
    return patch - patch.mean(axis=(1, 2), keepdims=True)


def _psf(random: np.random.Generator) -> np.ndarray:
    """A Gaussian, a defocus disk or, half of the time, the path of a shaking hand."""
    kind = random.integers(4)
    if kind < 2:
        return psfs.disk(random.uniform(1.5, 5)) if kind else psfs.gaussian(random.uniform(0.7, 2))
    path = ndimage.gaussian_filter1d(random.normal(size=(2, 400)), 25).cumsum(axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= random.uniform(3, 10) / np.abs(path).max()
    psf = np.histogram2d(*path, 23, [(-11.5, 11.5)] * 2)[0]
    psf = ndimage.gaussian_filter(psf, random.uniform(0.3, 0.7))
    return psf / psf.sum()


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())
