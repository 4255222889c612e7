"""The scores of `metrics`, added up over the tiles of a result on disk."""

import math
from collections.abc import Iterable

import numpy as np

from hqrestore import metrics
from hqrestore.arrays import Array
from hqrestore.batch.large import LargeScene
from hqrestore.batch.tiling import Tiling
from hqrestore.files.windows import Sliced, within

_SSIM_REACH = 6  # Each window is counted with the core that holds its first corner.


def scores(large: LargeScene, tiling: Tiling, result: Sliced) -> dict[str, float | None]:
    reference = large.reference
    if reference is None:
        return {}
    cores = [(n, tile.core) for n in range(len(large.noises)) for tile in tiling.tiles()]
    before = after = similarity = windows = 0.0
    for number, core in cores:
        pairs = zip(core, tiling.shape, strict=True)
        wider = tuple(slice(part.start, min(part.stop + _SSIM_REACH, n)) for part, n in pairs)
        x, truth = large.read(result, number, wider), large.read(reference, number, wider)
        count = math.prod(max(n - _SSIM_REACH, 1) for n in x.shape[1:])
        similarity += count * metrics.ssim(x, truth, large.peak, 0)
        windows += count
        own = (slice(None), *within(core, wider))
        after += _distance(x[own], truth[own])
        before += _distance(np.nan_to_num(large.read(large.observed, number, core)), truth[own])
    contrast = spread(large.read(reference, number, core) for number, core in cores)
    return {
        "psnr": _decibels(large.peak**2 * math.prod(result.shape), after),
        "ssim": similarity / windows,
        "snr": _decibels(contrast, after),
        "isnr": 0.0 if before == after else _decibels(before, after),
    }


def spread(pieces: Iterable[Array]) -> float:
    """‖values − their mean‖² over all the pieces."""
    sizes, means, variances = np.transpose(
        [(piece.size, piece.mean(dtype=float), piece.var(dtype=float)) for piece in pieces]
    )
    return float(sizes @ (variances + (means - np.average(means, weights=sizes)) ** 2))


def _distance(a: Array, b: Array) -> float:
    return float(np.square(np.subtract(a, b, dtype=float)).sum())


def _decibels(signal: float, error: float) -> float:
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(signal / error)) if error else math.inf
