"""Pictures whose darker parts hold a few photons a pixel, or less than one.

The other measurements of noise trust the calmest blocks. Here those are merely the ones that few
photons happened to hit. But the noise outweighs the scene's detail, so every block can be used:
its variance is the gain times its light, at all frequencies, and its values are skewed upward.
"""

from typing import Any, NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import cosine_matrix
from hqrestore.problem import Problem

_SIDE, _BLOCKS, _FEWEST_BLOCKS = 16, 2000, 200
_BANDS, _FEWEST_BANDS = 12, 3  # Of brightness. So many must show nothing but noise.
_RADIUS = np.hypot(*np.indices((_SIDE, _SIDE))) / (2 * _SIDE)  # In cycles a pixel.
_FINE, _MIDDLE = _RADIUS > 0.3, (_RADIUS > 0.1) & (_RADIUS < 0.25)
_WHITE = 1.3  # In such a band, the powers at those frequencies differ by less than this factor.
_FEWEST, _MOST = 0.012, 8.0  # Photons in a pixel. Fewer may be points on a black ground.
FEW_THROUGHOUT = 20.0  # With fewer in a bright pixel, noise hides more than any blur does.
_ON_THE_LINE = 0.2  # The share by which a band's variance may miss it.
_AT_FLOOR = 0.02  # If this share of the values is the lowest one, that may mean no photon.


class Counting(NamedTuple):
    """The variance is gain · (level − offset). Read noise lowers the offset."""

    gain: float
    offset: float
    brightest: float  # Photons in a pixel of the brightest blocks.


def few_photons(problem: Problem) -> Counting | None:
    """None unless the data are a picture or a stack of few photons."""
    if problem.reach is None or problem.data.ndim < 3 or min(problem.data.shape[-2:]) < 2 * _SIDE:
        return None
    blocks, known = problem.random_blocks(_SIDE, _BLOCKS // len(problem.data))
    blocks = blocks[:, known > 0.95].reshape(-1, _SIDE, _SIDE).astype(float)
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    floor = float(blocks.min())
    table = _moments(blocks - floor)
    bands = np.array_split(table[np.argsort(table[:, 0])], _BANDS)
    levels, variances, middles, skews = np.transpose([np.median(b, axis=0) for b in bands])
    white = (middles < _WHITE * variances) & (variances < _WHITE * middles)
    if np.count_nonzero(white) < _FEWEST_BANDS:
        return None

    lines: list[Any] = []  # Slopes and intercepts.
    if np.mean(blocks == floor) > _AT_FLOOR:
        lines.append((np.median((variances / levels)[white]), 0.0))
    if np.ptp(levels[white]) > 0:
        lines.append(np.polyfit(levels[white], variances[white], 1, w=1 / variances[white]))
    for gain, intercept in (line for line in lines if line[0] > 0):
        expected = gain * levels + intercept
        photons = expected.clip(0) / gain**2
        # A scene's detail can only add to the variance.
        misses = np.where(white, np.abs(variances - expected), expected - variances)
        fits = np.count_nonzero(misses > _ON_THE_LINE * variances) <= 1
        is_skewed = np.median((skews * np.sqrt(photons))[white]) > 0.5  # Counts give 1.
        if fits and is_skewed and photons.mean() > _FEWEST and np.median(photons[white]) < _MOST:
            brightest = (np.quantile(table[:, 0], 0.99) + intercept / gain) / gain
            return Counting(float(gain), float(floor - intercept / gain), float(brightest))
    return None


def _moments(blocks: Array) -> Array:
    """A row for each block: its mean, its power at fine and at middle frequencies, and its skew."""
    powers = np.square(cosine_matrix(_SIDE) @ blocks @ cosine_matrix(_SIDE).T)
    means = blocks.mean(axis=(1, 2))
    rest = blocks - means[:, None, None]
    skews = np.mean(rest * rest * rest, axis=(1, 2)) / rest.std(axis=(1, 2)) ** 3
    return np.column_stack([means, powers[:, _FINE].mean(1), powers[:, _MIDDLE].mean(1), skews])
