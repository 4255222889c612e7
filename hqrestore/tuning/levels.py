"""The size of a picture's values and of a residual's, both proof against a few outliers."""

import math

import numpy as np

from hqrestore.arrays import Array

_MOST_SAMPLES = 50_000
_MEDIAN_OF_NORMAL = 0.6745  # Of |n|, for a standard normal n.


def robust_sigma(values: Array) -> float:
    """The σ of normal values of mean 0, from those within 4σ by the median's reckoning."""
    sizes = np.abs(values)
    if not sizes.size:
        return 0.0
    kept = sizes[sizes <= 4 * np.median(sizes) / _MEDIAN_OF_NORMAL]
    return math.sqrt(np.mean(np.square(kept, dtype=float)))


def contrast(picture: Array, weights: Array | None = None) -> float:
    """The span of the measured values without their extreme half percents. Positive even for a
    constant picture."""
    stride = picture.size // _MOST_SAMPLES | 1
    values = picture.flat[::stride]
    if weights is not None:
        values = values[weights.flat[::stride] > 0]
    if not values.size:
        return 1.0
    low, high = np.quantile(values, [0.005, 0.995])
    return float(high - low or np.ptp(values) or abs(high) or 1.0)
