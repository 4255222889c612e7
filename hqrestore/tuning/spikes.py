"""Hot pixels, taken out of the data that tuning looks at. One would outweigh all the noise."""

import numpy as np

from hqrestore.arrays import Array

_STANDS_OUT = 8  # Times the mean bump around it, which is about six deviations of normal noise.
_REACH = 3


def without_spikes(picture: Array, sigma: float) -> Array:
    """The picture, (channels, *axes), with lone outliers replaced by their neighbours' mean."""
    axes = [axis for axis in range(1, picture.ndim) if picture.shape[axis] > 2]
    if not axes:
        return picture
    beside = sum(_shifts(picture, axis, 1)[[0, 2]].sum(axis=0) for axis in axes) / (2 * len(axes))
    around = bump = np.abs(picture - beside)
    highest = np.ones(picture.shape, bool)
    for axis in axes:
        around = _shifts(around, axis, _REACH).sum(axis=0)
        highest &= bump >= _shifts(bump, axis, 1).max(axis=0)
    # A spike adds its own height to the sum once, and once more through its neighbours.
    usual = np.maximum((around - 2 * bump) / (2 * _REACH + 1) ** len(axes), sigma)
    return np.where(highest & (bump > _STANDS_OUT * usual), beside, picture)


def _shifts(values: Array, axis: int, reach: int) -> Array:
    """The values moved by −reach to reach along an axis, mirrored at its ends."""
    widths = [(reach, reach) if k == axis else (0, 0) for k in range(values.ndim)]
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, widths, "reflect"), 2 * reach + 1, axis
    )
    return np.moveaxis(windows, -1, 0)
