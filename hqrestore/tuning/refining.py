"""Beta and alpha for the dct prior, from the gradient prior's beta and result."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.core.operators import Gradient
from hqrestore.core.operators.cosines import block_shape
from hqrestore.core.solvers import Solver, solve
from hqrestore.priors import GradientPrior, Prior
from hqrestore.priors.cosines import CosinePrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, ROUGH_CHANGE, WIDTH
from hqrestore.tuning.plan import Brief, Plan, Signs, finalised, is_exact


def plan(problem: Problem, brief: Brief) -> Plan:
    wanted, contrast, slope, width, signs = brief.wanted, problem.contrast, 0.0, 1.0, Signs()
    banks = [prior for prior in wanted.priors if isinstance(prior, CosinePrior)]
    if wanted.open_betas or any(bank.alpha is None for bank in banks):
        gradient = replace(wanted, priors=(GradientPrior(chroma=banks[0].chroma),))
        plain, signs = least_squares.choose(problem, replace(brief, wanted=gradient))
        slope = plain.priors[0].beta or 0.0
        width = constants.WIDTH_PER_DETAIL * _mean_gradient(problem, plain)
        width = max(width, constants.LEAST_NOISE * contrast)
    priors: list[Prior] = []
    for prior in wanted.priors:
        if isinstance(prior, CosinePrior):
            prior = replace(prior, name=prior.name or "cauchy").with_default_width(width)
            edge = min(prior.potential.width, contrast) or width
            priors.append(prior.settled(width, _factor(problem) * slope, edge))
        else:
            share = constants.OTHERS_SHARE * slope
            priors.append(prior.settled(WIDTH * contrast, share, EDGE * contrast))
    last = finalised(replace(wanted, priors=tuple(priors)), wanted)
    return Plan(_stages(problem, last), last, problem.noise, signs)


def _factor(problem: Problem) -> float:
    """Each sample lies in as many blocks as a block has samples, which is 16 in an image."""
    return 16 / math.prod(block_shape(problem.forward.operator.input_shape[1:]))


def _stages(problem: Problem, last: Stage) -> tuple[Stage, ...]:
    """A potential that is not convex starts from the gradient prior's result. That stage's β
    follows from the last one's β and α, which therefore suffice to repeat the run."""
    bank = next(prior for prior in last.priors if isinstance(prior, CosinePrior))
    if bank.potential.convex:
        return (last,)
    share, contrast = _factor(problem) * bank.slope_share, problem.contrast
    slope = (bank.beta or 0) * bank.slope(bank.potential.width) / share
    gradient = GradientPrior(chroma=bank.chroma).settled(WIDTH * contrast, slope, EDGE * contrast)
    # So faint a prior as exact data get moves slowly, and the last stage would not make that up.
    change = None if is_exact(problem.noise) else ROUGH_CHANGE
    first = replace(last, priors=(gradient,), change=change)
    return first, replace(last, iterations=constants.REFINING_ITERATIONS)


def _mean_gradient(problem: Problem, stage: Stage) -> float:
    """The mean size of the gradient in a rough restoration of the trial crops."""
    means, rough = [], Solver(stop="change", tolerance=2 * ROUGH_CHANGE, max_iterations=30)
    for part in least_squares.trial_parts(problem):
        x = part.forward.frame(solve(stage.objective(part), part.start(), rough).x)
        steps = Gradient(x.shape, spacing=part.forward.spacing, multichannel=True).apply(x)
        means.append(np.sqrt(np.square(steps).sum(axis=(0, 1))).mean(dtype=float))
    return math.fsum(means) / len(means)
