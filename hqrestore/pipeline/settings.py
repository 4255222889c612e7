"""Between a config and the floors below it: what to tune, how to solve, and what was chosen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from hqrestore import priors
from hqrestore.config import Config, Fidelity, Prior
from hqrestore.config.tables import is_table
from hqrestore.core.solvers import Solver
from hqrestore.errors import InputError
from hqrestore.stage import SQUARE, Stage
from hqrestore.tuning.planner import Plan


def solver_of(config: Config) -> Solver:
    settings = {field.name: getattr(config.solver, field.name) for field in fields(Solver)}
    return Solver(**{key: value for key, value in settings.items() if value is not None})


def of_plane(table: Any, name: str, key: str, number: int, planes: int) -> Any:
    """A setting that is one value for all planes, or a list with one for each. None for "auto"."""
    value = getattr(table, key)
    if not isinstance(value, tuple) or is_table(value):
        return None if value == "auto" else value
    if len(value) not in (1, planes):
        raise InputError(
            f"{name}.{key} has {len(value)} values, but the input has {planes} plane(s) to "
            "restore: give one value, or one for each time point and channel"
        )
    return value[number % len(value)]


def check_settings(config: Config, planes: int) -> None:
    """Refuse a list of the wrong length, or a potential that the form cannot take."""
    wanted = wanted_stage(config, 0, planes, 1.0)
    for penalty in (*wanted.priors, wanted.fidelity):
        solver_of(config).check(penalty.potential)


def wanted_stage(config: Config, number: int, planes: int, scale: float) -> Stage:
    """What the config fixes for one plane. Beta is tuned for a continuation's last stage."""
    last = config.continuation.stages[-1] if config.continuation else {}

    def penalty(table: Prior | Fidelity, name: str, final_alpha: float | None) -> dict[str, Any]:
        alpha = final_alpha or of_plane(table, name, "alpha", number, planes)
        p = table.p if table.potential == "lp" and table.p else 1.0
        return {
            "name": table.potential,
            "p": p,
            "alpha": None if table.potential == "square" else alpha,
        }

    chosen = tuple(
        priors.BY_NAME[table.operator].from_config(
            table,
            **{
                key: of_plane(table, "prior", key, number, planes)
                for key in ("beta", "chroma", *priors.BY_NAME[table.operator].own_keys)
            },
            **penalty(
                table,
                "prior",
                last["prior_alpha"] if _takes_scheduled_alpha(config, table) else None,
            ),
        )
        for table in config.priors
    )
    fidelity, (lower, upper) = SQUARE, (config.bounds.lower, config.bounds.upper)
    if config.fidelity is not None:
        fidelity = priors.Penalty(
            **penalty(config.fidelity, "fidelity", last.get("fidelity_alpha"))
        )
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return Stage(chosen, fidelity, lower / scale, upper / scale)


def stages_of(config: Config, plan: Plan) -> list[Stage]:
    """The config's own continuation, or else the plan's stages within the limits that it sets."""
    stages, last, most = [*plan.stages], plan.stages[-1], config.solver.max_iterations or math.inf
    if config.continuation is None:
        return [replace(s, iterations=None) if most < (s.iterations or 0) else s for s in stages]
    return [
        replace(
            last,
            priors=tuple(
                replace(prior, alpha=row["prior_alpha"])
                if _takes_scheduled_alpha(config, table)
                else prior
                for prior, table in zip(last.priors, config.priors, strict=True)
            ),
            fidelity=replace(last.fidelity, alpha=row["fidelity_alpha"] or last.fidelity.alpha),
            iterations=row["iterations"],
            cg_iterations=row["cg_iterations"],
        )
        for row in config.continuation.stages
    ]


def _takes_scheduled_alpha(config: Config, prior: Prior) -> bool:
    """Among several priors, one that has its own alpha keeps it through a continuation."""
    schedule = config.continuation and config.continuation.prior_alpha
    return bool(schedule) and (len(config.priors) == 1 or prior.alpha == "auto")


def with_choices(config: Config, plans: Sequence[Plan], scale: float) -> Config:
    """The config with what tuning chose for each plane. A run from it repeats this one."""

    def filled(table: Any, penalties: Sequence[priors.Penalty], *keys: str) -> Any:
        values = {key: [getattr(penalty, key) for penalty in penalties] for key in keys}
        known = {key: one_or_each(each) for key, each in values.items() if None not in each}
        return table.model_copy(update={"potential": penalties[0].name, **known})

    tables = []
    for k, table in enumerate(config.priors):
        keys = ["beta"] if _takes_scheduled_alpha(config, table) else ["beta", "alpha"]
        keys += priors.BY_NAME[table.operator].own_keys
        chosen = [plan.chosen.priors[k] for plan in plans]
        chroma = _to_record(table, {"chroma": [prior.chroma for prior in chosen]})
        tables.append(filled(table, chosen, *keys).model_copy(update=chroma))
    fidelity = config.fidelity and filled(
        config.fidelity, [p.chosen.fidelity for p in plans], "alpha"
    )
    noises = [plan.noise.in_units_of(1 / scale).settings() for plan in plans]
    estimates = {key: [noise[key] for noise in noises] for key in noises[0]}
    config = config.changed("noise", **_to_record(config.noise, estimates))
    return config.model_copy(update={"priors": tuple(tables), "fidelity": fidelity})


def _to_record(table: Any, values: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """For the keys that the table left open, each plane's value, or "none" where it has none. A key
    that was left out stays out if no plane has a value."""
    return {
        key: one_or_each(["none" if value is None else value for value in each])
        for key, each in values.items()
        if getattr(table, key) == "auto" or (getattr(table, key) is None and set(each) != {None})
    }


def one_or_each(values: Sequence[Any]) -> Any:
    """One value if the planes agree, else one for each."""
    return values[0] if len(set(values)) == 1 else tuple(values)
