"""Clipped highlights. They break the blur model, and fitting them would ring."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array

_FEWEST_CLIPPED = 4  # Values at one exact level.
_PILE_UP = 3  # That level must be this many times as common as the levels just below it.
_WIDEST_BAND = 0.05  # Of the range: how far below the top a smeared level is followed.
_CALM = 0.6  # Of the picture's noise, the most that a clipped patch of 3×3 values may have.
_MOST_PATCHES = 5000


def at_extremes(values: Array, known: Array | bool = True) -> Array:
    """The lowest and the highest known values. Before the noise is known, only they are suspect."""
    least, most = values.min(where=known, initial=np.inf), values.max(where=known, initial=-np.inf)
    return np.asarray(known & ((values == least) | (values == most)))


def _piles_up(values: Array) -> bool:
    """Whether the largest value is far more common than each of the next three. With few photons,
    it may beat a single one of them by chance."""
    level = values.max()
    count = np.count_nonzero(values == level)
    for _ in range(3):
        level = values.max(where=values < level, initial=-np.inf)
        if count < _FEWEST_CLIPPED or count <= _PILE_UP * np.count_nonzero(values == level):
            return False
    return True


def clipping_level(channel: Array, sigma: float) -> float:
    """The level from which one channel's values are clipped, or infinity.

    Subtracting a dark frame or dividing by a flat field smears that level into a narrow band. Such
    a band is told from a bright, flat part of the scene by its lack of noise: clipping removes the
    sensor's own. With a `sigma` of 0, only an exact level is found.
    """
    top, span = float(channel.max()), float(np.ptp(channel))
    # Compression moves clipped values just under the level. Taking those as clipped does no harm.
    if _piles_up(channel):
        return top - min(2 * sigma, _WIDEST_BAND * span)
    level, width = np.inf, 2.5 * sigma * (channel.size > 9)
    while 0 < width <= max(_WIDEST_BAND * span, 2.5 * sigma):
        patches = _patches_between(channel, top - width, min(level, top))
        calm = patches[patches.std(axis=1, ddof=1) < _CALM * sigma]
        if len(calm) >= max(_FEWEST_CLIPPED, len(patches) / 2):
            level = float(np.quantile(calm, 0.01) - sigma / 2)
        elif len(patches) >= _FEWEST_CLIPPED:
            break
        width *= 2
    return level


def _patches_between(channel: Array, low: float, high: float) -> Array:
    """Some flattened patches, 3 values a side, that lie above `low` with their centres in range."""
    sides = [1 if n < 3 or axis < channel.ndim - 2 else 3 for axis, n in enumerate(channel.shape)]
    sides[-1] = min(9, channel.shape[-1]) if channel.ndim == 1 else sides[-1]
    windows: Any = sliding_window_view(channel, tuple(sides))
    centres = windows[(..., *(side // 2 for side in sides))]
    places = np.flatnonzero((centres > low) & (centres <= high))
    picked = np.unravel_index(places[:: len(places) // _MOST_PATCHES + 1], centres.shape)
    patches = windows[picked].reshape(-1, math.prod(sides))
    return np.asarray(patches[patches.min(axis=1) > low])
