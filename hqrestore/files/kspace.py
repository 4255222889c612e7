"""Measured k-space and coil maps, in one layout whatever the file."""

from dataclasses import dataclass, field

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files.axes import checked_axes
from hqrestore.files.metadata import Metadata


@dataclass(frozen=True, eq=False)
class KSpace:
    """Centred complex64 `samples` shaped (slices, coils, *spatial), zero where not measured.

    `crop` is the size of the centre of the image that is meant to be kept, if the file says.
    """

    samples: Array
    crop: Shape | None = None
    notices: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)  # Of the reconstructed image.


def arranged(array: Array, axes: str) -> Array:
    """An array with these axes in the layout of `KSpace.samples`."""
    axes = checked_axes(axes, array.shape)
    if "S" in axes:
        raise InputError("k-space has no colour axis S; in input.axes, C is coils and T slices")
    for axis in "CT":
        if axis not in axes:
            array, axes = array[np.newaxis], axis + axes
    array = np.moveaxis(array, [axes.index("T"), axes.index("C")], [0, 1])
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(array, np.complex64)
