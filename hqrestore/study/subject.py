"""What a study works on: one tuned plane, ready to be solved in different ways."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hqrestore.arrays import Array
from hqrestore.config import Config, matching_paths
from hqrestore.core.kernels.compiler import announcing_compilation
from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Solution, Solver
from hqrestore.errors import InputError
from hqrestore.files import check_writable
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.job import Job
from hqrestore.pipeline.opening import open_input
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.planning import completed, look_at_file, outlined
from hqrestore.pipeline.tasks import Ready, Task
from hqrestore.recipe.stated import stages_of
from hqrestore.stage import solve_in_stages

_WORTH_REPEATING = 0.5  # Seconds. Loading the kernels would distort the time of a shorter solve.


@dataclass(frozen=True, eq=False)
class Subject:
    job: Job
    ready: Ready

    @property
    def objective(self) -> Objective:
        """The objective of the last stage."""
        return stages_of(self.job.settings, self.ready.plan)[-1].objective(self.ready.problem)

    def start(self, config: Config) -> Array:
        return self.ready.starting_point(config)

    def timed_solve(self, config: Config, solver: Solver) -> Solution:
        """A solve whose time holds no compilation."""
        stages = stages_of(config, self.ready.plan)
        arguments = self.ready.problem, stages, self.start(config), solver
        compiled: list[bool] = []
        with announcing_compilation(lambda: compiled.append(True)):
            solution = solve_in_stages(*arguments)
        if compiled or solution.seconds < _WORTH_REPEATING:
            return solve_in_stages(*arguments)
        return solution


@contextmanager
def open_subject(config: Config, monitor: Monitor) -> Iterator[Subject]:
    # A study tries several forms, so a potential that the config's form refuses is still allowed.
    own = config.with_values({"solver.form": "auto", "input.paths": (_source(config),)})
    with open_input(own, monitor.notice, may_tile=False, half_quadratic=True) as opened:
        job = outlined(opened, look_at_file(opened, monitor))
        if (planes := len(job.acquisition.models)) > 1:
            raise InputError(
                f"the input has {planes} planes, and a study takes one: "
                "save a single time point and channel"
            )
        for notice in job.recipe.notices:
            monitor.notice(notice)
        job = completed(job, monitor)
        for choice in job.recipe.choices if monitor.is_verbose else ():
            monitor.notice(str(choice))
        yield Subject(job, Task.of_tile(job, 0, job.tiles[0]).tuned(monitor))


def outputs_of(config: Config, endings: Iterable[str]) -> list[Path]:
    """Files beside the config's result, once they are known to be safe to write."""
    source = _source(config)
    paths = [Outputs.of(config, source).beside(ending) for ending in endings]
    check_writable(paths, files_read(config, source))
    return paths


def _source(config: Config) -> Path:
    sources = [path for pattern in config.input.paths for path in matching_paths(pattern)]
    if len(sources) != 1:
        raise InputError(
            f"input.path names {len(sources)} files, and a study takes one: "
            "choose it with --set input.path=FILE"
        )
    return sources[0]
