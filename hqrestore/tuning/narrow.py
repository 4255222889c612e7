"""Beta, alpha and schedules for lp and non-convex priors, robust data terms and MRI."""

from dataclasses import replace

from hqrestore.priors import Penalty
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, LP_WIDTH, WIDTH
from hqrestore.tuning.holdout import slope_by_holding_out
from hqrestore.tuning.rule import Findings
from hqrestore.tuning.schedule import schedule


def choose(problem: Problem, wanted: Stage) -> tuple[Stage, Findings]:
    """An open β is found for a hyperbolic prior, then matched in slope at a typical edge."""
    contrast, slope, width, findings = problem.contrast, 0.0, WIDTH, Findings()
    fidelity_width = LP_WIDTH if wanted.fidelity.name == "lp" else WIDTH
    fidelity = wanted.fidelity.with_default_width(fidelity_width * contrast)
    if per_sigma := problem.forward.slope_per_sigma:
        gain = problem.forward.gain(problem.data)
        level = max(per_sigma * (problem.noise.level or 0), constants.LEAST_NOISE * contrast * gain)
        slope, width = gain * fidelity.slope(level) / 2, constants.UNDERSAMPLED_WIDTH
    elif wanted.open_betas:
        first = next(prior for prior in wanted.priors if prior.beta is None)
        convex = replace(wanted, priors=(replace(first, name="hyperbolic", alpha=None),))
        if fidelity.potential.quadratic:
            plain, findings = least_squares.choose(problem, convex)
            slope = plain.priors[0].beta or 0.0
        else:
            slope = slope_by_holding_out(problem, convex)
    widths: dict[str | None, float] = dict.fromkeys(("cauchy", "geman-mcclure"), EDGE)
    widths["lp"] = LP_WIDTH if fidelity.potential.quadratic else constants.LP_WIDTH_BESIDE_ROBUST
    share = slope / max(wanted.open_betas, 1)
    priors = tuple(
        prior.settled(widths.get(prior.name, width) * contrast, share, EDGE * contrast)
        for prior in wanted.priors
    )
    return replace(wanted, priors=priors, fidelity=fidelity), findings


def stages(problem: Problem, last: Stage, wanted: Stage) -> tuple[Stage, ...]:
    penalties = wanted.fidelity, *wanted.priors
    moving = [_is_open_lp(asked) or not asked.potential.convex for asked in penalties]
    return tuple(schedule(last, moving, problem.contrast))


def to_repeat(last: Stage, wanted: Stage) -> Stage:
    """A convex lp that is given its alpha gets no schedule, so its alpha must stay open."""
    pairs = zip(last.priors, wanted.priors, strict=True)
    priors = tuple(replace(p, alpha=None) if _is_open_lp(asked) else p for p, asked in pairs)
    fidelity = wanted.fidelity if _is_open_lp(wanted.fidelity) else last.fidelity
    return replace(last, priors=priors, fidelity=fidelity)


def _is_open_lp(penalty: Penalty) -> bool:
    return penalty.name == "lp" and penalty.alpha is None and penalty.potential.convex
