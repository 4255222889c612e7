"""A small network that removes noise of a given spectrum and strength from a picture."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import OPPONENT
from hqrestore.core.network import MULTIPLE, Layer, for_pixels, unet

_WIDTHS = 48, 64, 96


def noise_in(layer: Layer, detail: Any, amplitudes: Any) -> Any:
    """The network has no biases, so scaling both inputs scales its answer alike."""
    return for_pixels(layer, unet(layer, detail, _WIDTHS, amplitudes), 3)


def detail_of(pictures: Array) -> Array:
    """Luminance and chroma less their local means, which makes the network blind to an offset.
    A grey picture has no chroma."""
    basis = OPPONENT if pictures.shape[-1] == 3 else np.eye(3, 1)
    planes = np.moveaxis(pictures @ basis.T.astype(np.float32), -1, 1)
    (gather_rows, spread_rows), (gather, spread) = map(_bumps, planes.shape[2:])
    means = spread_rows @ (gather_rows.T @ planes @ gather) @ spread.T
    return np.moveaxis(planes - means, 1, -1)


def _bumps(length: int) -> tuple[Array, Array]:
    """Gaussians that lie MULTIPLE pixels apart, as columns: scaled to take means, and to blend."""
    bumps = np.exp(-0.5 * ((np.arange(length)[:, None] - np.arange(0, length, MULTIPLE)) / 7) ** 2)
    bumps = np.where(bumps > 1e-4, bumps, 0).astype(np.float32)
    return bumps / bumps.sum(axis=0), bumps / bumps.sum(axis=1, keepdims=True)
