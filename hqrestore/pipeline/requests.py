"""Between a config and the floors below it: what to tune, how to solve, and what was chosen."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from hqrestore.config import Config, Fidelity, Prior, to_mapping
from hqrestore.core.potentials import Potential
from hqrestore.core.solvers import Solver
from hqrestore.pipeline.noise import of_plane
from hqrestore.pipeline.scene import Scene
from hqrestore.tuning.request import Plan, Request, Step, TermRequest


def solver_of(config: Config) -> Solver:
    settings = {field.name: getattr(config.solver, field.name) for field in fields(Solver)}
    return Solver(**{key: value for key, value in settings.items() if value is not None})


def check_settings(config: Config, scene: Scene) -> None:
    """Refuse a list of the wrong length, or a potential that the form cannot take."""
    request, solver = request_of(config, scene, 0), solver_of(config)
    for term in (*request.priors, request.fidelity):
        if term and term.potential:
            solver.check(
                Potential(term.potential, 1.0 if term.alpha is None else term.alpha, term.p)
            )


def request_of(config: Config, scene: Scene, number: int) -> Request:
    """What the config fixes for one plane. Beta is tuned for a continuation's last stage."""
    last = config.continuation.stages[-1] if config.continuation else None

    def value(key: str, setting: Any) -> float | None:
        return None if setting == "auto" else of_plane(key, setting, number, len(scene.planes))

    def term(name: str, table: Prior | Fidelity, final_alpha: float | None) -> TermRequest:
        alpha = final_alpha or value(f"{name}.alpha", table.alpha)
        p = table.p if table.potential == "lp" and table.p else 1.0
        return TermRequest(table.potential, p, None if table.potential == "square" else alpha)

    priors = [
        replace(
            term("prior", prior, last.prior_alpha if last and _follows(config, prior) else None),
            beta=value("prior.beta", prior.beta),
            operator=prior.operator,
            isotropic=prior.isotropic,
            wavelet=prior.name,
        )
        for prior in config.priors
    ]
    fidelity = None
    if config.fidelity is not None:
        fidelity = term("fidelity", config.fidelity, last.fidelity_alpha if last else None)
    lower, upper = config.bounds.lower, config.bounds.upper
    return Request(
        tuple(priors),
        fidelity,
        scene.planes[number].noise,
        -math.inf if lower is None else lower / scene.scale,
        math.inf if upper is None else upper / scene.scale,
    )


def config_of_plane(config: Config, number: int, planes: int) -> Config:
    """The settings of one plane, as if it were the whole input."""

    def narrowed(name: str, table: Any, *keys: str) -> Any:
        own = {key: of_plane(f"{name}.{key}", getattr(table, key), number, planes) for key in keys}
        return table.model_copy(update=own)

    tables = {
        "priors": tuple(narrowed("prior", prior, "beta", "alpha") for prior in config.priors),
        "fidelity": config.fidelity and narrowed("fidelity", config.fidelity, "alpha"),
        "noise": narrowed("noise", config.noise, "sigma", "gain", "offset"),
    }
    return config.model_copy(update=tables)


def steps_of(config: Config, plan: Plan) -> list[Step]:
    """The config's own continuation, or else the plan's steps within the limits that it sets."""
    if config.continuation is None:
        steps, most = list(plan.steps), config.solver.max_iterations
        if config.solver.tolerance is not None:
            steps[-1] = replace(steps[-1], change=None)
        capped = [most is not None and most < (step.iterations or 0) for step in steps]
        return [replace(s, iterations=None) if c else s for s, c in zip(steps, capped, strict=True)]
    steps, model = [], plan.model
    for stage in config.continuation.stages:
        priors = list(model.priors)
        for k, table in enumerate(config.priors):
            if stage.prior_alpha and _follows(config, table):
                potential = replace(priors[k].potential, alpha=stage.prior_alpha)
                priors[k] = replace(priors[k], potential=potential)
        fidelity = replace(model.fidelity, alpha=stage.fidelity_alpha or model.fidelity.alpha)
        staged = replace(model, priors=tuple(priors), fidelity=fidelity)
        steps.append(Step(staged, stage.iterations, stage.cg_iterations))
    return steps


def _follows(config: Config, prior: Prior) -> bool:
    """Among several priors, one that has its own alpha keeps it through a continuation."""
    schedule = config.continuation and config.continuation.prior_alpha
    return bool(schedule) and (len(config.priors) == 1 or prior.alpha == "auto")


def resolved_config(config: Config, filled: Sequence[Request], scale: float) -> dict[str, Any]:
    """Every setting, with what tuning chose for each plane. A run from it repeats this one."""
    mapping = to_mapping(config)
    mapping["input"]["scale"] = scale
    if not filled:
        return mapping
    for k, (table, prior) in enumerate(zip(mapping["prior"], config.priors, strict=True)):
        terms = [request.priors[k] for request in filled]
        if len({(term.potential, term.p) for term in terms}) > 1:
            continue  # The planes differ in more than a config can say. They will be tuned alike.
        table |= {"potential": terms[0].potential, "beta": one_or_each([t.beta for t in terms])}
        if terms[0].potential == "lp":
            table["p"] = terms[0].p
        if not _follows(config, prior):
            _set_alpha(table, terms)
    if config.noise.kind == "poisson":
        for key in ("gain", "offset", "sigma"):
            levels = [getattr(request.noise, key) for request in filled]
            if key not in mapping["noise"] and None not in levels:
                mapping["noise"][key] = one_or_each([level * scale for level in levels])
    if "alpha" in mapping.get("fidelity", {}):
        _set_alpha(mapping["fidelity"], [r.fidelity for r in filled if r.fidelity])
    return mapping


def _set_alpha(table: dict[str, Any], terms: Sequence[TermRequest]) -> None:
    if all(term.alpha is not None for term in terms):
        table["alpha"] = one_or_each([term.alpha for term in terms])


def one_or_each(values: Sequence[Any]) -> Any:
    """One value if the planes agree, else a list."""
    return values[0] if len(set(values)) == 1 else list(values)
