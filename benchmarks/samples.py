"""Compute sample_images/filaments.tif, stars.tif and shaken.jpg: python -m benchmarks.samples"""

from pathlib import Path

import numpy as np
import tifffile
from skimage import data

from benchmarks import camera
from benchmarks.specimens import filaments, spots

FOLDER = Path(__file__).parent.parent / "sample_images"


def sharp_stack(random: np.random.Generator) -> np.ndarray:
    """Filaments and spots on a faint background, in 0..255."""
    lines, points = (draw((20, 96, 96), random) for draw in (filaments, spots))
    return 3 + 252 * np.maximum(lines / lines.max(), points / points.max())


def star_field(random: np.random.Generator, side: int = 192) -> np.ndarray:
    """Stars with Moffat's profile, 3 pixels wide, and a galaxy, on a sky of 200 photons."""
    y, x = np.indices((side, side))
    light = 200 + 300 * np.exp(-np.hypot((y - 60 + 0.5 * (x - 130)) / 4, (x - 130) / 9))
    places, peaks = random.uniform(0, side, (60, 2)), 10 ** random.uniform(1.7, 4, 60)
    for (row, column), peak in zip(places, peaks, strict=True):
        light += peak * (1 + ((y - row) ** 2 + (x - column) ** 2) / 8.66) ** -3
    return random.poisson(light)


def shaken_photo(random: np.random.Generator) -> bytes:
    psf = camera.psf_of(camera.shake(random, 23), 0.3, 41)
    return camera.Camera().file(camera.blurred(camera.to_light(data.coffee() / 255), psf), random)


if __name__ == "__main__":
    seeded = np.random.default_rng(0)
    options = {"imagej": True, "compression": "zlib"}
    voxel = {"resolution": (10, 10), "metadata": {"axes": "ZYX", "unit": "um", "spacing": 0.25}}
    stack = sharp_stack(seeded).round().astype(np.uint8)
    tifffile.imwrite(FOLDER / "filaments.tif", stack, **options, **voxel)
    tifffile.imwrite(FOLDER / "stars.tif", star_field(seeded).astype(np.uint16), **options)
    (FOLDER / "shaken.jpg").write_bytes(shaken_photo(np.random.default_rng(2)))
