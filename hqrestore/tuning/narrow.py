"""Beta, alpha and schedules for lp and non-convex priors, and for robust data terms."""

from dataclasses import replace

from hqrestore.priors import Penalty
from hqrestore.problem import Problem
from hqrestore.stage import Stage
from hqrestore.tuning import constants, least_squares
from hqrestore.tuning.constants import EDGE, LP_WIDTH, WIDTH
from hqrestore.tuning.holdout import slope_by_holding_out
from hqrestore.tuning.plan import Brief, Plan, Signs, finalised
from hqrestore.tuning.schedule import schedule


def plan(problem: Problem, brief: Brief) -> Plan:
    """An open β is found for a hyperbolic prior, then matched in slope at a typical edge."""
    wanted, slope, signs = brief.wanted, 0.0, Signs()
    if wanted.open_betas:
        first = next(prior for prior in wanted.priors if prior.beta is None)
        convex = replace(wanted, priors=(replace(first, name="hyperbolic", alpha=None),))
        if wanted.fidelity.potential.quadratic:
            plain, signs = least_squares.choose(problem, replace(brief, wanted=convex))
            slope = plain.priors[0].beta or 0.0
        else:
            slope = slope_by_holding_out(problem, convex)
    return replace(with_slope(problem, wanted, slope, WIDTH), signs=signs)


def fidelity_for(problem: Problem, wanted: Stage) -> Penalty:
    width = LP_WIDTH if wanted.fidelity.name == "lp" else WIDTH
    return wanted.fidelity.with_default_width(width * problem.contrast)


def with_slope(problem: Problem, wanted: Stage, slope: float, width: float) -> Plan:
    """The priors share `slope`. A convex one gets `width`, as a share of the contrast."""
    contrast, fidelity = problem.contrast, fidelity_for(problem, wanted)
    widths: dict[str | None, float] = dict.fromkeys(("cauchy", "geman-mcclure"), EDGE)
    widths["lp"] = LP_WIDTH if fidelity.potential.quadratic else constants.LP_WIDTH_BESIDE_ROBUST
    share = slope / max(wanted.open_betas, 1)
    priors = tuple(
        prior.settled(widths.get(prior.name, width) * contrast, share, EDGE * contrast)
        for prior in wanted.priors
    )
    last = finalised(replace(wanted, priors=priors, fidelity=fidelity), wanted)
    penalties = wanted.fidelity, *wanted.priors
    moving = [_is_open_lp(asked) or not asked.potential.convex for asked in penalties]
    return Plan(tuple(schedule(last, moving, contrast)), _to_repeat(last, wanted), problem.noise)


def _to_repeat(last: Stage, wanted: Stage) -> Stage:
    """A convex lp that is given its alpha gets no schedule, so its alpha must stay open."""
    pairs = zip(last.priors, wanted.priors, strict=True)
    priors = tuple(replace(p, alpha=None) if _is_open_lp(asked) else p for p, asked in pairs)
    fidelity = wanted.fidelity if _is_open_lp(wanted.fidelity) else last.fidelity
    return replace(last, priors=priors, fidelity=fidelity)


def _is_open_lp(penalty: Penalty) -> bool:
    return penalty.name == "lp" and penalty.alpha is None and penalty.potential.convex
