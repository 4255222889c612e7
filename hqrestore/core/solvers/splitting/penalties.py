"""The splitting's penalties ρ, and how they change as it goes.

Measured samples settle fastest if the data term's ρ equals its curvature, and unmeasured ones if ρ
is far lower. So ρ starts at the curvature and falls like 1/iteration, which just lets the measured
ones keep up. It ends near the geometric mean of the data's and the priors' curvatures, which is
the best constant value. The constants below affect only the speed, and that little within a
factor of 1.5.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.terms import Term
from hqrestore.core.terms.likelihoods import OneSidedTerm

RELAXATION = 1.9  # Steps are lengthened by this. The method converges for anything below 2.
_PACE = 0.125  # ρ = curvature · _PACE / (iteration · √(unmeasured share · measured share)).
_FLOOR = 0.11  # ρ ends at this times that geometric mean, over √(unmeasured share).
# A prior's ρ is this share of a geometric mean of its curvature at edges, and over all pixels.
_PRIOR_SHARE, _WEIGHT_OF_EDGES = 0.5, 0.75
_BOUNDS_SHARE = 0.5  # Of the priors' ρ.
# The remaining error is about proportional to the step over the data term's ρ. At this ρ, as a
# share of the curvature, equal steps imply equal errors here and in descent.
_LIKE_DESCENT, _MOST_FACTOR = 0.005, 4.5
_SAMPLES_FOR_MEAN = 2**16


class Penalties(NamedTuple):
    data: float
    priors: tuple[float, ...]
    bounds: float
    default_tolerance_factor: float  # It leaves the picture as accurate as descent does.
    tolerance_factor: float  # The final ρ over this one. Unmeasured parts move that much slower.


def unmeasured_share(data_term: Term) -> float:
    """The share of the blurred scene that lies in the margin, a hole or a clipped area."""
    operator = data_term.operator
    measured = np.ones((), bool) if data_term.weights is None else data_term.weights.ravel() > 0
    if isinstance(data_term, OneSidedTerm):
        measured = measured & ~data_term.clipped.ravel()
    inside = math.prod(operator.output_shape) / math.prod(operator.input_shape)
    return 1 - inside * np.count_nonzero(measured) / measured.size


def changes_at(iteration: int) -> bool:
    """The penalties are set anew whenever the count of iterations has grown by about √2."""
    return iteration < 4 or int(2 * math.log2(iteration)) > int(2 * math.log2(iteration - 1))


class Schedule:
    def __init__(self, data_term: Term, *, bounded: bool) -> None:
        self._curvature = 2 * data_term.beta * typical_weight(data_term.weights)
        unmeasured = max(unmeasured_share(data_term), 1e-12)
        self._pace = _PACE / math.sqrt(unmeasured * (1 - unmeasured))
        self._floor = _FLOOR / math.sqrt(unmeasured)
        self._bounded = bounded

    def at(self, iteration: int, curvatures: Sequence[tuple[float, float]]) -> Penalties:
        """`curvatures` are each prior's mean β φ'(t)/t: weighted by t², and unweighted."""
        priors = tuple(
            _PRIOR_SHARE * at_edges**_WEIGHT_OF_EDGES * overall ** (1 - _WEIGHT_OF_EDGES)
            for at_edges, overall in curvatures
        )
        # If ρ more than halved in one iteration, it would amplify the start's errors.
        falling = max(2.0 ** (1 - iteration), self._pace / iteration)
        floor = self._floor * math.sqrt(sum(priors) / self._curvature)
        data = self._curvature * min(max(falling, floor), 1)
        bounds = _BOUNDS_SHARE * sum(priors) if self._bounded else 0.0
        least = 2 if self._bounded else 0.5  # Bounds cut short the slow drift of unmeasured parts.
        factor = min(max(data / self._curvature / _LIKE_DESCENT, least), _MOST_FACTOR)
        return Penalties(data, priors, bounds, factor, min(floor, 1) * self._curvature / data)


def typical_weight(weights: Array | None) -> float:
    """The geometric mean of the weights that are not zero."""
    if weights is None:
        return 1.0
    positive = weights[weights > 0]
    return math.exp(np.log(positive[:: len(positive) // _SAMPLES_FOR_MEAN + 1], dtype=float).mean())
