"""Beta under a robust data term, by how well a fit predicts samples that it has not seen.

Unlike a residual's statistics, that assumes nothing of the noise.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from hqrestore.core.solvers import Solver, solve
from hqrestore.priors import Penalty
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning.constants import EDGE, MOST_OCTAVES, WIDTH
from hqrestore.tuning.search import lowest
from hqrestore.tuning.windows import representative_windows

_ROUGH = Solver(stop="change", tolerance=5e-4, max_iterations=60)


def slope_by_holding_out(problem: Problem, wanted: Stage) -> float:
    """The one prior's slope β φ' at a typical edge that best predicts a tenth of the samples."""
    edge, width, part = EDGE * problem.contrast, WIDTH * problem.contrast, problem
    first_guess = 0.5 if problem.forward.operator.pixelwise else 0.06
    # Trials use a convex data term that is narrow, but not so narrow that they take long.
    robust = replace(wanted, fidelity=Penalty().of_width(0.3 * width))
    if problem.reach is not None and problem.data[0].size > 2**17:
        part = problem.crop(representative_windows(problem, count=1)[0])
    held = np.less(np.random.default_rng(0).random(part.data.shape), 0.1)
    held &= True if part.weights is None else part.weights > 0
    part = part.without(held)
    x = part.start()

    @cache
    def error(octave: int) -> float:
        nonlocal x
        prior = wanted.priors[0].settled(width, first_guess * 2.0**octave, edge)
        x = solve(replace(robust, priors=(prior,)).objective(part), x, _ROUGH).x
        return float(np.abs(part.forward.operator.apply(x) - part.data)[held].sum(dtype=float))

    best = first_guess * 2 ** lowest(error, 0, -MOST_OCTAVES // 2, MOST_OCTAVES // 2)
    # The trials' data term has slope 1 at an edge. The real one's slope there scales the result.
    return float(best * wanted.fidelity.with_default_width(width).slope(edge))
