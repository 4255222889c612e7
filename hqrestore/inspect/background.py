"""The even level under a scene that emits light: the sky, stray light, and the camera's offset."""

import math

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward.sketch import Binned

_BLOCK_SIDES = {1: (16,), 2: (8, 8), 3: (4, 8, 8)}  # By the number of axes.
_DARK_SHARE = 0.1  # If this much of the picture is equally dark, that is the background itself.
_DEEPENING = 0.8  # Otherwise it lies this share of the spread of those levels further down.
_CHANCE = 2.0  # Standard errors within which a block counts as equally dark.
_NEVER = 5.0  # Standard errors by which even the darkest small block does not fall by chance.
_HAZE_BIN, _HALVINGS = 8, 6
_BY_CHANCE = 1.75  # Standard errors by which the lowest tenth of normal values lies below the mean.
# Lights lie this many times further above the median than the darkest parts lie below it.
_LIGHTS_OVER_SKY = 20


def estimate_background(data: Array, known: Array | None, gain: float, zero_level: float) -> float:
    """The level of the darkest blocks, for data of variance gain · (level − zero_level).

    A picture with no empty part only bounds its background. The estimate then goes somewhat below
    the darkest blocks, since deblurring deepens dark places.
    """

    def error(level: float, count: int) -> float:
        return math.sqrt(gain * max(level - zero_level, gain / count) / count)

    means, count = _block_means(data, known, _BLOCK_SIDES[data.ndim - 1])
    fine_means, fine_count = _block_means(data, known, (3,) * (data.ndim - 1))
    if not means.size:
        values = data if known is None else data[known > 0]
        return max(float(values.min()), zero_level) if values.size else zero_level
    level = float(means.min())
    for _ in range(5):
        level = float(means[means <= level + _CHANCE * error(level, count)].mean())
    slope = float(np.quantile(means, _DARK_SHARE)) - level - _CHANCE * error(level, count)
    if fine_means.size:  # A dark gap may be narrower than a block.
        level = min(level, float(fine_means.min()) + _NEVER * error(level, fine_count))
    return max(level - _DEEPENING * max(slope, 0), zero_level)


def background_under_haze(counts: Array, psf: Array) -> float:
    """The highest level, in photons, that leaves room for the haze which the scene must cast.

    Haze lifts even the darkest parts of a widefield stack. Over too high a background, no scene can
    give the bright parts their light without giving the darkest parts too much.
    """
    binned = Binned(counts, psf, _HAZE_BIN)
    smooth = scipy.ndimage.uniform_filter(binned.counts, 3)
    is_dark = smooth <= np.quantile(smooth, _DARK_SHARE)
    darkest = float(binned.counts[is_dark].mean())
    allowed = darkest + _BY_CHANCE * math.sqrt(darkest / (3**3 * _HAZE_BIN**2))
    low, high = 0.0, allowed
    for _ in range(_HALVINGS):
        level = (low + high) / 2
        haze = float(binned.blur.apply(binned.scene(level))[is_dark].mean())
        low, high = (level, high) if level + haze <= allowed else (low, level)
    return (low + high) / 2


def _block_means(data: Array, known: Array | None, sides: tuple[int, ...]) -> tuple[Array, int]:
    """The means of the blocks that are mostly measured, and the number of samples in a block."""
    sides = tuple(map(min, sides, data.shape[1:]))
    counts = [n // side for n, side in zip(data.shape[1:], sides, strict=True)]
    window = tuple(slice(n * side) for n, side in zip(counts, sides, strict=True))
    shape = (len(data), *(n for pair in zip(counts, sides, strict=True) for n in pair))

    def sums(values: Array) -> Array:
        blocks = values[:, *window].reshape(shape)
        return np.asarray(blocks.sum(axis=tuple(range(2, len(shape), 2)), dtype=float)).ravel()

    size = math.prod(sides)
    if known is None:
        return sums(data) / size, size
    measured = sums(known > 0)
    return sums(data * (known > 0))[measured > size / 2] / measured[measured > size / 2], size


def sky_under_lights(data: Array) -> float | None:
    """A level just under the darkest part of a dark sky with small lights. None for any other
    picture, whose fine dark lines may lie far below the darkest that its data show."""
    low, middle = np.quantile(data.flat[:: data.size // 50_000 | 1], [0.05, 0.5])
    if data.max() - middle <= _LIGHTS_OVER_SKY * (middle - low):
        return None
    smooth = scipy.ndimage.uniform_filter(data, (1, *[5] * (data.ndim - 1)))
    darkest = float(np.quantile(smooth.flat[:: data.size // 500_000 | 1], 0.001))
    is_lit = smooth.max() - middle > _LIGHTS_OVER_SKY * (middle - darkest) > 0
    return float(2 * darkest - middle) if is_lit else None
