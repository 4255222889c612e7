"""Masks, which mark what was measured with values other than zero."""

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files.image import Image
from hqrestore.files.windows import Lazy, Section, Sliced, Window, alike, whole


def fitted_mask(key: str, mask: Image, axes: str, shape: Shape) -> Sliced:
    """The mask on the data's axes, with length 1 along those that it leaves out: colours,
    channels, time and depth. A mask saved in colour also serves grey data."""
    if not mask.sample.any():
        raise InputError(f"{key} is empty: non-zero must mark what was measured")
    for colour_axis in (None, mask.axes.index("S")) if "S" in mask.axes else (None,):
        measured = _non_zero(mask.pixels, colour_axis)
        for dropped in ("", "S", "SC", "ST", "SCT", "SCTZ"):
            kept = tuple(1 if axis in dropped else n for axis, n in zip(axes, shape, strict=True))
            if alike(kept, measured.shape):
                return Section(measured, whole(measured.shape), kept)
    raise InputError(f"{key} has shape {mask.shape}, but the data have {shape}: make them match")


def _non_zero(array: Sliced, merged: int | None) -> Sliced:
    """Where the array is not zero. The `merged` axis, if given, is reduced with `any`."""

    def read(window: Window) -> Array:
        if merged is None:
            return np.asarray(np.nan_to_num(array[window]) != 0)
        wider = (*window[:merged], slice(0, array.shape[merged]), *window[merged + 1 :])
        return np.asarray(np.nan_to_num(array[wider]).any(merged, keepdims=True))

    shape = tuple(1 if axis == merged else n for axis, n in enumerate(array.shape))
    return Lazy(shape, np.dtype(bool), read)
