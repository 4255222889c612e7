"""What the finishing network is shown of a photo and its deconvolution. None of it is learned.

Pictures are (rows, columns, 3) in 0..1, as a screen shows them. A grey one has three equal colours.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.core.curve import Curve
from hqrestore.core.kernels.transforms import fast_shape
from hqrestore.core.terms.coded import LUMA

CELL = 8  # Statistics are taken, and gains predicted, for squares of this many pixels a side.
_SMOOTHINGS = 8e-3, 8e-4  # The Wiener filters' weights on the squared gradient.
_SPANS = 1.5, 6.0  # In cells: the statistics are averaged by Gaussians of these deviations.


class View(NamedTuple):
    photo: Any
    solved: Any  # The deconvolution. Its lamps may be far above white.
    # Four planes of brightness: the photo's fine detail, the residual, and that residual deblurred
    # by each Wiener filter. The last two hold the detail that the prior removed, and the noise.
    bands: Any
    told: Any  # Sixteen statistics for each cell.


def view_of(
    photo: Array, solved: Array, blurs: Sequence[tuple[Array | float, Array]], curve: Curve | None
) -> View:
    """The sides are multiples of CELL. `blurs` are PSFs with their weights at each pixel, which sum
    to 1. The blur acted on the values that the `curve` decodes."""
    luma = np.array(LUMA, np.float32)
    brightness, is_grey = photo @ luma, np.array_equal(photo[..., 0], photo[..., 1])
    fine = brightness - scipy.ndimage.gaussian_filter(brightness, 2.0)
    colours = slice(1 if is_grey else 3)
    planes, facts = np.zeros((5, *fine.shape), np.float32), np.zeros(3)
    for weight, psf in blurs:
        own_planes, own_facts = _under(psf, photo[..., colours], solved[..., colours], curve)
        planes += weight * own_planes
        facts += np.mean(weight) * own_facts
    residual, careful, bold, crests, troughs = planes
    change = solved.clip(0, 1) @ luma - brightness
    powers = np.stack(
        [cell_means(p**2) for p in (fine, change, residual, bold, crests, troughs)], -1
    )
    told = []
    for span in _SPANS:
        logs = np.log(scipy.ndimage.gaussian_filter(powers, span, axes=(0, 1)) + 1e-6)
        told += [logs[..., :4] / 3 + 3, logs[..., 4:5] - logs[..., 5:]]
    # The layers have no biases, so the constant 1 gives them their thresholds.
    told.append(np.broadcast_to([*facts, curve is not None, is_grey, 1], (*powers.shape[:2], 6)))
    bands = np.stack([fine, residual, careful, bold], axis=-1)
    return View(photo, solved, bands, np.concatenate(told, axis=-1, dtype=np.float32))


def _under(psf: Array, photo: Array, solved: Array, curve: Curve | None) -> tuple[Array, Array]:
    """Five planes under one PSF, and three facts about it.

    The last two planes are the photo's detail at the crests and in the troughs of the ripples in
    the PSF's spectrum. They are equally strong, except where this PSF really blurred the photo.
    """
    sizes, halves = photo.shape[:2], [n // 2 + 4 for n in psf.shape]
    grid = fast_shape(tuple(n + 2 * half for n, half in zip(sizes, halves, strict=True)))
    pads = [(half, m - n - half) for half, m, n in zip(halves, grid, sizes, strict=True)]
    frame = tuple(slice(half, half + n) for half, n in zip(halves, sizes, strict=True))
    down, across = scipy.fft.fftfreq(grid[0])[:, None], scipy.fft.rfftfreq(grid[1])
    origin = np.exp(2j * np.pi * down * (len(psf) // 2)).astype(np.complex64)
    origin = origin * np.exp(2j * np.pi * across * (psf.shape[1] // 2)).astype(np.complex64)
    transfer = scipy.fft.rfft2(psf.astype(np.float32), grid) * origin
    roughness = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2).astype("f4")
    power = np.abs(transfer) ** 2

    def filtered(plane: Array, gains: Sequence[Array], mode: Any = "constant") -> list[Array]:
        spectrum = scipy.fft.rfft2(np.pad(plane, pads, mode))
        return [scipy.fft.irfft2(spectrum * gain, grid)[frame] for gain in gains]

    light = curve.decode(solved) if curve else solved
    seen = np.stack([filtered(c, [transfer], "edge")[0] for c in np.moveaxis(light, -1, 0)], -1)
    weights = np.array(LUMA if photo.shape[2] == 3 else [1], np.float32)
    residual = (photo - (curve.encode(seen) if curve else seen).clip(0, 1)) @ weights
    # Near the frame, some light came from a scene that is not known here.
    residual *= (30 * filtered(np.ones(sizes, np.float32), [transfer])[0] - 29).clip(0, 1)
    wieners = [transfer.conj() / (power + weight * (roughness + 0.1)) for weight in _SMOOTHINGS]

    logs, span = np.log(power + 1e-3), [n // 8 | 1 for n in grid]
    ripples = logs - scipy.ndimage.uniform_filter(logs, span, mode=["wrap", "mirror"])
    band = roughness**2 * np.exp(-roughness)  # Under it, a blurred photo's spectrum is about flat.
    sides = [(band * np.maximum(sign * ripples, 0) + 1e-12) for sign in (1, -1)]
    gains = [np.sqrt(side * (band.mean() / side.mean())) for side in sides]
    depth = np.average(np.abs(ripples), weights=band)
    spread = np.sum(psf * sum((np.indices(psf.shape)[k] - psf.shape[k] // 2) ** 2 for k in (0, 1)))
    facts = np.log1p(max(spread, 0)) / 2 - 1.5, np.log(np.sum(psf**2)) / 1.5 + 2.5, 3 * depth - 1
    planes = residual, *filtered(residual, wieners), *filtered(photo @ weights, gains, "reflect")
    return np.stack(planes), np.array(facts)


def cell_means(values: Any) -> Any:
    """Over each cell of the last two axes."""
    *others, height, width = values.shape
    return values.reshape(*others, height // CELL, CELL, width // CELL, CELL).mean((-3, -1))


def between_cells(cells: Array, rows: Array, columns: Array) -> Array:
    """Values for each cell, (rows, columns, any), interpolated at these places in pixels."""
    for axis, places in enumerate((rows, columns)):
        at = ((places + 0.5) / CELL - 0.5).clip(0, cells.shape[axis] - 1)
        below, above = (cells.take(end(at).astype(int), axis) for end in (np.floor, np.ceil))
        share = (at % 1).astype(np.float32).reshape(-1, *[1] * (cells.ndim - 1 - axis))
        cells = below + share * (above - below)
    return cells
