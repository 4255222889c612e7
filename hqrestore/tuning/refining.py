"""Beta and alpha for a filter-bank prior, from the gradient prior's beta and result."""

import math
from dataclasses import replace

import numpy as np

from hqrestore.core.operators import Gradient
from hqrestore.core.solvers import Solver, solve
from hqrestore.priors import GradientPrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, ROUGH_CHANGE, WIDTH
from hqrestore.tuning.rule import Findings


def choose(problem: Problem, wanted: Stage) -> tuple[Stage, Findings]:
    contrast, slope, width, findings = problem.contrast, 0.0, 1.0, Findings()
    if any(p.beta is None or (p.alpha is None and p.refines) for p in wanted.priors):
        gradient = GradientPrior(chroma=next(p.chroma for p in wanted.priors if p.refines))
        plain, findings = least_squares.choose(problem, replace(wanted, priors=(gradient,)))
        slope = plain.priors[0].beta or 0.0
        width = constants.WIDTH_PER_DETAIL * _mean_gradient(problem, plain)
        width = max(width, constants.LEAST_NOISE * contrast)
    priors = []
    for prior in wanted.priors:
        if prior.refines:
            prior = replace(prior, name=prior.name or "cauchy").with_default_width(width)
            factor = prior.slope_factor(problem.forward.operator.input_shape)
            edge = min(prior.potential.width, contrast) or width
            priors.append(prior.settled(width, factor * slope, edge))
        else:
            share = constants.OTHERS_SHARE * slope
            priors.append(prior.settled(WIDTH * contrast, share, EDGE * contrast))
    return replace(wanted, priors=tuple(priors)), findings


def stages(problem: Problem, last: Stage) -> tuple[Stage, ...]:
    """A potential that is not convex starts from the gradient prior's result. That stage's β
    follows from the last one's β and α, which therefore suffice to repeat the run."""
    bank, contrast = next(prior for prior in last.priors if prior.refines), problem.contrast
    if bank.potential.convex:
        return (last,)
    share = bank.slope_factor(problem.forward.operator.input_shape) * bank.slope_share
    slope = (bank.beta or 0) * bank.slope(bank.potential.width) / share
    gradient = GradientPrior(chroma=bank.chroma).settled(WIDTH * contrast, slope, EDGE * contrast)
    # So faint a prior as exact data get moves slowly, and the last stage would not make that up.
    first = replace(last, priors=(gradient,), change=None if problem.noise.absent else ROUGH_CHANGE)
    return first, replace(last, iterations=constants.REFINING_ITERATIONS)


def _mean_gradient(problem: Problem, stage: Stage) -> float:
    """The mean size of the gradient in a rough restoration of the trial crops."""
    means, rough = [], Solver(stop="change", tolerance=2 * ROUGH_CHANGE, max_iterations=30)
    for part in least_squares.trial_parts(problem, problem.noise.level or 0.0):
        x = part.forward.frame(solve(stage.objective(part), part.start(), rough).x)
        steps = Gradient(x.shape, spacing=part.forward.spacing, multichannel=True).apply(x)
        means.append(np.sqrt(np.square(steps).sum(axis=(0, 1))).mean(dtype=float))
    return math.fsum(means) / len(means)
