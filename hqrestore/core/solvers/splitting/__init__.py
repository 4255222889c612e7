"""The splitting that `form = "auto"` uses where descent is slow, and the test of where that is."""

import math

import numpy as np

from hqrestore.core.objective import Objective
from hqrestore.core.operators import Gradient, Operator
from hqrestore.core.solvers.settings import Solver
from hqrestore.core.solvers.splitting.iteration import Splitting
from hqrestore.core.solvers.splitting.penalties import typical_weight, unmeasured_share
from hqrestore.core.solvers.splitting.steps import step_for
from hqrestore.core.terms import Term
from hqrestore.core.terms.likelihoods import OneSidedTerm

__all__ = ["Splitting", "splitting_pays"]

_FEWEST_UNKNOWNS = 64**2  # Either method solves a smaller problem at once.
_NARROWEST_MARGIN = 6  # Of both sides together. Descent is as fast under a smaller PSF.
_FEW_HOLES = 0.01  # Without blur, descent needs no transform, and wins up to this share of holes.
_FAINT = 1e-3  # Under a fainter prior, holes fill so slowly at first that the splitting stops.
_SLIGHT_MARGIN = 0.15  # Descent handles bounds better, and wins up to this unmeasured share.
# One penalty cannot suit a prior whose weights have a mean this far above their geometric mean.
_UNEVEN = 1.25


def splitting_pays(objective: Objective, solver: Solver) -> bool:
    """Whether the splitting can take this problem, and a transform fits it too badly for descent.

    If the user set a form, a preconditioner or theta, descent is used, since only it has them.
    """
    if (solver.form, solver.preconditioner, solver.theta) != ("auto", "auto", 1):
        return False
    data_term, *priors = objective.terms
    squares = type(data_term) in (Term, OneSidedTerm) and data_term.potential.quadratic
    if not (squares and data_term.beta and data_term.mixing is None and priors):
        return False
    if not all(map(_can_split, priors)) or math.prod(objective.shape) < _FEWEST_UNKNOWNS:
        return False
    unmeasured, mixes = unmeasured_share(data_term), any(p.mixing is not None for p in priors)
    if objective.bounded:
        slow = not data_term.operator.pixelwise and unmeasured > _SLIGHT_MARGIN
    elif data_term.operator.pixelwise:
        curvature = sum(prior.beta * prior.potential.peak_curvature for prior in priors)
        slow = (mixes or unmeasured > _FEW_HOLES) and curvature > _FAINT * data_term.beta
    else:
        has_margin = _widest_margin(data_term.operator) >= _NARROWEST_MARGIN
        uneven = data_term.weights is not None or isinstance(data_term, OneSidedTerm)
        slow = mixes or has_margin or uneven
    return slow and unmeasured < 1 and step_for(objective) is not None


def _widest_margin(operator: Operator) -> int:
    if len(operator.input_shape) != len(operator.output_shape):
        return 0
    return int(np.subtract(operator.input_shape, operator.output_shape).max())


def _can_split(prior: Term) -> bool:
    """The prior must be convex, or the two methods could end in different local minima."""
    plain = type(prior) is Term and prior.data is None and prior.beta > 0
    weights = prior.weights
    even = weights is None or (weights.any() and weights.mean() < _UNEVEN * typical_weight(weights))
    convex = prior.potential.convex and prior.potential.width > 0
    return plain and bool(even) and convex and isinstance(prior.operator, Gradient)
