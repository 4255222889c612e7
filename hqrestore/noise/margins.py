"""Margins that were filled with a constant, as after aligning, rotating or deskewing."""

from typing import Any

import numpy as np

from hqrestore.arrays import Array

_LEAST_SHARE_OF_FRAME = 0.03
_FEWEST_EDGE_PIXELS = 8


def find_margin(data: Array, sigma: float, *, blurred: bool) -> tuple[Array, Array] | None:
    """For data (channels, *axes): the filled pixels, and those with the ones blended into them.

    A margin has exactly one value, touches the frame, and ends in a step. A clipped or painted area
    under a blur ends in a slope instead. Without a blur that test fails, so only zeros count.
    """
    axes = [axis for axis in range(1, data.ndim) if data.shape[axis] > 4]
    if len(axes) < 2:
        return None
    sides = [data.take(end, axis).reshape(len(data), -1) for axis in axes for end in (0, -1)]
    frame = np.concatenate(sides, axis=1)
    values, counts = np.unique(frame[0], return_counts=True)
    fill = np.median(frame[:, frame[0] == values[counts.argmax()]], axis=1).astype(data.dtype)
    if counts.max() < _LEAST_SHARE_OF_FRAME * counts.sum() or (fill.any() and not blurred):
        return None
    equal = (data == fill.reshape(-1, *[1] * (data.ndim - 1))).all(axis=0)
    if not _ends_in_a_step(data, equal, sigma):  # Most pictures stop here, before any labelling.
        return None
    from scipy import ndimage

    labels = ndimage.label(equal)[0]
    touching = np.concatenate([labels.take(end, k - 1).ravel() for k in axes for end in (0, -1)])
    large = np.bincount(labels.ravel()) >= _FEWEST_EDGE_PIXELS
    margin = np.isin(labels, touching[(touching > 0) & large[touching]])
    if not _ends_in_a_step(data, margin, sigma):
        return None
    first, second, _ = _profile(data, margin)
    # Without a blur, blended pixels harm no others, and may be a drawing's soft outline.
    is_blended = blurred and np.mean(first < 0.8 * second) > 0.2
    return margin, ndimage.maximum_filter(margin, 3) if is_blended else margin


def _ends_in_a_step(data: Array, area: Array, sigma: float) -> bool:
    _, second, further = _profile(data, area)
    if len(second) < _FEWEST_EDGE_PIXELS:
        return False
    return bool(np.median(second) > max(4 * sigma, 3 * np.median(further)))


def _profile(data: Array, area: Array) -> Array:
    """Going out of the area along any axis: the change over one pixel, over two, and from there
    over two more. Ways must start two pixels deep, which passes over chance equalities."""
    profiles = [np.empty((3, 0))]
    for axis in range(area.ndim):
        for way in 1, -1:
            inside = np.moveaxis(area, axis, 0)[::way]
            values: Any = np.moveaxis(data, axis + 1, 1)[:, ::way]
            last, *across = np.nonzero(inside[:-5] & inside[1:-4] & ~inside[2:-3] & ~inside[5:])
            fill, one, two, four = (values[(..., last + k, *across)] for k in (1, 2, 3, 5))
            profiles.append(np.abs([one - fill, two - fill, four - two]).max(axis=1))
    return np.concatenate(profiles, axis=1)
