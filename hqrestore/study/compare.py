"""Every combination of some settings, on the same degraded data."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config, ignored_keys, to_mapping, with_overrides
from hqrestore.core.solvers import Record, Solution
from hqrestore.errors import InputError
from hqrestore.files.windows import whole
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.finishing import finish
from hqrestore.pipeline.summary import scores
from hqrestore.recipe.stated import solver_of
from hqrestore.study import baselines
from hqrestore.study.subject import Subject, open_subject

_MOST_COMBINATIONS = 1000
_VALUE = re.compile(r"""(?:\[[^\]]*\]|\{[^}]*\}|"[^"]*"|'[^']*'|[^,])+""")


@dataclass(eq=False)
class Row:
    """One way to solve. Figures are means over trials; the curve and picture are from the first."""

    settings: dict[str, str]
    model: int = 0  # Rows with the same number minimise the same objective.
    baseline: str = ""
    refusal: str = ""
    trials: list[dict[str, Any]] = field(default_factory=list)
    history: tuple[Record, ...] = ()
    picture: Array | None = None

    @property
    def label(self) -> str:
        names = [f"{key.removeprefix('solver.')}={value}" for key, value in self.settings.items()]
        return ", ".join(filter(None, [self.baseline, *names])) or "as configured"

    @property
    def model_settings(self) -> dict[str, str]:
        return {key: value for key, value in self.settings.items() if not key.startswith("solver.")}

    def add(self, subject: Subject, solution: Solution) -> None:
        picture, layout = subject.ready.in_file_units(solution.x), subject.job.acquisition.layout
        image = subject.job.zeros(layout.shape, picture.dtype)
        layout.write(image, 0, whole(layout.spatial_shape), picture)
        if subject.job.settings.blur.finish is True:
            image = finish(subject.job, image, Monitor())[0]
            picture = layout.read(image, 0)
        quality = scores(subject.job, image)
        self.trials.append(
            {
                "iterations": solution.iterations,
                "mean_cg_iterations": solution.cg_iterations / max(solution.iterations, 1),
                "seconds": solution.seconds,
                "objective": solution.objective,
                **{key: quality[key] for key in ("psnr", "ssim", "snr") if key in quality},
                "converged": solution.stop_reason in ("converged", "schedule"),
            }
        )
        if len(self.trials) == 1:
            self.history, self.picture = solution.history, picture

    def figures(self) -> dict[str, Any]:
        if self.refusal:
            return {"refused": self.refusal}
        columns = {key: [trial[key] for trial in self.trials] for key in self.trials[0]}
        return {key: all(v) if key == "converged" else mean(v) for key, v in columns.items()}


def parse_variations(texts: Sequence[str]) -> dict[str, list[str]]:
    """KEY=A,B strings. Commas inside brackets or quotes do not separate values."""
    variations: dict[str, list[str]] = {}
    for text in texts:
        key, _, values = text.partition("=")
        found = [value.strip() for value in _VALUE.findall(values)]
        if not key.strip() or not found:
            raise InputError(f"--vary {text} must look like solver.form=additive,newton")
        variations.setdefault(key.strip(), []).extend(found)
    return variations


def compare(
    config: Config,
    variations: dict[str, list[str]],
    monitor: Monitor,
    *,
    trials: int = 1,
    with_baselines: bool = False,
) -> list[Row]:
    """A row for each combination, then the baselines for each model. A combination that the
    solver refuses gets a row that says why."""
    if trials > 1 and not config.input.degrade:
        raise InputError("--trials draws new noise, so it needs input.degrade = true")
    models = _by_model(config, variations)
    ignored = [ignored_keys(own) for members in models for _, own in members]
    for key in variations:
        if all(key in each for each in ignored):
            monitor.warning(f"{ignored[0][key]}, so varying it changes nothing")
    ours = [row for members in models for row, _ in members]
    others: dict[tuple[int, str], Row] = {}
    for done, (trial, members) in enumerate(product(range(trials), models)):
        monitor.progress("problems", done, trials * len(models))
        first, base = members[0]
        seeded = with_overrides(base, [f"noise.seed={base.noise.seed + trial}"])
        with open_subject(seeded, monitor) as subject:
            for row, own in members:
                try:
                    row.add(subject, subject.timed_solve(own, solver_of(own)))
                except InputError as error:
                    row.refusal = str(error)
            for name in baselines.names_for(subject.objective) if with_baselines else ():
                row = Row(first.model_settings, first.model, name)
                row = others.setdefault((first.model, name), row)
                start, solver = subject.start(base), solver_of(base)
                row.add(subject, baselines.minimise(name, subject.objective, start, solver))
    if all(row.refusal for row in ours):
        raise InputError(ours[0].refusal)
    return sorted([*ours, *others.values()], key=lambda row: row.model)


def _by_model(config: Config, variations: dict[str, list[str]]) -> list[list[tuple[Row, Config]]]:
    """The combinations, grouped by all but their [solver] tables. Each is checked here, at once."""
    groups: dict[str, list[tuple[Row, Config]]] = {}
    for count, values in enumerate(product(*variations.values())):
        if count == _MOST_COMBINATIONS:
            raise InputError(f"--vary gives over {_MOST_COMBINATIONS} combinations: vary less")
        settings = dict(zip(variations, values, strict=True))
        own = with_overrides(config, [f"{key}={value}" for key, value in settings.items()])
        if any(key.startswith("prior.") and key.endswith(".strength") for key in settings):
            own = _with_strength_in_beta(own)
        start = own.solver.start if isinstance(own.solver.start, Path) else None
        key = json.dumps({**to_mapping(own), "solver": str(start)}, sort_keys=True)
        members = groups.setdefault(key, [])
        members.append((Row(settings, list(groups).index(key)), own))
    return list(groups.values())


def _with_strength_in_beta(config: Config) -> Config:
    """A run ignores the strength beside a fixed beta, such as a summary's. To vary the strength
    there, that beta is multiplied by it."""
    priors = list(config.priors)
    for number, prior in enumerate(priors):
        if prior.strength and prior.beta != "auto":
            beta = np.multiply(prior.beta, prior.strength).tolist()
            beta = tuple(beta) if isinstance(beta, list) else beta
            priors[number] = prior.model_copy(update={"beta": beta, "strength": None})
    return config.with_values({"priors": tuple(priors)})


def table(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """The rows as records. `fastest` marks the quickest that converged: for each model that has
    several rows, or else of all."""
    records = [
        {**row.settings, "baseline": row.baseline or None, **row.figures(), "fastest": False}
        for row in rows
    ]
    one_each = len({row.model for row in rows}) == len(rows)
    races: dict[int, list[dict[str, Any]]] = {}
    for row, record in zip(rows, records, strict=True):
        if record.get("converged"):
            races.setdefault(0 if one_each else row.model, []).append(record)
    for race in races.values():
        min(race, key=lambda record: record["seconds"])["fastest"] = True
    return records
