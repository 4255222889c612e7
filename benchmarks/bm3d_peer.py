"""The pictures of the denoising benchmarks, and the bm3d package as their peer."""

import os
from pathlib import Path

import bm3d
import imageio.v3 as iio
import numpy as np

from benchmarks import pictures

SIDE = 256
_CLASSICS = "cameraman", "house", "peppers", "barbara", "bridge", "goldhill"
_LUMA = 0.299, 0.587, 0.114


def scenes() -> list[np.ndarray]:
    """The middles of the outside colour photographs, or else of the sample."""
    paths = [pictures.SAMPLES / "chelsea.png"]
    if folder := os.environ.get("HQRESTORE_DATA"):
        kinds = "manmade", "natural"
        paths = [path for kind in kinds for path in sorted(Path(folder).glob(f"scenes/{kind}*"))]
    return [_middle(iio.imread(path)[..., :3] / 255) for path in paths]


def _middle(picture: np.ndarray) -> np.ndarray:
    top, left = ((size - SIDE) // 2 for size in picture.shape[:2])
    return picture[top : top + SIDE, left : left + SIDE]


def suites() -> dict[str, list[np.ndarray]]:
    return {
        "classic, grey": [pictures.classic(f"{name}256") for name in _CLASSICS],
        "scenes, grey": [scene @ _LUMA for scene in scenes()],
        "scenes, colour": scenes(),
    }


def denoised(noisy: np.ndarray, sigma: float) -> np.ndarray:
    return bm3d.bm3d_rgb(noisy, sigma) if noisy.ndim == 3 else bm3d.bm3d(noisy, sigma)
