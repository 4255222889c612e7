"""Where a picture deserves a closer look."""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.report.panels import Window, is_signal, real_values, thinned

_SIDES = (32, 200)  # The least and the most pixels along a zoomed crop's side.


def busiest_window(plane: Array, spacing: tuple[float, ...] | None = None) -> Window:
    """The part, about a quarter of the plane each way, whose values vary most from place to place.

    Stacks may hold a few objects in much empty space, so their window centres on a bright voxel.
    """
    shape, steps = np.array(plane.shape[1:]), np.array(spacing or 1.0)
    longest = (shape * steps).max()
    side = np.clip(longest / 4, *_SIDES)
    wanted = side * np.maximum(shape * steps / longest, 0.5) / steps
    sizes = np.minimum(np.maximum(wanted.round().astype(int), 5), shape)

    sample = plane if is_signal(plane) else thinned(plane, 300_000)
    values = np.nan_to_num(real_values(sample)).mean(axis=0)
    stride = -(-shape // values.shape)
    if len(shape) == 3:
        starts = np.unravel_index(values.argmax(), values.shape) * stride - sizes // 2
    else:
        differences = (
            np.diff(values, axis=a, append=values.take([-1], a)) for a in range(len(shape))
        )
        activity = np.sum([np.abs(difference) for difference in differences], axis=0)
        for axis, span in enumerate(np.maximum(sizes // stride, 1)):
            totals = np.insert(activity.cumsum(axis), 0, 0, axis).swapaxes(0, axis)
            activity = (totals[span:] - totals[:-span]).swapaxes(0, axis)
        starts = np.unravel_index(activity.argmax(), activity.shape) * stride
    starts = np.clip(starts, 0, shape - sizes)
    return tuple(slice(int(a), int(a + n)) for a, n in zip(starts, sizes, strict=True))
