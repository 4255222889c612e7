"""Where a picture deserves a closer look."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files.windows import Window
from hqrestore.report.panels import is_signal, real_values, thinned, thinning_step

_SIDES = (32, 200)  # The least and the most pixels along a zoomed crop's side.
_MOST_VOXELS = 2_000_000


def specimen_centre(stack: Array) -> Shape:
    """The voxel to cut a stack through: the middle of its brightest object, which may be hollow.

    The middle of a curved object may lie far outside it, and then its brightest voxel is taken.
    """
    from scipy import ndimage

    values = np.nan_to_num(real_values(thinned(stack, _MOST_VOXELS))).mean(axis=0)
    light = ndimage.gaussian_filter(values, 1)
    light -= np.median(light)
    peak = np.unravel_index(light.argmax(), light.shape)
    objects, _ = ndimage.label(light >= light[peak] / 3)
    inside = objects == objects[peak]
    middle = np.rint(np.argwhere(inside).mean(axis=0)).astype(int)

    def least_cut(at: Any) -> int:
        return min(int(inside.take(index, axis).sum()) for axis, index in enumerate(at))

    chosen = middle if 2 * least_cut(middle) >= least_cut(peak) else peak
    return tuple(int(index) * thinning_step(stack, _MOST_VOXELS) for index in chosen)


def busiest_window(plane: Array, spacing: tuple[float, ...] | None = None) -> Window:
    """The part, about a quarter of the plane each way, whose values vary most from place to place.

    Stacks may hold a few objects in much empty space, so their window centres on the specimen.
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
        starts = specimen_centre(plane) - sizes // 2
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
