"""Beta and alpha for a trained prior, which knows what they should be under white noise.

Where the noise does not tell all, as under a real blur, the gradient prior is tuned first. The
trained prior then gets the noise for which that prior's beta would be the usual one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from hqrestore.noise.level import estimate_sigma
from hqrestore.priors import GradientPrior, Prior
from hqrestore.priors.calibration import Calibration
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, TRAINED, WIDTH
from hqrestore.tuning.rule import Findings

# Plans a stage that holds no trained prior: its stages, what was chosen, and the findings.
Planner = Callable[[Stage], tuple[Sequence[Stage], Stage, Findings]]


def choose(problem: Problem, wanted: Stage, plan: Planner) -> tuple[Stage, Findings]:
    calibration, findings = _calibration(problem, wanted), Findings()
    gain, contrast = problem.forward.gain(problem.data), problem.contrast
    noise = estimate_sigma(problem) if problem.noise.level is None else problem.noise.level
    sigma = max(noise / (gain * contrast), constants.LEAST_NOISE)
    slope = _usual_slope(problem, calibration, sigma)
    is_open = any(prior.beta is None or prior.alpha is None for prior in wanted.priors)
    if is_open and not (_is_denoising(problem, wanted) and problem.noise.is_white):
        _, plain, findings = plan(replace(wanted, priors=(GradientPrior(open_chroma=True),)))
        ratio = (plain.priors[0].beta or 0.0) / slope
        if wanted.fidelity.name == "square":
            ratio **= TRAINED.followed[ratio > 1] if problem.noise.is_white else 1
            sigma *= ratio ** (1 / TRAINED.exponent)
        else:  # Too low a beta lets much noise through, so it is at least what the noise calls for.
            level = sigma * gain * contrast
            ratio = max(ratio, plain.fidelity.slope(level) / (2 * level))
        slope *= ratio

    def settled(prior: Prior) -> Prior:
        if prior.calibration(problem) is None:
            return prior.settled(WIDTH * contrast, constants.OTHERS_SHARE * slope, EDGE * contrast)
        # Beyond the levels of its training, only beta goes on following the slope.
        level = calibration.within(sigma)
        width = contrast * math.sqrt(calibration.alpha(level))
        prior = replace(prior, name=prior.name or "cauchy").with_default_width(width)
        if prior.beta is not None:
            return prior
        return replace(prior, beta=slope / _slope_per_beta(problem, calibration, prior, level))

    return replace(wanted, priors=tuple(map(settled, wanted.priors))), findings


def stages(problem: Problem, last: Stage, plan: Planner) -> tuple[tuple[Stage, ...], Stage]:
    """The stages, and what to ask for to repeat them. They start from the gradient prior's result,
    whose beta follows from the trained prior's beta and alpha. Noisy data are near enough as is."""
    if _is_denoising(problem, last):
        return (replace(last, iterations=TRAINED.denoising_iterations),), last
    calibration = _calibration(problem, last)
    prior = next(prior for prior in last.priors if prior.calibration(problem))
    level = calibration.sigma((min(prior.potential.width / problem.contrast, 1)) ** 2)
    slope = (prior.beta or 0) * _slope_per_beta(problem, calibration, prior, level)
    gradient = GradientPrior(beta=slope, open_chroma=True)
    (*approach, first), chosen, _ = plan(replace(last, priors=(gradient,)))
    if not (first.change or problem.noise.absent):
        first = replace(first, change=constants.ROUGH_CHANGE)
    final = replace(last, fidelity=first.fidelity, iterations=TRAINED.iterations)
    priors = tuple(_widened(each) if each is prior else each for each in last.priors)
    wide = replace(final, priors=priors, iterations=TRAINED.wide_iterations)
    return (*approach, first, wide, final), replace(last, fidelity=chosen.fidelity)


def _widened(prior: Prior) -> Prior:
    if prior.potential.convex:
        return prior
    wide = prior.of_width(math.sqrt(TRAINED.wide_alpha) * prior.potential.width)
    return replace(wide, beta=TRAINED.wide_beta * (prior.beta or 0))


def _calibration(problem: Problem, stage: Stage) -> Calibration:
    return next(filter(None, (prior.calibration(problem) for prior in stage.priors)))


def _is_denoising(problem: Problem, stage: Stage) -> bool:
    is_whole = least_squares.nearly_whole(problem)
    return problem.forward.operator.pixelwise and is_whole and stage.fidelity.name == "square"


def _usual_slope(problem: Problem, calibration: Calibration, sigma: float) -> float:
    """The gradient prior's beta for a photograph under white noise of `sigma` contrasts."""
    factor = min(TRAINED.slope_per_psf * math.sqrt(calibration.psf_power), TRAINED.most_slope)
    unit = problem.contrast * problem.forward.gain(problem.data) ** 2
    return unit * factor * math.pow(sigma, TRAINED.exponent)


def _slope_per_beta(
    problem: Problem, calibration: Calibration, prior: Prior, level: float
) -> float:
    """The gradient prior's beta over the trained one's. Another potential than the one that it was
    trained with is matched in slope at that one's width."""
    contrast, gain = problem.contrast, problem.forward.gain(problem.data)
    width = contrast * math.sqrt(calibration.alpha(level))
    beta = (gain * contrast) ** 2 * calibration.beta(level)
    match = 1 if prior.name == "cauchy" else width * prior.slope(width)
    return _usual_slope(problem, calibration, level) * match / beta
