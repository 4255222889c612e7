"""The allowance for a PSF that is not quite right.

Stein's formula trusts the PSF, so it takes the PSF's error for detail and chooses a beta that
rings. The error shows at the frequencies that the PSF all but removes. Under a true PSF, the
residual holds only noise there. Under a wrong one it holds some of the scene as well. That excess
is what a small beta would magnify, so beta is kept in proportion to it.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.tuning.trials import Trials

_CUT_OFF = 1e-5  # λ below. With a larger one, what the prior smooths away would pass for an error.
_CHANCE = 1.1  # Under a true PSF, the residual's power there may be this many times the noise's.
_SLOPE_PER_EXCESS = 0.5


def least_slope(psfs: Array, trials: Trials) -> float:
    """The priors' slope that hides the error of these PSFs, (1 or channels, *axes).

    Power is weighted by the gain |H|² / (|H|² + λ|D|²)² of Wiener's filter, times the square of
    the share λ|D|² / (|H|² + λ|D|²) that the filter rejects.
    """
    channels, *shape = trials.residuals(0)[0].shape

    def power(values: Array) -> Array:
        return np.asarray(np.abs(scipy.fft.rfftn(values, shape, range(1, values.ndim))) ** 2, float)

    passed = power(psfs)
    lines = [np.arange(m) / n for m, n in zip(passed.shape[1:], shape, strict=True)]
    rejected = _CUT_OFF * reduce(np.add.outer, [4 * np.sin(np.pi * f) ** 2 for f in lines])
    weights = passed * rejected**2 / (passed + rejected + 1e-14) ** 4
    if not weights.any():
        return 0.0

    def variance(crops: Sequence[Array]) -> float:
        mean = np.mean([np.mean(weights * power(crop)) for crop in crops])
        return float(mean / (weights.mean() * math.prod(shape)))

    # The prior's own share of the residual grows with beta, so go back along that line to beta = 0.
    first, doubled = variance(trials.residuals(0)), variance(trials.residuals(1))
    excess = first - max(doubled - first, 0) - _CHANCE * variance([trials.like_noise()])
    return _SLOPE_PER_EXCESS * math.sqrt(max(excess, 0) * channels)  # Norms span channels.
