"""Sampling patterns for centred k-space: boolean arrays with zero frequency at n // 2."""

import functools
import math

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError

_CENTRE_SHARE = 1 / 3  # The share of the samples that form the fully sampled centre.


def radial(shape: Shape, lines: int) -> Array:
    """`lines` lines through the centre of the last two axes, at equal angles from the horizontal.

    The angles are equal in cycles per pixel. An even axis's Nyquist frequency has no mirror image
    and is left out, so the mask is symmetric through the centre.
    """
    if len(shape) < 2:
        raise InputError("radial sampling needs an image; for a signal use the random pattern")
    height, width = shape[-2:]
    half = np.array([(height - 1) // 2, (width - 1) // 2])
    plane = np.zeros((height, width), dtype=bool)
    for angle in np.arange(lines) * math.pi / lines:
        direction = np.array([math.sin(angle) * height, math.cos(angle) * width])
        # One sample for each step along the axis that the line crosses fastest.
        fast = np.abs(direction).argmax()
        steps = np.arange(-half[fast], half[fast] + 1)
        points = np.rint(np.outer(steps, direction / direction[fast]))
        rows, columns = points[(np.abs(points) <= half).all(axis=1)].astype(int).T
        plane[rows + height // 2, columns + width // 2] = True
    return np.broadcast_to(plane, shape).copy()


def cartesian(shape: Shape, fraction: float, seed: int) -> Array:
    """Whole rows (lines along the last axis), chosen as `variable_density` chooses points."""
    if len(shape) < 2:
        return variable_density(shape, fraction, seed)
    return np.repeat(variable_density(shape[:-1], fraction, seed)[..., None], shape[-1], axis=-1)


def variable_density(shape: Shape, fraction: float, seed: int) -> Array:
    """Exactly round(fraction · size) points: a full centre, and the rest drawn with odds ∝ 1/|k|².

    The centre takes a third of the points.
    """
    size = math.prod(shape)
    count = max(1, round(fraction * size))
    squares = [((np.arange(n) - n // 2) / n) ** 2 for n in shape]
    squared_frequency = functools.reduce(np.add.outer, squares).ravel()
    # Taking the smallest of (exponential draw / odds) samples by the odds, without replacement.
    rank = np.random.default_rng(seed).exponential(size=size) * squared_frequency
    rank[np.argsort(squared_frequency, kind="stable")[: math.ceil(_CENTRE_SHARE * count)]] = -1
    mask = np.zeros(size, dtype=bool)
    mask[np.argsort(rank, kind="stable")[:count]] = True
    return mask.reshape(shape)
