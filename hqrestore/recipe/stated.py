"""From settings to the objects that they state: a solver, and stages of priors."""

import math
from dataclasses import fields, replace
from typing import Any

from hqrestore import priors
from hqrestore.config import Config, Fidelity, Prior
from hqrestore.config.prior import BLOB_KEYS
from hqrestore.config.tables import of_plane
from hqrestore.core.solvers import Solver
from hqrestore.forward.psfs.formulas import FWHM_PER_SIGMA
from hqrestore.stage import SQUARE, Stage
from hqrestore.tuning.plan import Plan

# Under a curve: the most iterations in light and their tolerance, and the most in coded values.
_IN_LIGHT, _ROUGH, _CODED = 30, 4e-4, 12


def solver_of(settings: Config) -> Solver:
    values = {field.name: getattr(settings.solver, field.name) for field in fields(Solver)}
    return Solver(**{key: value for key, value in values.items() if value is not None})


def check_settings(settings: Config, planes: int) -> None:
    """Refuse a list of the wrong length, or a potential that the form cannot take."""
    wanted = stated_stage(settings, 0, planes, 1.0)
    for penalty in (*wanted.priors, wanted.fidelity):
        solver_of(settings).check(penalty.potential)


def stated_stage(settings: Config, number: int, planes: int, scale: float) -> Stage:
    """What the settings fix for one plane. Beta is tuned for a continuation's last stage."""
    last = settings.continuation.stages[-1] if settings.continuation else {}

    def penalty(table: Prior | Fidelity, name: str, final_alpha: float | None) -> dict[str, Any]:
        alpha = final_alpha or of_plane(table, name, "alpha", number, planes)
        p = table.p if table.potential == "lp" and table.p else 1.0
        is_square = table.potential == "square"
        return {"name": table.potential, "p": p, "alpha": None if is_square else alpha}

    def prior(table: Prior) -> priors.Prior:
        final_alpha = last["prior_alpha"] if takes_scheduled_alpha(settings, table) else None
        values = penalty(table, "prior", final_alpha)
        if table.operator == "wavelet":
            values["wavelet"] = table.name
        if table.operator == "network":
            values["anscombe"] = bool(table.anscombe) and settings.noise.kind == "poisson"
        if table.operator == "roughness":
            keys = BLOB_KEYS
            values = {key: of_plane(table, "prior", key, number, planes) for key in keys}
            values["is_sketched"] = settings.solver.start == "sketch"
            if isinstance(table.star_width, float):  # Nothing is to be finer than the stars.
                values["least_width"] = round(table.star_width / FWHM_PER_SIGMA, 2)
        return priors.BY_NAME[table.operator](
            beta=of_plane(table, "prior", "beta", number, planes),
            strength=table.strength or 1.0,
            isotropic=table.isotropic,
            **values,
        )

    fidelity, lower, upper = SQUARE, settings.bounds.lower, settings.bounds.upper
    if settings.fidelity is not None:
        final_alpha = last.get("fidelity_alpha")
        fidelity = priors.Penalty(**penalty(settings.fidelity, "fidelity", final_alpha))
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    return Stage(tuple(map(prior, settings.priors)), fidelity, lower / scale, upper / scale)


def stages_of(settings: Config, plan: Plan) -> list[Stage]:
    """Under a curve, the first stage is solved in light. Its objective is no convex one, and lamps
    would go on settling for hundreds of iterations, so later stages are cut short unless asked."""
    stages, solver = _stated_or_planned(settings, plan), settings.solver
    if plan.light_unit is None:
        return stages
    first = replace(stages[0], light_unit=plan.light_unit, iterations=_IN_LIGHT, change=_ROUGH)
    most = _CODED if solver.tolerance is solver.max_iterations is None else None
    return [first, *(replace(s, iterations=s.iterations or most) for s in stages[1:] or stages)]


def _stated_or_planned(settings: Config, plan: Plan) -> list[Stage]:
    """The stated continuation, or else the plan's stages within the stated limits."""
    last, most = plan.stages[-1], settings.solver.max_iterations or math.inf
    if settings.continuation is None:
        return [
            replace(s, iterations=None) if most < (s.iterations or 0) else s for s in plan.stages
        ]
    return [
        replace(
            last,
            priors=tuple(
                replace(prior, alpha=row["prior_alpha"])
                if takes_scheduled_alpha(settings, table)
                else prior
                for prior, table in zip(last.priors, settings.priors, strict=True)
            ),
            fidelity=replace(last.fidelity, alpha=row["fidelity_alpha"] or last.fidelity.alpha),
            iterations=row["iterations"],
            cg_iterations=row["cg_iterations"],
        )
        for row in settings.continuation.stages
    ]


def takes_scheduled_alpha(settings: Config, prior: Prior) -> bool:
    """Among several priors, one that has its own alpha keeps it through a continuation."""
    schedule = settings.continuation and settings.continuation.prior_alpha
    return bool(schedule) and (len(settings.priors) == 1 or prior.alpha == "auto")
