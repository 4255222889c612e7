"""Clipped highlights. They break the blur model, and fitting them would ring."""

from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.model import Blurred

_FEWEST_CLIPPED, _PILE_UP = 4, 3


def leave_out(measurement: Blurred, level: float | None) -> tuple[Blurred, int]:
    """No weight on saturated samples near unsaturated ones, and how many those are.

    Deep inside a saturated area the samples stay, to keep it white. They are a PSF's width from
    any other datum, so the scene between is free to be as bright as its glow demands.
    """
    data, weights = measurement.data, measurement.weights
    level = _piled_up_level(data) if level is None else level
    if not measurement.psfs or level is None:
        return measurement, 0
    saturated = data >= level - 1e-6 * abs(level)
    if saturated.all() or not saturated.any():
        return measurement, 0
    from scipy import ndimage

    reach = (1, *(2 * n - 1 for n in measurement.psfs[0].shape))
    rim = saturated & ~ndimage.minimum_filter(saturated, reach)
    weights = (~rim).astype(data.dtype) if weights is None else weights * ~rim
    return replace(measurement, weights=weights), int(np.count_nonzero(rim))


def _piled_up_level(data: Array) -> float | None:
    """The largest value, if far more samples have it than have the next largest."""
    top = data.max()
    count = np.count_nonzero(data == top)
    if count < _FEWEST_CLIPPED:
        return None
    below = np.count_nonzero(data == data.max(where=data < top, initial=-np.inf))
    return float(top) if count > _PILE_UP * below else None
