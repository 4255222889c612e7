"""The way in to tuning: choose what is open by the rule that suits the job, and plan the stages."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from hqrestore.noise.level import estimate_sigma
from hqrestore.priors import Penalty, Prior
from hqrestore.problem import NoiseModel, Problem
from hqrestore.stage import Stage
from hqrestore.tuning import least_squares, narrow, refining, trained
from hqrestore.tuning.rule import Findings

P = TypeVar("P", bound=Penalty)


@dataclass(frozen=True)
class Plan:
    """It holds no data, so all tiles of a plane can share it."""

    stages: tuple[Stage, ...]  # To be solved in turn.
    chosen: Stage  # What the user would have to ask for to get these stages without tuning.
    noise: NoiseModel  # As given or estimated.
    findings: Findings = field(default_factory=Findings)
    seconds: float = 0.0  # What tuning took.


def make_plan(problem: Problem, wanted: Stage) -> Plan:
    """For a problem that its noise model has weighed. What is chosen is rounded as it is printed,
    so a run that is given those values repeats this one exactly."""
    noise, is_squared = problem.noise, wanted.fidelity.name == "square"
    if wanted.lower == -math.inf and noise.darkest < wanted.upper:
        wanted = replace(wanted, lower=noise.darkest)
    if (prior := wanted.priors[0].tuned_by_itself(problem)) is not None:
        last = _rounded(_strengthened(replace(wanted, priors=(prior,)), wanted), wanted)
        return Plan((last,), last, noise)
    wanted = replace(wanted, priors=tuple(prior.with_chroma(problem) for prior in wanted.priors))
    needs_trials = problem.forward.slope_per_sigma is None
    is_plain = is_squared and needs_trials and not any(map(_is_narrow, wanted.priors))
    if noise.level is None and (is_plain or not needs_trials or (is_squared and wanted.open_betas)):
        noise = replace(noise, sigma=estimate_sigma(problem), estimated=True)
        problem = replace(problem, noise=noise)
    if any(prior.calibration(problem) for prior in wanted.priors):
        return _plan_trained(problem, wanted)
    if not is_plain:
        found, findings = narrow.choose(problem, wanted)
        last = _rounded(_strengthened(found, wanted), wanted)
        stages = narrow.stages(problem, last, wanted)
        return Plan(stages, narrow.to_repeat(last, wanted), noise, findings)
    rule = refining if any(prior.refines for prior in wanted.priors) else least_squares
    found, findings = rule.choose(problem, wanted)
    last = _rounded(_strengthened(found, wanted), wanted)
    return Plan(rule.stages(problem, last), last, noise, findings)


def _plan_trained(problem: Problem, wanted: Stage) -> Plan:
    def plan(plain: Stage) -> tuple[tuple[Stage, ...], Stage, Findings]:
        made = make_plan(problem, plain)
        return made.stages, made.chosen, made.findings

    found, findings = trained.choose(problem, wanted, plan)
    last = _rounded(_strengthened(found, wanted), wanted)
    return Plan(*trained.stages(problem, last, plan), problem.noise, findings)


def _is_narrow(prior: Prior) -> bool:
    return not prior.refines and (prior.name == "lp" or not prior.potential.convex)


def _strengthened(found: Stage, wanted: Stage) -> Stage:
    """With each beta that tuning found multiplied by its prior's strength."""
    priors = tuple(
        replace(ours, beta=(ours.beta or 0.0) * asked.strength) if asked.beta is None else ours
        for ours, asked in zip(found.priors, wanted.priors, strict=True)
    )
    return replace(found, priors=priors)


def _rounded(chosen: Stage, wanted: Stage) -> Stage:
    def rounded(ours: P, asked: P, *keys: str) -> P:
        values = {key: getattr(ours, key) for key in keys if getattr(asked, key) is None}
        short: dict[str, Any] = {key: v and float(f"{v:.4g}") for key, v in values.items()}
        return replace(ours, **short)

    pairs = zip(chosen.priors, wanted.priors, strict=True)
    priors = tuple(rounded(ours, asked, "alpha", "beta") for ours, asked in pairs)
    return replace(
        chosen, priors=priors, fidelity=rounded(chosen.fidelity, wanted.fidelity, "alpha")
    )
