"""Beta and alpha for a trained prior, which knows what they should be under white noise.

Where the noise does not tell all, as under a real blur, the gradient prior is tuned first. The
trained prior then gets the noise for which that prior's beta would be the usual one.
"""

import math
from dataclasses import replace

from hqrestore.priors import GradientPrior, Prior
from hqrestore.priors.calibration import Calibration
from hqrestore.priors.learned import LearnedPrior
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, TRAINED, WIDTH
from hqrestore.tuning.plan import Brief, Plan, Signs, finalised, is_exact


def plan(problem: Problem, brief: Brief) -> Plan:
    calibration = _learned(brief.wanted).calibration(problem)
    found, signs = _choose(problem, brief, calibration)
    last = finalised(found, brief.wanted)
    if _is_denoising(problem, last):  # Noisy data are a good enough start.
        stage = replace(last, iterations=TRAINED.denoising_iterations)
        return Plan((stage,), last, problem.noise, signs)
    return replace(_from_the_gradient_prior(problem, brief, last, calibration), signs=signs)


def _choose(problem: Problem, brief: Brief, calibration: Calibration) -> tuple[Stage, Signs]:
    wanted, is_white, signs = brief.wanted, brief.spectrum is None, Signs()
    gain, contrast = problem.forward.gain(problem.data), problem.contrast
    sigma = max(problem.noise.level / (gain * contrast), constants.LEAST_NOISE)
    slope = usual_slope(problem, calibration.psf_power, sigma)
    is_open = any(prior.beta is None or prior.alpha is None for prior in wanted.priors)
    if is_open and not (_is_denoising(problem, wanted) and is_white):
        ratio, signs = excess(problem, brief, slope)
        if wanted.fidelity.name == "square":
            sigma *= ratio ** (1 / TRAINED.exponent)
        slope *= ratio

    def settled(prior: Prior) -> Prior:
        if not isinstance(prior, LearnedPrior):
            return prior.settled(WIDTH * contrast, constants.OTHERS_SHARE * slope, EDGE * contrast)
        # Beyond the levels of its training, only beta goes on following the slope.
        level = calibration.within(sigma)
        width = contrast * math.sqrt(calibration.alpha(level))
        prior = replace(prior, name=prior.name or "cauchy").with_default_width(width)
        if prior.beta is not None:
            return prior
        return replace(prior, beta=slope / _slope_per_beta(problem, calibration, prior, level))

    return replace(wanted, priors=tuple(map(settled, wanted.priors))), signs


def _from_the_gradient_prior(
    problem: Problem, brief: Brief, last: Stage, calibration: Calibration
) -> Plan:
    """Its beta follows from the trained prior's beta and alpha, so those repeat the run."""
    prior = _learned(last)
    level = calibration.sigma((min(prior.potential.width / problem.contrast, 1)) ** 2)
    slope = (prior.beta or 0) * _slope_per_beta(problem, calibration, prior, level)
    plain = rough_start(problem, brief, last, slope)
    final = replace(last, fidelity=plain.stages[-1].fidelity, iterations=TRAINED.iterations)
    priors = tuple(_widened(each) if each is prior else each for each in last.priors)
    wide = replace(final, priors=priors, iterations=TRAINED.wide_iterations)
    chosen = replace(last, fidelity=plain.chosen.fidelity)
    return Plan((*plain.stages, wide, final), chosen, problem.noise)


def excess(problem: Problem, brief: Brief, usual: float) -> tuple[float, Signs]:
    """How many times the `usual` slope these data call for, as tuning a gradient prior tells."""
    plain = _gradient_plan(problem, brief, brief.wanted, None)
    ratio = (plain.chosen.priors[0].beta or 0.0) / usual
    if brief.wanted.fidelity.name == "square":
        return ratio ** (TRAINED.followed[ratio > 1] if brief.spectrum is None else 1), plain.signs
    # Too low a beta lets much noise through, so it is at least what the noise calls for.
    least = constants.LEAST_NOISE * problem.forward.gain(problem.data) * problem.contrast
    level = max(problem.noise.level, least)
    return max(ratio, plain.chosen.fidelity.slope(level) / (2 * level)), plain.signs


def rough_start(problem: Problem, brief: Brief, stage: Stage, slope: float) -> Plan:
    """A gradient prior of that slope, solved only as far as a start needs."""
    plain = _gradient_plan(problem, brief, stage, slope)
    *approach, last = plain.stages
    if not (last.change or is_exact(problem.noise)):
        last = replace(last, change=constants.ROUGH_CHANGE)
    return replace(plain, stages=(*approach, last))


def _gradient_plan(problem: Problem, brief: Brief, stage: Stage, beta: float | None) -> Plan:
    wanted = replace(stage, priors=(GradientPrior(beta=beta, chroma=brief.chroma),))
    return brief.gradient_strategy(problem, replace(brief, wanted=wanted))


def _widened(prior: Prior) -> Prior:
    if prior.potential.convex:
        return prior
    wide = prior.of_width(math.sqrt(TRAINED.wide_alpha) * prior.potential.width)
    return replace(wide, beta=TRAINED.wide_beta * (prior.beta or 0))


def _learned(stage: Stage) -> LearnedPrior:
    return next(prior for prior in stage.priors if isinstance(prior, LearnedPrior))


def _is_denoising(problem: Problem, stage: Stage) -> bool:
    """As it was trained to. Uneven weights would take many more iterations from the data."""
    is_even = least_squares.nearly_whole(problem) and problem.smoothing is None
    return problem.forward.operator.pixelwise and is_even and stage.fidelity.name == "square"


def usual_slope(problem: Problem, psf_power: float, sigma: float) -> float:
    """The gradient prior's beta for a photograph under white noise of `sigma` contrasts."""
    factor = min(TRAINED.slope_per_psf * math.sqrt(psf_power), TRAINED.most_slope)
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
    return usual_slope(problem, calibration.psf_power, level) * match / beta
