"""β and α for the dct prior, from the gradient prior's β and result."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.core.operators import Gradient
from hqrestore.core.operators.cosines import CosineBank
from hqrestore.core.solvers import Solver, solve
from hqrestore.model import Blurred, Mixed, Model
from hqrestore.tuning import smooth
from hqrestore.tuning.levels import contrast_of
from hqrestore.tuning.penalties import DCT_SHARE, EDGE, WIDTH, penalty, slope_of
from hqrestore.tuning.request import Plan, Request, Step, TermRequest

_WIDTH_PER_DETAIL = 0.14  # Of the gradient's mean size: a busy picture has larger coefficients.
_OTHERS_SHARE = 0.2  # Of the gradient's slope, for other priors beside this one.
_START_CHANGE = 4e-4
_ITERATIONS = 24  # Going on to the local minimum flattens faint texture again.


def choose(measurement: Blurred | Mixed, request: Request) -> Plan:
    """Cauchy's potential is not convex, so the plan starts with the gradient prior. That step's β
    follows from the dct prior's β and α, which therefore suffice to repeat the run."""
    contrast, noise = contrast_of(measurement), request.noise
    edge, slope, width = EDGE * contrast, 0.0, 1.0
    if any(p.beta is None or (p.alpha is None and p.operator == "dct") for p in request.priors):
        plan = smooth.choose(measurement, replace(request, priors=(TermRequest(),)))
        noise, slope = plan.noise, plan.model.priors[0].beta
        width = max(_WIDTH_PER_DETAIL * _detail(measurement, plan), 1e-4 * contrast)
    # Each sample lies in as many blocks as a block has samples: 16 in an image.
    blocks = 16 / CosineBank(measurement.operator.input_shape).block_size
    priors = []
    for wanted in request.priors:
        if wanted.operator == "dct":
            wanted = replace(wanted, potential=wanted.potential or "cauchy")
            own = min(penalty(wanted, width, 0, width).potential.width, contrast)
            priors.append(penalty(wanted, width, blocks * slope, own or width))
        else:
            priors.append(penalty(wanted, WIDTH * contrast, _OTHERS_SHARE * slope, edge))
    model = Model(tuple(priors), lower=request.lower, upper=request.upper)
    bank = next(prior for prior in priors if prior.operator == "dct")
    if bank.potential.convex:
        return Plan((Step(model),), noise)
    slope = bank.beta * slope_of(bank.potential, bank.potential.width) / (blocks * DCT_SHARE)
    first = replace(model, priors=(penalty(TermRequest(), WIDTH * contrast, slope, edge),))
    # So faint a prior as exact data get moves slowly, and the dct steps would not make that up.
    change = None if request.noise.kind == "none" else _START_CHANGE
    return Plan((Step(first, change=change), Step(model, _ITERATIONS)), noise)


def _detail(measurement: Blurred | Mixed, plan: Plan) -> float:
    """The mean size of the gradient in a rough restoration of the trial crops."""
    means, rough = [], Solver(stop="change", tolerance=2 * _START_CHANGE, max_iterations=30)
    for part in smooth.trial_parts(measurement, plan.noise.sigma or 0.0):
        x = part.frame(solve(plan.model.objective(part), part.observed(), rough).x)
        steps = Gradient(x.shape, spacing=part.spacing, multichannel=True).apply(x)
        means.append(np.sqrt(np.square(steps).sum(axis=(0, 1))).mean(dtype=float))
    return math.fsum(means) / len(means)
