"""Ghosts: echoes of an edge where the data are flat.

A wrong PSF can fit the data by adding a pattern that it blurs to nothing. The residual stays
white, so the pattern has to be looked for in the result.
"""

from collections.abc import Sequence

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.model import Blurred

_LEAST_WINDOW = 9
_CALM = 1.5  # Times the noise's variance: what blurring the data again may take from a calm place.
_LEAST_CALM_SHARE = 0.1  # Fewer calm places may be a texture that the blur has wiped out.
# With a true PSF, calm places keep detail of up to so many σ. Under a share of the contrast, it is
# too faint to matter.
_SIGMAS, _SHARE_OF_CONTRAST = 5.5, 0.02


class Ghosts:
    def __init__(self, parts: Sequence[Blurred], sigma: float, contrast: float) -> None:
        self._parts, self._calm = parts, [_calm_places(part, sigma) for part in parts]
        self._bearable = max(_SIGMAS * sigma, _SHARE_OF_CONTRAST * contrast)

    def height(self, results: Sequence[Array]) -> float:
        """The detail in the worst hundredth of the calm places, over what may be borne."""
        triples = zip(self._parts, results, self._calm, strict=True)
        details = np.concatenate([_detail(part, x)[calm] for part, x, calm in triples])
        if details.size < _LEAST_CALM_SHARE * sum(calm.size for calm in self._calm):
            return 0.0
        return float(np.quantile(np.abs(details), 0.99)) / self._bearable


def _calm_places(part: Blurred, sigma: float) -> Array:
    """Where the data show nothing but noise and smooth slopes, for a PSF's length all around."""
    reach = max(*part.psfs[0].shape, _LEAST_WINDOW) // 2
    filters = [AxisFilter(len(part.data))]
    for n in part.data.shape[1:]:
        half = min(reach, n - 1)
        taps = np.full(2 * half + 1, 1 / (2 * half + 1))
        filters.append(AxisFilter(n, taps, half, half, "reflect"))
    mean = Separable(filters).apply
    busy = mean((_detail(part, part.observed()) / sigma) ** 2) > _CALM
    if part.weights is not None:
        busy |= part.weights == 0
    return np.asarray(mean(busy.astype(part.data.dtype)) == 0)


def _detail(part: Blurred, x: Array) -> Array:
    """What the blur takes from x, in units where every sample's noise is alike."""
    detail: Array = part.frame(x) - part.operator.apply(x)
    return detail if part.weights is None else detail * np.sqrt(part.weights)
