"""Ghosts: echoes of an edge where the data are flat.

A wrong PSF can fit the data by adding a pattern that it blurs to nothing. The residual stays
white, so the pattern has to be looked for in the result.
"""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.problem import Problem
from hqrestore.tuning.constants import GHOSTS


class Ghosts:
    def __init__(self, parts: Sequence[Problem], sigma: float, contrast: float) -> None:
        self._parts, self._calm = parts, [_calm_places(part, sigma) for part in parts]
        self._bearable = max(GHOSTS.sigmas * sigma, GHOSTS.share_of_contrast * contrast)

    def height(self, results: Sequence[Array]) -> float:
        """The detail in the worst hundredth of the calm places, over what may be borne."""
        triples = zip(self._parts, results, self._calm, strict=True)
        details = np.concatenate([_detail(part, x)[calm] for part, x, calm in triples])
        if details.size < GHOSTS.least_calm_share * sum(calm.size for calm in self._calm):
            return 0.0
        return float(np.quantile(np.abs(details), 0.99)) / self._bearable


def _calm_places(part: Problem, sigma: float) -> Array:
    """Where the data show nothing but noise and smooth slopes, for a PSF's length all around."""
    reach = max(9, *part.forward.reach or ()) // 2
    filters = [AxisFilter(len(part.data))]
    for n in part.data.shape[1:]:
        half = min(reach, n - 1)
        taps = np.full(2 * half + 1, 1 / (2 * half + 1))
        filters.append(AxisFilter(n, taps, half, half, "reflect"))
    mean = Separable(filters).apply
    busy = mean((_detail(part, part.start()) / sigma) ** 2) > GHOSTS.calm_variance
    if part.weights is not None:
        busy |= part.weights == 0
    return np.asarray(mean(busy.astype(part.data.dtype)) == 0)


def _detail(part: Problem, x: Array) -> Array:
    """What the blur takes from x, in units where every sample's noise is alike."""
    detail: Array = part.forward.frame(x) - part.forward.operator.apply(x)
    return detail if part.weights is None else detail * np.sqrt(part.weights)
