"""A narrower unknown margin, for a PSF that is about as large as the data.

A microscope's PSF has a small core and wide, faint cones. Most of the margin that it calls for is
then reached by the cones alone, and costs several times what the picture does. With a margin that
holds only the core, the cones wrap round into the opposite one. That gives the right haze if the
specimen is equally bright on both sides, as an isolated one is.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from hqrestore.arrays import Array, Shape
from hqrestore.files import Image
from hqrestore.files.layout import Layout

_CORE = 0.96  # The share of the PSF's energy that the margin must hold.
_ALIKE = 0.03  # Opposite faces may differ by this share of the data's range, which costs 0.1 dB.
_PATCH = 15  # The side of a local mean.
_LEAST_SAVING = 1.5
_WIDEST_READ = 256  # The faces are compared over their middles.


def narrow_margin(psfs: Sequence[Array], image: Image, layout: Layout) -> Shape | None:
    """Its width on each side of each axis, or None if that would save little."""
    shape, full = layout.spatial_shape, [k // 2 for k in psfs[0].shape]

    def saves(margin: Sequence[int]) -> bool:
        before, after = (math.prod(np.add(shape, np.multiply(2, m))) for m in (full, margin))
        return bool(before >= _LEAST_SAVING * after)

    cores = [max(_core_radius(psf, axis) for psf in psfs) for axis in range(len(shape))]
    if not saves(cores):
        return None
    margin = tuple(
        min(core, width) if _has_alike_faces(image, layout, axis) else width
        for axis, (core, width) in enumerate(zip(cores, full, strict=True))
    )
    return margin if saves(margin) else None


def _core_radius(psf: Array, axis: int) -> int:
    width = psf.shape[axis]
    energy = np.square(np.moveaxis(psf, axis, 0)).reshape(width, -1).sum(axis=1)
    inside = np.bincount(np.abs(np.arange(width) - width // 2), energy).cumsum()
    return int(np.searchsorted(inside, _CORE * inside[-1])) + 1


def _has_alike_faces(image: Image, layout: Layout, axis: int) -> bool:
    """Whether their local means agree in every channel of the first time point."""
    shape, half = layout.spatial_shape, _WIDEST_READ // 2
    middle = tuple(slice(max(n // 2 - half, 0), min(n // 2 + half, n)) for n in shape)
    for number in (n for n, index in enumerate(layout.planes) if not index.get("T")):
        ends = (slice(end, end + 1) for end in (0, shape[axis] - 1))
        windows = middle, *((*middle[:axis], end, *middle[axis + 1 :]) for end in ends)
        parts = [layout.read(image.pixels, number, window) for window in windows]
        for inside, first, last in zip(*parts, strict=True):
            # The lesser of two neighbours, so that hot pixels do not widen the range.
            brightest = np.minimum(inside, np.roll(inside, 1, -1)).max()
            steps = scipy.ndimage.uniform_filter(first.astype(float) - last, _PATCH)
            if not np.sqrt(np.mean(steps**2)) <= _ALIKE * (brightest - np.median(inside)):
                return False
    return True
