"""Ghosts: echoes of an edge where the data are flat.

A wrong PSF can fit the data by adding a pattern that it blurs to nothing. The residual stays
white, so the pattern has to be looked for in the result.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.operators.separable import AxisFilter, Separable
from hqrestore.problem import Problem
from hqrestore.tuning.constants import MOST_OCTAVES
from hqrestore.tuning.trials import Trials

_CALM_VARIANCE = 1.5  # Over the noise's. A place is flat if blurring it again removes less.
_LEAST_CALM_SHARE = 0.1  # Fewer flat places may be a texture that the blur has wiped out.
_SIGMAS = 5.5  # With a true PSF, flat places keep detail of up to so many σ.
_FAINT = 0.02  # Of the contrast. Fainter ghosts do not matter.
_LASTING = 0.6  # A true PSF rings too in faint noise, but falls below this two octaves higher.
# By how much beta may rise. An estimated PSF has had its error allowed for already.
_MOST_OCTAVES, _FOR_AN_ESTIMATE = 6, 2
_FADED = 0.75  # Ghosts are still visible at the threshold, so they must fall to this share of it.


def without_ghosts(
    trials: Trials,
    parts: Sequence[Problem],
    choice: float,
    sigma: float,
    contrast: float,
    *,
    is_suspect: bool,
    is_estimate: bool,
) -> float:
    """The octave `choice`, raised until the result's ghosts have faded. Unless the PSF `is_suspect`
    already, ghosts that fade quickly are taken for the ringing of a true one."""
    calm = [_calm_places(part, sigma) for part in parts]
    if np.mean([places.mean() for places in calm]) < _LEAST_CALM_SHARE:
        return choice

    @cache
    def height(octave: int) -> float:
        """The detail in the worst hundredth of the calm places, over what may be borne."""
        triples = zip(parts, trials.results(octave), calm, strict=True)
        details = np.concatenate([_detail(part, x)[places] for part, x, places in triples])
        return float(np.quantile(np.abs(details), 0.99)) / max(_SIGMAS * sigma, _FAINT * contrast)

    octave = first = round(choice)
    if height(first) <= 1 or (not is_suspect and height(first + 2) < _LASTING):
        return choice
    last = min(first + (_FOR_AN_ESTIMATE if is_estimate else _MOST_OCTAVES), MOST_OCTAVES)
    while height(octave) > _FADED and octave < last:
        octave += 1
    if height(octave) > _FADED:
        return octave
    return max(octave - (_FADED - height(octave)) / (height(octave - 1) - height(octave)), choice)


def _calm_places(part: Problem, sigma: float) -> Array:
    """Where the data show nothing but noise and smooth slopes, for a PSF's length all around."""
    reach = max(9, *part.local.reach) // 2
    filters = [AxisFilter(len(part.data))]
    for n in part.data.shape[1:]:
        half = min(reach, n - 1)
        taps = np.full(2 * half + 1, 1 / (2 * half + 1))
        filters.append(AxisFilter(n, taps, half, half, "reflect"))
    mean = Separable(filters).apply
    busy = mean((_detail(part, part.start()) / sigma) ** 2) > _CALM_VARIANCE
    if part.weights is not None:
        busy |= part.weights == 0
    return np.asarray(mean(busy.astype(part.data.dtype)) == 0)


def _detail(part: Problem, x: Array) -> Array:
    """What the blur takes from x, in units where every sample's noise is alike."""
    detail: Array = part.forward.frame(x) - part.forward.operator.apply(x)
    return detail if part.weights is None else detail * np.sqrt(part.weights)
