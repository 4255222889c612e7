"""β under a robust data term, by how well a fit predicts samples that it has not seen.

Unlike a residual's statistics, that assumes nothing of the noise.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from hqrestore.core.potentials import Potential
from hqrestore.core.solvers import Solver, solve
from hqrestore.model import Blurred, Mixed, Model
from hqrestore.tuning.penalties import EDGE, WIDTH, penalty, potential_of, slope_of, stand_in
from hqrestore.tuning.request import Request, TermRequest
from hqrestore.tuning.rule import lowest
from hqrestore.tuning.windows import representative_windows

_HELD_OUT, _REACH = 0.1, 6
_FIRST_SHARP, _FIRST_BLURRED = 0.5, 0.06  # Where the search starts: the prior's slope over ψ's.
_ROUGH = Solver(stop="change", tolerance=5e-4, max_iterations=60)


def slope_by_holding_out(
    measurement: Blurred | Mixed, request: Request, fidelity: TermRequest, contrast: float
) -> float:
    """The priors' slope β φ' at a typical edge that gives the least mean absolute error."""
    edge = EDGE * contrast
    first = _FIRST_SHARP if measurement.operator.pixelwise else _FIRST_BLURRED
    wide = potential_of(fidelity, WIDTH * contrast)
    # Trials use a convex potential that is narrow, but not so narrow that they take long.
    robust = Potential.of_width("hyperbolic", 0.3 * WIDTH * contrast)
    part = measurement
    if isinstance(part, Blurred) and part.data[0].size > 2**17:
        part = part.crop(representative_windows(part, count=1)[0])
    weights = np.ones_like(part.data) if part.weights is None else part.weights
    held = (np.random.default_rng(0).random(weights.shape) < _HELD_OUT) & (weights > 0)
    part = replace(part, weights=weights * ~held)
    x = part.observed()

    @cache
    def error(rung: int) -> float:
        nonlocal x
        prior = penalty(stand_in(request), WIDTH * contrast, first * 2.0**rung, edge)
        x = solve(
            Model((prior,), robust, request.lower, request.upper).objective(part), x, _ROUGH
        ).x
        return float(np.abs(part.operator.apply(x) - part.data)[held].sum(dtype=float))

    # The trials' data term has slope 1 at an edge. This one's slope there scales the result.
    return float(first * 2 ** lowest(error, 0, -_REACH, _REACH) * slope_of(wide, edge))
