"""Test pictures in 0..1: those in HQRESTORE_DATA, or stand-ins where that is not set."""

import os
from pathlib import Path

import imageio.v3 as iio
import numpy as np

SAMPLES = Path(__file__).parent.parent / "sample_images"


def outside(name: str) -> Path | None:
    folder = os.environ.get("HQRESTORE_DATA")
    return Path(folder, name) if folder else None


def classic(name: str) -> np.ndarray:
    """A classic image whose name ends in its size, 256 or 512."""
    if path := outside(f"classic/{name}.png"):
        return iio.imread(path) / 255
    size = int(name[-3:])
    return (
        iio.imread(SAMPLES / "camera.png").reshape(size, -1, size, 512 // size).mean((1, 3)) / 255
    )


def shake_kernel() -> np.ndarray:
    """19×19: the first of Levin, Weiss, Durand and Freeman's kernels, or a curved path."""
    if path := outside("shake/kernels/kernel1.npy"):
        psf = np.load(path)
    else:
        t = np.linspace(0, 1, 999)
        psf = np.histogram2d(np.sin(5 * t) + t, t * t + np.cos(4 * t) / 3, 19)[0]
    return psf / psf.sum()


def wide_kernels() -> list[np.ndarray]:
    """The shake kernels of Lai, Huang, Hu, Ahuja and Yang, from 31 pixels up, or one of 37."""
    psfs = [np.kron(shake_kernel(), np.ones((2, 2)))[1:, 1:]]
    if folder := outside("shake/wide"):
        psfs = [iio.imread(path)[..., 0] for path in sorted(folder.glob("*.png"))]
    return [psf / psf.sum() for psf in psfs]


def scenes() -> list[np.ndarray]:
    """Sharp colour pictures from the same study."""
    if folder := outside("scenes"):
        return [iio.imread(path) / 255 for path in sorted(folder.glob("*.png"))]
    return [np.tile(iio.imread(SAMPLES / "chelsea.png"), (2, 2, 1)) / 255]


def patchwork(height: int, width: int) -> np.ndarray:
    """A large picture, made of the scenes."""
    parts = [np.float32(s[:512, :512]) for s in scenes() if min(s.shape[:2]) >= 512]
    rows = range(-(-height // 512))
    grid = [[parts[(3 * r + c) % len(parts)] for c in range(-(-width // 512))] for r in rows]
    return np.vstack([np.hstack(row) for row in grid])[:height, :width]


def unseen_scenes() -> list[np.ndarray]:
    """Ten of the photographs that training leaves out. No choice was made on them either."""
    if (folder := outside("training")) is None:
        return []
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".png", ".jpg"))
    return [iio.imread(path)[..., :3] / 255 for path in paths[11::12][7::2]]


def phantom() -> np.ndarray:
    return iio.imread(SAMPLES / "phantom256.tif").astype(float)


def noisy(clean: np.ndarray, sigma: float) -> np.ndarray:
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)
