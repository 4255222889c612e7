"""Clipped highlights. They break the blur model, and fitting them would ring."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.forward.base import Notify
from hqrestore.problem import Problem

_FEWEST_CLIPPED, _PILE_UP = 4, 3


def leave_out(problem: Problem, level: float | None, notify: Notify) -> Problem:
    """No weight on saturated samples near unsaturated ones.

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


def _piled_up_level(data: Array) -> float | None:
    """The largest value, if far more samples have it than have the next largest."""
    top = data.max()
    count = np.count_nonzero(data == top)
    if count < _FEWEST_CLIPPED:
        return None
    below = np.count_nonzero(data == data.max(where=data < top, initial=-np.inf))
    return float(top) if count > _PILE_UP * below else None
