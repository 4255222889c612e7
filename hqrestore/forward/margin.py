"""A narrower unknown margin, for a PSF that is about as large as the data.

A microscope's PSF has a small core and wide, faint cones. Most of the margin that it calls for is
then reached by the cones alone, and costs several times what the picture does. With a margin that
holds only the core, the cones wrap round into the opposite one. That gives the right haze if the
specimen is equally bright on both sides, as an isolated one is.
"""

import math
from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.files.windows import whole

_CORE = 0.96  # The share of the PSF's energy that the margin must hold.
_ALIKE = 0.03  # Opposite faces may differ by this share of the data's range, which costs 0.1 dB.
_LEAST_SAVING = 1.5


def narrow_margin(psfs: Sequence[Array], image: Image, layout: Layout) -> Shape | None:
    """Its width on each side of each axis, or None if that would save little."""
    shape, full = layout.spatial_shape, [k // 2 for k in psfs[0].shape]

    def saves(margin: Sequence[int]) -> bool:
        before, after = (math.prod(np.add(shape, np.multiply(2, m))) for m in (full, margin))
        return bool(before >= _LEAST_SAVING * after)

    cores = [max(_core_radius(psf, axis) for psf in psfs) for axis in range(len(shape))]
    if not saves(cores):
        return None
    bearable = _ALIKE * np.ptp(image.sample)
    margin = tuple(
        min(core, width) if _step_between_faces(image, layout, axis) <= bearable else width
        for axis, (core, width) in enumerate(zip(cores, full, strict=True))
    )
    return margin if saves(margin) else None


def _core_radius(psf: Array, axis: int) -> int:
    width = psf.shape[axis]
    energy = np.square(np.moveaxis(psf, axis, 0)).reshape(width, -1).sum(axis=1)
    inside = np.bincount(np.abs(np.arange(width) - width // 2), energy).cumsum()
    return int(np.searchsorted(inside, _CORE * inside[-1])) + 1


def _step_between_faces(image: Image, layout: Layout, axis: int) -> float:
    """The largest difference of their means, over the channels of the first time point."""
    window, last = [*whole(layout.spatial_shape)], layout.spatial_shape[axis] - 1
    steps = []
    for number in (n for n, index in enumerate(layout.planes) if not index.get("T")):
        means = []
        for end in 0, last:
            window[axis] = slice(end, end + 1)
            face = layout.read(image.pixels, number, tuple(window))
            means.append(face.reshape(len(face), -1).mean(axis=1, dtype=float))
        steps.append(np.abs(means[0] - means[1]).max())
    return float(np.max(steps))
