"""The size of a picture's values and of its noise, both proof against a few outliers."""

import math

import numpy as np

from hqrestore.arrays import Array
from hqrestore.model import Measurement, Mixed, Sampled

_MOST_SAMPLES = 2**15
_MEDIAN_OF_NORMAL = 0.6745  # Of |z| for a standard normal z.


def robust_deviation(values: Array) -> float:
    """The root mean square within three deviations as the median gives them. It is steadier than
    the median alone."""
    sizes = np.abs(values)
    kept = sizes[sizes <= 3 * np.median(sizes) / _MEDIAN_OF_NORMAL]
    return float(np.sqrt(np.mean(kept**2)) / 0.9866)  # What that cut leaves of a normal's.


def contrast_of(measurement: Measurement) -> float:
    """The range of the picture's values, but for a thousandth at each end. Never zero."""
    data, weights = measurement.data, measurement.weights
    if isinstance(measurement, Sampled):
        data, weights = np.abs(measurement.frame(measurement.observed())), None
    picked = np.arange(min(data.size, _MOST_SAMPLES))
    if data.size > _MOST_SAMPLES:
        picked = np.random.default_rng(0).integers(data.size, size=_MOST_SAMPLES)
    values = data.take(picked if weights is None else picked[weights.take(picked) > 0])
    if not values.size:
        return 1.0
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    return float(high - low or np.ptp(values) or abs(high) or 1.0) / gain_of(measurement)


def gain_of(measurement: Measurement) -> float:
    """About how much larger the data are than x. A PSF sums to 1, but a matrix need not."""
    if not isinstance(measurement, Mixed):
        return 1.0
    back = measurement.operator.adjoint(measurement.data.astype(float))
    again = measurement.operator.apply(back)
    return math.sqrt(np.mean(again**2) / np.mean(back**2)) if again.any() else 1.0
