"""Stuck pixels in a picture with no known blur: lone values that no star or spot could be.

Even the smallest spot lifts the four pixels beside it by a share of its height. A pixel counts as
stuck only if it stands so far out that such a lift would be plain, and there is none.
"""

import numpy as np

from hqrestore.arrays import Array
from hqrestore.problem import Problem

SIGMAS = 12  # The least height, in standard deviations of the noise.
_CENTRE, _BESIDE = 12, [7, 11, 13, 17]  # In a flattened patch of 5 × 5 pixels.
_LEAST_LIFT = 0.06  # That of a star which is one pixel wide at half maximum.
_DOUBT = 1.5  # Times the scatter around it: about three standard errors of the lift.
_MOST = 0.005  # Of the values. More are part of the picture, or are impulse noise.


def find_stuck(problem: Problem, least: float) -> Array:
    """The measured values that are stuck, and off by more than `least`."""
    data = problem.filled()
    left, middle, right = data[..., :-2], data[..., 1:-1], data[..., 2:]
    suspects = np.zeros(data.shape, bool)
    suspects[..., 1:-1] = np.abs(2 * middle - left - right) > 2 * least
    for end, inner in (0, 1), (-1, -2):
        suspects[..., end] = np.abs(data[..., end] - data[..., inner]) > least
    suspects &= problem.measured

    places = np.flatnonzero(suspects)
    verdicts = [np.zeros(0, bool)]
    for first in range(0, len(places), 2**15):
        some = np.unravel_index(places[first : first + 2**15], data.shape)
        verdicts.append(_is_stuck(_patches(data, some), least))
    suspects.flat[places] = np.concatenate(verdicts)
    return suspects if suspects.mean() <= _MOST else np.zeros_like(suspects)


def _is_stuck(patches: Array, least: float) -> Array:
    lifts = patches - np.median(patches, axis=1, keepdims=True)
    height, around = np.abs(lifts[:, _CENTRE]), np.delete(lifts, _CENTRE, axis=1)
    # The scatter passes over the two largest values, which may be stuck too.
    scatter = np.sqrt(np.mean(np.sort(around**2, axis=1)[:, :-2], axis=1))
    lift = lifts[:, _BESIDE].mean(axis=1) * np.sign(lifts[:, _CENTRE])
    is_plain = np.maximum(lift, 0) + _DOUBT * scatter < _LEAST_LIFT * height
    return np.asarray((height > least) & is_plain)


def _patches(values: Array, places: tuple[Array, ...]) -> Array:
    """The flattened 5 × 5 pixels around each place, mirrored at the frame."""
    *leading, rows, columns = (index[:, None] for index in places)
    steps = np.indices((5, 5)).reshape(2, -1) - 2
    near = (
        n - 1 - np.abs(n - 1 - np.abs(at + step))
        for at, step, n in zip((rows, columns), steps, values.shape[-2:], strict=True)
    )
    return np.asarray(values[*leading, *near])


def unstuck(data: Array, stuck: Array) -> Array:
    """With each stuck value replaced by the median of the four beside it."""
    data = data.copy()
    data[stuck] = np.median(_patches(data, np.nonzero(stuck))[:, _BESIDE], axis=1)
    return data
