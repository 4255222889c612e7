"""Clipped highlights. They break the blur model, and fitting them would ring."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array
from hqrestore.forward.base import Notify
from hqrestore.problem import Problem

_FEWEST_CLIPPED, _PILE_UP = 4, 3  # At one exact level, and their count over that of the next.
_WIDEST_BAND = 0.05  # Of the range: how far below the top a smeared level is followed.
_CALM = 0.6  # Of the picture's noise, the most that a clipped patch of 3×3 values may have.
_MOST_PATCHES = 5000


def leave_out(problem: Problem, level: float | None, notify: Notify) -> Problem:
    """No weight on saturated samples near unsaturated ones.

    This serves runs that do not look for spoilt pixels, and robust data terms.
    Deep inside a saturated area the samples stay, to keep it white. They are a PSF's width from
    any other datum, so the scene between is free to be as bright as its glow demands.
    """
    if not problem.forward.blurs:
        return problem
    level = _piled_up_level(problem.data) if level is None else level
    if level is None or level == np.inf:
        return problem
    saturated = problem.data >= level - 1e-6 * abs(level)
    if saturated.all() or not saturated.any():
        return problem
    from scipy import ndimage

    reach = (1, *(2 * n - 1 for n in problem.forward.reach or ()))
    rim = saturated & ~ndimage.minimum_filter(saturated, reach)
    count = np.count_nonzero(rim)
    notify(f'left out {count} saturated values; input.saturation = "none" would keep them')
    return problem.without(rim)


def _piled_up_level(data: Array, rivals: int = 1) -> float | None:
    """The largest value, if far more samples have it than have each of the next largest."""
    top = data.max()
    count = np.count_nonzero(data == top)
    if count < _FEWEST_CLIPPED:
        return None
    level = top
    for _ in range(rivals):
        level = data.max(where=data < level, initial=-np.inf)
        if count <= _PILE_UP * np.count_nonzero(data == level):
            return None
    return float(top)


def clipping_level(channel: Array, sigma: float) -> float:
    """The level from which one channel's values are clipped, or infinity.

    Subtracting a dark frame or dividing by a flat field smears that level into a narrow band. Such
    a band is told from a bright, flat part of the scene by its lack of noise: clipping removes the
    sensor's own.
    """
    top, span = float(channel.max()), float(np.ptp(channel))
    # Compression leaves values just under the level too, and one-sided they do no harm.
    if _piled_up_level(channel, rivals=3) is not None:  # A few photons may pass one by chance.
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
